"""The driver's own work for each simulation, which decides how many cores a sweep can keep busy.

It runs the real sweep command on an embedded Ray, without MLflow. The driver's CPU time covers all of its
threads, from the first tenth of the results until the command has written its table and printed its summary.
"""

import argparse
import json
import os
import pickle
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

from experiments.store import read_records, read_table

SIMULATION_SECONDS = 0.093
PREPARED_DROPS = 20
# A channel whose import makes an actor wait, and then return stored outcomes in place of simulating.
PREPARED = """
import os, pathlib, pickle, time
from dataclasses import replace
import numpy as np
from experiments.pool import simulation
from thp.channels import Geometric

class Prepared(Geometric):
    pass

def run(job):
    time.sleep(seconds)
    turn = np.exp(1j * job.seed)  # equal arrays would be much quicker to compress
    return [
        replace(one, design=replace(one.design, F=turn * one.design.F), timeline=one.timeline + turn.real)
        for one in drops[job.seed % len(drops)]
    ]

seconds, drops = pickle.loads(pathlib.Path(os.environ["THP_PREPARED"]).read_bytes())
simulation.run = run
"""
# Runs the sweep, and notes its own CPU time and memory as the work goes on. It needs Linux.
DRIVER = """
import json, pathlib, re, runpy, sys, time
from experiments.running.terminal import ProgressBar, Terminal

def note(name):
    notes[name] = done, time.process_time(), time.monotonic()

def advance(bar, count, original=ProgressBar.advance):
    global done
    done += count
    if done >= warm_up and "first" not in notes:
        note("first")
    if count and done == total:
        note("last")
    original(bar, count)

def summary(terminal, *arguments, original=Terminal.summary):
    original(terminal, *arguments)
    note("end")

notes, done, warm_up, total = {}, 0, int(sys.argv.pop(1)), int(sys.argv.pop(1))
ProgressBar.advance, Terminal.summary = advance, summary
try:
    runpy.run_module("experiments.sweep", run_name="__main__", alter_sys=True)
finally:
    peak = 1024 * int(re.search(r"VmHWM:\\s*(\\d+)", pathlib.Path("/proc/self/status").read_text())[1])
    pathlib.Path("notes.json").write_text(json.dumps(notes | {"peak": peak}))
"""


class DriverCost(NamedTuple):
    running: float  # CPU seconds for each simulation, while the actors work
    closing: float  # and afterwards, for the table and the summary
    peak: float  # bytes over the whole command, with the files and shared memory that it maps
    simulation: float  # seconds that an actor took for each simulation

    @property
    def seconds(self) -> float:
        return self.running + self.closing

    def __str__(self) -> str:
        parts = (
            f"{1e3 * self.running:.3f} ms while the actors work, and {1e3 * self.closing:.3f} ms afterwards"
        )
        return f"{parts}; a simulation took {1e3 * self.simulation:.0f} ms"


def measure(points: int, seeds: int, actors: int, wait: float | None, code: Path | None = None) -> DriverCost:
    """With `wait`, an actor takes so many seconds to return each prepared result. Without, it simulates."""
    variables = {k: v for k, v in os.environ.items() if k != "RAY_ADDRESS"}
    variables |= {"PYTHONPATH": str(code.resolve())} if code else {}
    with tempfile.TemporaryDirectory(prefix="thp-bench-") as temporary:
        folder, total = Path(temporary), points * seeds

        def sweep(*program: str) -> None:
            command = [sys.executable, *program, "tracking.enabled=false"]
            done = subprocess.run(command, cwd=folder, env=variables, capture_output=True, text=True)
            if done.returncode:
                raise RuntimeError(f"The sweep failed:\n{done.stdout}{done.stderr}")

        words = ["-m", f"problem.power_db=range(0,{points})", f"seeds={seeds}", f"ray.actors={actors}"]
        if wait is not None:
            sweep("-m", "experiments.sweep", f"seeds={PREPARED_DROPS}", "ray.actors=0", "out=real")
            records = list(read_records(folder / "real", read_table(folder / "real")["key"].to_pylist()))
            drops = [[one.outcome for one in records if one.seed == seed] for seed in range(PREPARED_DROPS)]
            (folder / "drops").write_bytes(pickle.dumps((wait, drops)))
            (folder / "prepared.py").write_text(PREPARED, "utf-8")
            variables["THP_PREPARED"] = str(folder / "drops")
            words.append("channel._target_=prepared.Prepared")
        sweep("-c", DRIVER, str(total // 10), str(total), *words, "out=out")
        notes = json.loads((folder / "notes.json").read_text("utf-8"))
    (early, begun, start), (_, ended, stop), (_, closed, _) = notes["first"], notes["last"], notes["end"]
    timed = total - early
    return DriverCost(
        (ended - begun) / timed, (closed - ended) / total, notes["peak"], actors * (stop - start) / timed
    )


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.driver_costs", description=__doc__)
    parser.add_argument("--code", type=Path, help="another checkout to measure")
    parser.add_argument("--only", choices=["prepared", "real", "memory"], help="one of the three measures")
    given = parser.parse_args()
    print("| measure | measured | from |\n| --- | --- | --- |")
    if given.only in (None, "prepared"):
        cost = measure(20, 1000, 32, SIMULATION_SECONDS, given.code)
        print(
            f"| for a simulation, on 32 actors with prepared results | {1e3 * cost.seconds:.3f} ms | {cost} |"
        )
    if given.only in (None, "real"):
        cost = measure(1, 1500, 2, None, given.code)
        share = cost.seconds / cost.simulation
        print(f"| share of a simulation's time, on two real actors | {share:.2%} | {cost} |")
    if given.only in (None, "memory"):
        few, many = (measure(points, 1000, 2, 0.0, given.code).peak for points in (10, 100))
        detail = f"{many / 1e6:.0f} MB against {few / 1e6:.0f} MB"
        print(f"| peak memory, 100,000 simulations against 10,000 | {many / few:.2f} times | {detail} |")


if __name__ == "__main__":
    main()
