"""Files are written as the user had set them up, and failures are explained."""

import errno
import os
import stat
import time
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet
import pytest

from robustreg import InputError, load_table, output
from robustreg.output import printable, progress, reached
from robustreg.tables import table
from robustreg.tables.writing.writer import write_cells
from support import cli

ROWS, TEXT = [["a", "b"], [1, 2]], b"a,b\r\n1,2\r\n"
OUT = Path("out.csv")
posix = pytest.mark.skipif(os.name != "posix", reason="needs permissions, links and pipes")


def defend(out=OUT, name="x"):
    lines = "".join(f"{n * 7 % 11},{n}\n" for n in range(12))
    Path("t.csv").write_text(f"{name},y\n{lines}", encoding="utf-8")
    return cli("defend", "t.csv", "--target", "y", "--out", out, "--defense", "none")


@posix
@pytest.mark.parametrize("mode", [0o600, 0o664])
def test_a_file_keeps_its_permissions(mode):
    OUT.touch()
    OUT.chmod(mode)
    write_cells(OUT, ROWS)
    assert (stat.S_IMODE(OUT.stat().st_mode), OUT.read_bytes()) == (mode, TEXT)


@posix
@pytest.mark.parametrize("link", ["symbolic", "dangling", "hard"])
def test_a_link_is_written_through(link):
    real = Path("real.csv")
    if link != "dangling":
        real.write_text("an earlier, longer content")
    (OUT.hardlink_to if link == "hard" else OUT.symlink_to)(real)
    write_cells(OUT, ROWS)
    assert real.read_bytes() == TEXT and OUT.samefile(real)


@posix
def test_a_pipe_is_written_through():
    os.mkfifo(OUT)
    with os.fdopen(os.open(OUT, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        write_cells(OUT, ROWS)
        assert reader.read() == TEXT and OUT.is_fifo()


def test_a_full_disk_names_the_file_and_loses_nothing(monkeypatch):
    def fail(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    OUT.write_text("earlier")
    monkeypatch.setattr(os, "fsync", fail)
    result = defend()
    assert result.exit_code == 1 and "out.csv: No space left on device. Free" in result.stderr
    assert OUT.read_text() == "earlier" and not list(Path().glob("*.partial"))


def test_running_out_of_memory_is_explained(monkeypatch):
    monkeypatch.setattr(table, "_matrix", lambda *_: np.empty(2**58))
    result = defend()
    assert result.exit_code == 1 and "not enough memory" in result.stderr


@pytest.mark.parametrize("kind", [pa.timestamp("us"), pa.timestamp("us", "UTC"), pa.duration("s")])
def test_a_parquet_date_beyond_the_calendar(kind):
    when = pa.array([*range(11), 2**62]).cast(kind)
    pyarrow.parquet.write_table(pa.table({"when": when, "y": range(12)}), "t.parquet")
    with pytest.raises(InputError, match=r"line 12, column 'when': 'out of range.*--drop"):
        load_table("t.parquet", "y")


@pytest.mark.parametrize("char", "\x1b\x9b\u202e\u2066\u200f\u061c\u2028\ufeff\U000e0041")
def test_controls_and_invisible_characters_are_spelt_out(char):
    assert printable(f"a{char}b\n") == f"a{ascii(char)[1:-1]}b\n"


def test_a_reversing_character_in_a_table_never_reaches_the_terminal():
    assert printable("می\u200cخواهم é") == "می\u200cخواهم é"
    said = defend(Path("out\u202e.csv"), "\u202e").output
    assert "\u202e" not in said and "\\u202e" in said


def test_only_slow_work_shows_its_progress(monkeypatch, capsys):
    with progress("Reading a.csv"):
        reached("column 1")
    assert not capsys.readouterr().err
    monkeypatch.setattr(output, "_QUIET_SECONDS", 0.001)
    monkeypatch.setattr(output, "_PROGRESS_SECONDS", 0.001)
    with progress("Reading a.csv"):
        reached("column 2")
        deadline = time.monotonic() + 30
        while "Reading a.csv: column 2 (" not in capsys.readouterr().err:
            assert time.monotonic() < deadline
            time.sleep(0.005)
