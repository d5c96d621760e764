"""Real processes, stopped in real ways."""

import errno
import os
import signal
import sqlite3
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest

from support import NUMBERS, calls, cli, run, spy, spy_suite, start, wait_until, write_suite

pytestmark = [
    pytest.mark.skipif(sys.platform == "win32", reason="uses POSIX signals and limits"),
    pytest.mark.usefixtures("in_process"),  # for the runs that are not stopped
]
COMMAND = ["suite", "suite.toml", "--out", "out", "--jobs", "1"]


def same_numbers(first, second):
    pd.testing.assert_frame_equal(first[NUMBERS], second[NUMBERS], check_exact=True)


def test_a_run_goes_on_after_ctrl_c_and_sigkill(no_figures):
    spy_suite("runs = 24", defenses=spy("fit", pause=0.05))
    for stop, status, after in ((signal.SIGINT, 130, 5), (signal.SIGKILL, -9, 12)):
        process = start(*COMMAND, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL))
        wait_until(lambda after=after: calls().count("fit") >= after)
        process.send_signal(stop)
        _, errors = process.communicate(timeout=30)  # ends only when the worker has gone too
        assert process.returncode == status and "Traceback" not in errors
    assert "Incomplete" in cli("report", "out").stdout
    resumed = run().frame
    assert calls().count("fit") <= 24 + 4  # each stop loses the steps under way, and no more
    same_numbers(resumed, run(out="whole").frame)


def test_a_run_goes_on_after_a_full_disk():
    import resource

    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (400_000, 400_000))

    write_suite(top="runs = 40", models='"ols"')
    process = start(
        *COMMAND, preexec_fn=small_disk, env={**os.environ, "PYTHONDONTWRITEBYTECODE": "1"}
    )
    _, errors = process.communicate()
    assert process.returncode == 1 and "disk is full" in errors and "Traceback" not in errors
    with closing(sqlite3.connect("out/results.sqlite")) as db:
        assert 0 < db.execute("SELECT count(*) FROM outcomes").fetchone()[0] < 80
    same_numbers(run().frame, run(out="whole").frame)


def test_two_runs_share_a_folder(capsys):
    spy_suite("runs = 6", defenses=spy("fit", pause=0.1))
    with ThreadPoolExecutor() as threads:
        first = threads.submit(run)
        wait_until(lambda: "fit" in calls() or first.done())
        second = run(quiet=False)
    assert "Another run is using out" in capsys.readouterr().err
    assert calls().count("fit") == 6 and len(first.result().ok) == len(second.ok) == 6


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_file_system_without_locks_gets_a_warning_and_its_results(code, monkeypatch, capsys):
    def refuse(*arguments):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr("fcntl.flock", refuse)
    monkeypatch.setattr("fcntl.lockf", refuse)
    assert len(run(write_suite(), "a?b #c", quiet=False).ok) == 2
    assert "has no locks" in capsys.readouterr().err
    assert [path.name for path in Path("a?b #c").iterdir()] == ["results.sqlite"]


def test_fresh_removes_only_our_files(no_figures):
    spy_suite(defenses='"none"')
    assert cli(*COMMAND).exit_code == 0
    mine = [Path("out/notes.txt"), Path("out/figures/mine.png"), Path("outside.txt")]
    for path in mine:
        path.write_text("mine")
    with closing(sqlite3.connect("out/results.sqlite")) as db, db:
        planted = "json_insert(value, '$[#]', '../outside.txt')"
        db.execute(f"UPDATE about SET value = {planted} WHERE name = 'files'")
    run(fresh=True)
    assert calls() == ["attack", "attack"] and all(path.exists() for path in mine)
    assert not Path("out/report.html").exists() and not Path("out/tables").exists()


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("results.csv", "my,own\n", "not written by robustreg"),
        ("results.sqlite", "x" * 200, "damaged"),
    ],
)
def test_files_that_are_not_ours_are_left_alone(name, content, words):
    write_suite()
    Path("out").mkdir()
    Path("out", name).write_text(content)
    result = cli(*COMMAND)
    assert result.exit_code == 2 and words in result.stderr
    assert Path("out", name).read_text() == content
