"""Prints the tables of docs/performance.md. Name parts to run only those.

With --update, each table also replaces the one in the manual that follows the comment
<!-- benchmark: TITLE -->.
"""

import re
import sys
from pathlib import Path

from threadpoolctl import threadpool_limits

import files
import frames
import rivals
import robustreg
import scale
import speed
import strength
from timing import PRINTED

DOCS = Path(__file__).parents[1] / "docs"
MARKED = re.compile(r"(<!-- benchmark: (.*) -->\n\n)((?:\|.*\n)*\|.*)")
PARTS = {
    "strength": strength.main,
    "algorithm-1": strength.algorithm_1,
    "speed": speed.main,
    "holisticai": rivals.holisticai,
    "robust-fits": rivals.robust_fits,
    "scale": scale.main,
    "frames": frames.main,
    "files": files.main,
    "file-growth": files.growth,
    "overhead": scale.overhead,
}


def update_docs():
    for page in DOCS.glob("*.md"):
        text = page.read_text(encoding="utf-8")
        updated = MARKED.sub(lambda match: match[1] + PRINTED.get(match[2], match[3]), text)
        if updated != text:
            page.write_text(updated, encoding="utf-8")


if __name__ == "__main__":
    names = [word for word in sys.argv[1:] if word != "--update"]
    if unknown := set(names) - PARTS.keys():
        sys.exit(f"There is no part {unknown.pop()!r}. Choose from: {', '.join(PARTS)}.")
    with threadpool_limits(1):
        for name in names or PARTS:
            try:
                PARTS[name]()
            except robustreg.DataUnavailable as error:
                print(f"\nSkipping {name}: {error}")
            if "--update" in sys.argv:
                update_docs()
