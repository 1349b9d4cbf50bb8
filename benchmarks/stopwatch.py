"""Times solves on request, with the `thp` on PYTHONPATH. `benchmarks.release` runs two of these."""

import json
import sys
import time
import tracemalloc
from typing import Any

import numpy as np

import thp
from thp.channels import Geometric
from thp.channels.base import Sizes
from thp.problems import SumRate
from thp.rf import FullCodebook, FullDps
from thp.ssca import Ssca

try:
    from thp.simulation import Scenario, simulate
except ImportError:  # the releases that it is compared with
    from thp.superframe import Scenario, simulate


def usual_scenario(sizes: Sizes) -> Scenario:
    parts = SumRate(), FullDps(), Geometric()
    if "system" not in Scenario.__dataclass_fields__:  # the releases
        return Scenario(*parts, sizes, 16)
    from thp.simulation import Timing
    from thp.system import System

    return Scenario(*parts, System(sizes.antennas, 16, sizes.users), Timing(sizes.frames, sizes.train))


def measure(
    seed: int, antennas: int = 64, users: int = 8, whole: bool = False, memory: bool = False, **settings: Any
) -> tuple[float, float]:
    """Seconds or peak bytes, and the objective on fresh frames."""
    sizes = Sizes(antennas, users, 1000, 200)
    if "oversampling" in settings:
        settings["rf"] = FullCodebook(settings.pop("oversampling"))
    frames = None if whole else Geometric().draw(sizes, seed)
    H = None if frames is None else np.ascontiguousarray(frames.train)
    if memory:
        tracemalloc.start()
    start = time.perf_counter()
    if frames is None:
        (outcome,) = simulate(usual_scenario(sizes), seed, [Ssca()])
    else:
        design = thp.solve(H, **settings)
    cost = tracemalloc.get_traced_memory()[1] if memory else time.perf_counter() - start
    tracemalloc.stop()
    if frames is None:
        return cost, outcome.figures.sum_rate
    if settings.get("problem") == "power_min":
        return cost, 10 * np.log10(design.p.sum())
    return cost, thp.rates(frames.score, design.F, design.p, design.alpha).mean(0).sum()


if __name__ == "__main__":
    for line in sys.stdin:
        print(json.dumps(measure(**json.loads(line))), flush=True)
