"""Prints the tables of docs/performance.md. Name parts to run only those."""

import sys

from threadpoolctl import threadpool_limits

import files
import frames
import rivals
import robustreg
import scale
import speed
import strength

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

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - PARTS.keys():
        sys.exit(f"There is no part {unknown.pop()!r}. Choose from: {', '.join(PARTS)}.")
    with threadpool_limits(1):
        for name in sys.argv[1:] or PARTS:
            try:
                PARTS[name]()
            except robustreg.DataUnavailable as error:
                print(f"\nSkipping {name}: {error}")
