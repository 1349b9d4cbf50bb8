"""What the platform costs around the simulations, measured on the real sweep command."""

import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq

SMALL = ["system.antennas=8", "system.chains=2", "system.users=2"]
TINY = [*SMALL, "superframe.frames=10", "superframe.train=2", "baseline=none"]
# Runs the sweep, then notes the peak of its own resident memory in kB. Linux alone has this figure:
# getrusage would give the peak of the benchmark's process, which a child inherits.
DRIVER = """
import atexit, pathlib, re, runpy
status = pathlib.Path("/proc/self/status")
peak = lambda: re.search(r"VmHWM:\\s*(\\d+)", status.read_text())[1] if status.exists() else "nan"
atexit.register(lambda: pathlib.Path("peak").write_text(peak()))
runpy.run_module("experiments.sweep", run_name="__main__", alter_sys=True)
"""


@dataclass(frozen=True)
class Cost:
    seconds: float  # of the whole command
    peak: float  # the driver's memory, bytes
    finished: np.ndarray  # when each result came in, ascending


def sweep(seeds: int, *overrides: str, code: Path | None = None) -> Cost:
    """Run a sweep in a new folder, with the embedded Ray and MLflow. `code` is another checkout to use."""
    variables = {k: v for k, v in os.environ.items() if k not in ("RAY_ADDRESS", "MLFLOW_TRACKING_URI")}
    variables |= {"PYTHONPATH": str(code.resolve())} if code else {}
    with tempfile.TemporaryDirectory(prefix="thp-bench-") as folder:
        command = [sys.executable, "-c", DRIVER, f"seeds={seeds}", "out=out", *overrides]
        start = time.perf_counter()
        done = subprocess.run(command, cwd=folder, env=variables, capture_output=True, text=True)
        seconds = time.perf_counter() - start
        if done.returncode or "not up to date" in done.stderr:
            raise RuntimeError(f"The sweep failed:\n{done.stdout}{done.stderr}")
        finished = pq.read_table(Path(folder, "out", "results.parquet"))["finished"].to_numpy()
        return Cost(seconds, 1024 * float(Path(folder, "peak").read_text()), np.sort(finished))


def actor_speedup(seeds: int = 240) -> float:
    """Simulations a second with two actors, over those with one. `ssca` alone, at the default sizes.

    Each actor gets `seeds` simulations, and the first quarter of the results is left out as start-up.
    """

    def throughput(actors: int) -> float:
        options = "baseline=none", "tracking.enabled=false", f"ray.actors={actors}"
        finished = sweep(actors * seeds, *options).finished
        begin = finished[len(finished) // 4]
        return float(np.sum(finished > begin) / (finished[-1] - begin))

    return throughput(2) / throughput(1)


def tracking_seconds(seeds: int = 1000) -> float:
    """Seconds by which tracking lengthens a sweep, for each simulation of `ssca` and `saa`.

    The arrays are small but the traces have their full length, and the actors leave no core idle.
    The same difference for a sweep of a few simulations is taken off as start-up.
    """

    def added(count: int) -> float:
        on, off = (sweep(count, *SMALL, f"tracking.enabled={flag}") for flag in ("true", "false"))
        return on.seconds - off.seconds

    few = max(2, seeds // 10)
    return (added(seeds) - added(few)) / (seeds - few)


def driver_memory(seeds: int = 1000) -> tuple[float, float]:
    """The driver's peak memory in bytes, at `seeds` tiny simulations and at ten times as many."""
    return sweep(seeds, *TINY).peak, sweep(10 * seeds, *TINY).peak
