"""Every solver and structure beside an earlier release. Run it on an idle machine.

git worktree add ../release 56b14ff && python -m benchmarks.release ../release
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.sweep_costs import sweep

STRUCTURES: dict[str, dict[str, Any]] = {
    "continuous phases": {},
    "1 bit": {"bits": 1},
    "3 bits": {"bits": 3},
    "`full_codebook`": {"rf": "full_codebook"},
    "`partial_dps`": {"rf": "partial_dps"},
    "`partial_dps`, 2 bits": {"rf": "partial_dps", "bits": 2},
    "`partial_codebook`": {"rf": "partial_codebook"},
}
CASES = {
    **{f"`ssca`, {name}": case for name, case in STRUCTURES.items()},
    **{f"`ssca`, `power_min`, {name}": case | {"problem": "power_min"} for name, case in STRUCTURES.items()},
    "`ssca`, `full_codebook`, M=256": {"rf": "full_codebook", "antennas": 256},
    "`saa`": {"method": "saa"},
    "`saa`, K=16": {"method": "saa", "users": 16},
    "`saa`, `full_codebook`": {"method": "saa", "rf": "full_codebook"},
    "`ssca_paper`": {"method": "ssca_paper"},
    "`ssca_paper`, `power_min`": {"method": "ssca_paper", "problem": "power_min"},
    "`ssca_paper`, `full_codebook`": {"method": "ssca_paper", "rf": "full_codebook"},
    "a whole simulation of `ssca`": {"whole": True},
}
EXPERIMENTS = "convergence", "users", "paths", "fairness", "power", "complexity"
CODEBOOKS = {"DFT": {}, "oversampled twice": {"oversampling": 2}, "planar, 8 rows": {"rows": 8}}


class Side:
    """A process that times the `thp` of one folder."""

    def __init__(self, folder: Path) -> None:
        threads = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")
        command = [sys.executable, str(Path(__file__).with_name("stopwatch.py"))]
        self.process = subprocess.Popen(
            command,
            cwd=folder,
            env=os.environ | threads | {"PYTHONPATH": str(folder.resolve())},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )

    def __call__(self, **case: Any) -> list[float]:
        assert self.process.stdin and self.process.stdout
        print(json.dumps(case), file=self.process.stdin, flush=True)
        return json.loads(self.process.stdout.readline())


def compare(sides: list[Side], only: str, drops: int) -> None:
    print("| case | ms | release, ms | times as fast | objective | release | memory, of the release's |")
    print("| --- " * 7 + "|")
    for name, case in CASES.items():
        if any(part in name for part in only.split("|")):
            for side in sides:  # compiles, and warms the caches
                side(seed=0, **case | {"antennas": 64, "users": 8})
            ours, theirs = (side(seed=0, memory=True, **case)[0] for side in sides)
            runs = [[side(seed=seed, **case) for side in sides] for seed in range(drops)]
            (now, objective), (then, earlier) = np.mean(runs, 0)
            cells = f"{1e3 * now:.0f} | {1e3 * then:.0f} | {then / now:.2f} | {objective:.2f} | {earlier:.2f}"
            print(f"| {name} | {cells} | {ours / theirs:.2f} |", flush=True)


def growth(side: Side) -> None:
    sizes = 64, 128, 256, 512, 1024
    print("\n| `ssca`, at M = | " + " | ".join(map(str, sizes)) + " |\n" + "| --- " * 6 + "|")
    first = 0.0
    for name, case in CODEBOOKS.items():
        times = [[side(seed=n, antennas=M, rf="full_codebook", **case)[0] for n in range(3)] for M in sizes]
        first = first or float(np.median(times[0]))
        print(f"| {name} | " + " | ".join(f"{t / first:.1f}" for t in np.median(times, 1)) + " |", flush=True)


def grids(release: Path, seeds: int) -> None:
    """The whole command on the release's own grids, after a run of each side that fills the kernel cache."""
    with tempfile.TemporaryDirectory(prefix="thp-grids-") as folder:
        (files := Path(folder, "experiment")).mkdir()
        for name in EXPERIMENTS:
            shutil.copy(release / "conf" / "experiment" / f"{name}.yaml", files / f"released_{name}.yaml")
        (files / "released.yaml").write_text(f"include: {[f'released_{name}' for name in EXPERIMENTS]}")
        words = "experiment=released", "--config-dir", folder
        _, (ours, theirs) = ([sweep(n, *words, code=code) for code in (None, release)] for n in (1, seeds))
    print("| results | s | release's results | s | times as fast |\n" + "| --- " * 5 + "|")
    cells = (f"{len(cost.finished):,} | {cost.seconds:.0f}" for cost in (ours, theirs))
    print(f"| {' | '.join(cells)} | {theirs.seconds / ours.seconds:.2f} |")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.release", description=__doc__)
    parser.add_argument("release", type=Path, help="a checkout of the release")
    parser.add_argument(
        "--only", default="", help="the cases whose name holds this, or one of a|b; or growth"
    )
    parser.add_argument("--drops", type=int, default=10)
    parser.add_argument("--grids", type=int, metavar="SEEDS", help="time the paper's six experiments instead")
    arguments = parser.parse_args()
    if arguments.grids:
        grids(arguments.release, arguments.grids)
        return
    sides = [Side(Path(__file__).parents[1]), Side(arguments.release)]
    compare(sides, arguments.only, arguments.drops)
    if arguments.only in "growth":
        growth(sides[0])
    for side in sides:
        side.process.communicate()


if __name__ == "__main__":
    main()
