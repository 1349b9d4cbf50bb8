"""The first solve and sweep with an empty cache, beside a release. Run it on an idle machine.

git worktree add ../release 56b14ff && python -m benchmarks.first_run ../release
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.release import Side

HERE = Path(__file__).parents[1]
WARM_SOLVES = 40
SOLVE = """
import time
import thp
from thp.channels import Geometric
from thp.channels.base import Sizes
H = Geometric().draw(Sizes(64, 8, 1000, 200), 0).train
start = time.perf_counter()
thp.solve(H)
print(time.perf_counter() - start)
"""


def _run_cold(code: Path, *arguments: str) -> tuple[float, str]:
    """The seconds and the output of Python on one checkout, in a new folder and with an empty cache."""
    variables = {k: v for k, v in os.environ.items() if k not in ("RAY_ADDRESS", "MLFLOW_TRACKING_URI")}
    with tempfile.TemporaryDirectory(prefix="thp-bench-") as folder:
        variables |= {"PYTHONPATH": str(code.resolve()), "NUMBA_CACHE_DIR": str(Path(folder, "cache"))}
        command, start = [sys.executable, *arguments], time.perf_counter()
        done = subprocess.run(command, cwd=folder, env=variables, capture_output=True, text=True)
        seconds = time.perf_counter() - start
    if done.returncode or "not up to date" in done.stderr:
        raise RuntimeError(f"The run of {code} failed:\n{done.stdout}{done.stderr}")
    return seconds, done.stdout


def first_solve(code: Path) -> float:
    """The seconds of the first call of `thp.solve`, without the imports."""
    return float(_run_cold(code, "-c", SOLVE)[1])


def first_sweep(code: Path) -> float:
    """The seconds of the whole default sweep, with Ray and MLflow."""
    return _run_cold(code, "-m", "experiments.sweep")[0]


def warm_solves(release: Path) -> np.ndarray:
    """The seconds (WARM_SOLVES, 2) of this checkout and of the release, in turns on the same drops."""
    sides = [Side(HERE), Side(release)]
    try:
        return np.array([[side(seed=seed)[0] for side in sides] for seed in range(1 + WARM_SOLVES)])[1:]
    finally:
        for side in sides:
            side.process.communicate()


def _print_row(name: str, seconds: np.ndarray) -> None:
    (now, then), share = np.median(seconds, 0), np.median(seconds[:, 0] / seconds[:, 1])
    print(f"| {name} | {now:.3g} | {then:.3g} | {share:.1%} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("release", type=Path, help="a checkout of the release")
    parser.add_argument("--repeats", type=int, default=3, help="first runs of each side (default: 3)")
    arguments = parser.parse_args()
    if not (arguments.release / "thp").is_dir():
        parser.error(f"{arguments.release} is not a checkout of a release: it has no folder thp")
    if arguments.repeats < 1:
        parser.error("--repeats must be at least 1")
    print("| measure | seconds | release, seconds | of the release's |")
    print("| --- " * 4 + "|", flush=True)
    for name, measure in ("first solve", first_solve), ("first default sweep", first_sweep):
        runs = [[measure(HERE), measure(arguments.release)] for _ in range(arguments.repeats)]
        _print_row(name, np.array(runs))
    _print_row("warm solve", warm_solves(arguments.release))


if __name__ == "__main__":
    main()
