"""The CPU time of `thp report` on many rows of one point, in this checkout and in another, taking turns.

git worktree add ../release 96bc355 && python -m benchmarks.report_costs ../release
"""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.mirror_costs import fill


def cpu_seconds(code: Path, folder: Path) -> float:
    command = [sys.executable, "-m", "experiments.report", str(folder)]
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run(
        command, cwd=code, env=os.environ | {"PYTHONPATH": str(code)}, check=True, capture_output=True
    )
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.report_costs", description=__doc__)
    parser.add_argument("other", type=Path, help="a checkout of another release")
    parser.add_argument("--simulations", type=int, default=10_000, help="each gives two rows")
    parser.add_argument("--turns", type=int, default=3)
    given = parser.parse_args()
    sides = given.other.resolve(), Path(__file__).parents[1]
    with tempfile.TemporaryDirectory(prefix="thp-bench-") as temporary:
        fill(folder := Path(temporary, "out"), given.simulations, [], grid=[])
        theirs, ours = np.median(
            [[cpu_seconds(code, folder) for code in sides] for _ in range(given.turns)], 0
        )
    print("| measure | other | this | ratio |\n| --- | --- | --- | --- |")
    print(f"| CPU (s) | {theirs:.1f} | {ours:.1f} | {ours / theirs:.2f} |")


if __name__ == "__main__":
    main()
