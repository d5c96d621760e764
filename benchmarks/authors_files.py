"""Runs the paper suite on the authors' own house and health files, for docs/reproduction.md."""

import re
from pathlib import Path

from robustreg.cli import main
from robustreg.suite.spec import shipped_suites

OUT = Path("results/paper-authors")


def swapped(match):
    """Their loan file is not available, so the shipped one stays. Contagio is in no claim."""
    names = re.sub(r'"(house|health)"', r'{ name = "\1-authors", label = "\1" }', match[0])
    return re.sub(r'.*"contagio".*\n', "", names)


if __name__ == "__main__":
    text = shipped_suites()["paper"].read_text(encoding="utf-8")
    OUT.mkdir(parents=True, exist_ok=True)
    suite = OUT / "paper-authors.toml"
    suite.write_text(re.sub(r"(?s)datasets = \[.*?\]", swapped, text), encoding="utf-8")
    main(["suite", str(suite), "--out", str(OUT)])
