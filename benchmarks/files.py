"""`robustreg defend` on large CSV files, beside pandas reading and writing the same file.

Each job is a process of its own, so its time includes its imports. It needs Linux or macOS.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from timing import short, table

ROWS, COLUMNS = 200_000, 30
WIDE = 200, 5_000
MOST_ROWS = 2_000_000
COPY = "import pandas, sys; pandas.read_csv(sys.argv[1]).to_csv(sys.argv[2], index=False)"
HEADER = ["file", "CPU seconds", "over pandas'", "peak MB", "over pandas'"]
BAD_INPUT = 2


def main():
    jobs = {
        f"{ROWS:,} × {COLUMNS}, numbers": lambda: _numbers(ROWS, COLUMNS),
        f"{ROWS:,} × {COLUMNS}, with IDs, times, money and text": _mixed,
        f"{WIDE[0]} × {WIDE[1]:,}": lambda: _numbers(*WIDE),
    }
    rows = [[name, *_beside_pandas(make())] for name, make in jobs.items()]
    too_wide = _beside_pandas(_numbers(WIDE[0], WIDE[1] + 2), BAD_INPUT)
    table(
        "defend on a CSV file", HEADER, [*rows, [f"refusing {WIDE[1] + 1:,} features", *too_wide]]
    )


def growth():
    measured = {rows: _defended(_numbers(rows, COLUMNS)) for rows in (ROWS, MOST_ROWS)}
    lines = (
        [f"{rows:,}", *(short(a / b) for a, b in zip(costs, measured[ROWS], strict=True))]
        for rows, costs in measured.items()
    )
    table(f"defend as the file grows, over {ROWS:,} rows", ["rows", "time", "peak memory"], lines)


def _numbers(rows, columns):
    """A linear response, with 2% of the rows raised."""
    rng = np.random.default_rng(0)
    X = rng.normal(50, 20, size=(rows, columns - 1))
    y = X[:, -20:] @ rng.normal(size=20) + rng.normal(0, 5, rows) + 400 * (rng.random(rows) < 0.02)
    return pd.DataFrame(X).add_prefix("x").assign(y=y).round(3)


def _mixed():
    rng, frame = np.random.default_rng(1), _numbers(ROWS, COLUMNS)
    return frame.assign(
        x0=[f"ORD-{row:07}" for row in range(ROWS)],
        x1=rng.choice(["north", "south", "east, far"], ROWS),
        x2=pd.Timestamp("2020") + pd.to_timedelta(rng.integers(0, 10**8, ROWS), unit="s"),
        x3=(100 * frame.x3).map("${:,.2f}".format),
        x4=frame.x4.mask(rng.random(ROWS) < 0.05),
        x5=rng.choice(["yes", "no"], ROWS),
    )


def _beside_pandas(frame, status=0):
    ours, theirs = _costs(frame, [(_defend, status), (_copy, 0)])
    return [short(x) for a, b in zip(ours, theirs, strict=True) for x in (a, a / b)]


def _defended(frame):
    return _costs(frame, [(_defend, 0)])[0]


def _defend(source, out):
    return ["-m", "robustreg", "defend", source, "--target", "y", "--out", out]


def _copy(source, out):
    return ["-c", COPY, source, out]


def _costs(frame, jobs):
    """For each job, its CPU seconds and its peak memory in MB."""
    with tempfile.TemporaryDirectory() as folder:
        source, out = Path(folder, "in.csv"), Path(folder, "out.csv")
        frame.to_csv(source, index=False)
        return [_measured([sys.executable, *job(source, out)], status) for job, status in jobs]


# A child starts with its parent's peak memory, so a small process in between does the measuring.
MEASURE = """
import resource, subprocess, sys
status = subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL).returncode
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(status, used.ru_utime + used.ru_stime, used.ru_maxrss)
"""


def _measured(command, expected):
    one_thread = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, "-c", MEASURE, *command]
    done = subprocess.run(command, env=one_thread, capture_output=True, text=True, check=True)
    status, seconds, peak = map(float, done.stdout.split())
    if status != expected:
        raise RuntimeError(done.stderr)
    return seconds, peak / (2**20 if sys.platform == "darwin" else 2**10)
