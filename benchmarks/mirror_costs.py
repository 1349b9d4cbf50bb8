"""The time and size of MLflow's catch-up, in this checkout and in another, on stores of the same sweep."""

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

GRID = ["-m", "system.users=2,4,6,8"]
BATCH = 128  # records a part, as a fast sweep stores them


def fill(folder: Path, simulations: int, overrides: list[str], grid: list[str] = GRID) -> None:
    """Run one real seed of each point, and store its records again under further seeds."""
    from experiments.fingerprint import digest
    from experiments.store import read_records, read_table
    from experiments.store.writer import Writer

    sweep = [*grid, *overrides, "seeds=1", "tracking.enabled=false", "ray.actors=1", f"out={folder}"]
    subprocess.run([sys.executable, "-m", "experiments.sweep", *sweep], check=True, capture_output=True)
    real = list(read_records(folder, read_table(folder)["key"].to_pylist()))
    points = list(dict.fromkeys(record.point for record in real))
    copies = [
        replace(record, seed=seed, key=digest(record.key, seed), finished=record.finished + seed / 10)
        for point in points
        for seed in range(1, simulations // len(points))
        for record in real
        if record.point == point
    ]
    with Writer(folder, print) as writer:
        for start in range(0, len(copies), BATCH):
            writer.add(copies[start : start + BATCH])
        writer.publish()


def measure(simulations: int, overrides: list[str]) -> dict[str, float]:
    """The cost of mirroring a full store into a new mlflow.db, with the code that this interpreter has."""
    from experiments.tracking import Tracker

    with tempfile.TemporaryDirectory(prefix="thp-bench-") as temporary:
        fill(folder := Path(temporary, "out"), simulations, overrides)
        start, before = time.perf_counter(), resource.getrusage(resource.RUSAGE_CHILDREN)
        with Tracker(folder) as tracker:
            pass
        seconds, after = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN)
        if tracker.problem:
            raise RuntimeError(tracker.problem)
        cpu = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
        return {"time (s)": seconds, "CPU (s)": cpu, "size (MB)": (folder / "mlflow.db").stat().st_size / 1e6}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.mirror_costs", description=__doc__)
    parser.add_argument("other", type=Path, help="a checkout of another release, with its .venv")
    parser.add_argument("overrides", nargs="*", metavar="key=value", help="for the sweep (baseline=none)")
    parser.add_argument("--simulations", type=int, default=10_000)
    parser.add_argument("--alone", action="store_true", help="measure only this interpreter's code, as JSON")
    given = parser.parse_intermixed_args()
    if given.alone:
        print(json.dumps(measure(given.simulations, given.overrides or ["baseline=none"])))
        return
    variables = {k: v for k, v in os.environ.items() if k not in ("RAY_ADDRESS", "MLFLOW_TRACKING_URI")}
    theirs, ours = (
        json.loads(
            subprocess.check_output(
                [python, __file__, *sys.argv[1:], "--alone"], cwd=tempfile.gettempdir(), env=variables
            )
        )
        for python in (str(given.other.absolute() / ".venv/bin/python"), sys.executable)
    )
    print("| measure | other | this | ratio |\n| --- | --- | --- | --- |")
    for name, own in ours.items():
        print(f"| {name} | {theirs[name]:.1f} | {own:.1f} | {own / theirs[name]:.2f} |")


if __name__ == "__main__":
    main()
