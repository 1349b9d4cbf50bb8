"""The solver on system models with declared variables, limits and schedulers. Each call is on a new drop."""

import itertools
import tracemalloc
from collections.abc import Callable
from typing import Any

import numpy as np

import thp
from thp.channels import Geometric, Movable, Surface
from thp.constraints import Sensing

Model = Callable[[int], dict[str, Any]]  # from a seed to the arguments of `thp.solve`


class OwnFullDps(thp.TunableStructure):
    """`full_dps` as a user would write it."""

    def variables(self) -> dict[str, Any]:
        return {"phases": thp.Phases((self.antennas, self.chains))}

    def matrix(self, x: dict[str, Any], offset: Any) -> Any:
        import jax.numpy as jnp

        return jnp.exp(1j * x["phases"])


def model(channel: thp.Channel, antennas: int, users: int, stations: int = 1, **settings: Any) -> Model:
    def arguments(seed: int) -> dict[str, Any]:
        frames = thp.draw(channel, antennas, users, 201, 200, seed, stations=stations)
        return {"H": frames.train, "offsets": frames.offsets, "stations": stations, **settings}

    return arguments


def surface(elements: int) -> Model:
    return model(Surface(elements=elements), 8, 4, rf="digital", power_db=15)


def crowd(users: int) -> Model:
    return model(Geometric(), 64, users, problem="pfs", chains=8, link="greedy_zf")


SQUINT = Geometric(paths=1, subcarriers=5, carrier_ghz=100, bandwidth_mhz=12_500)
MODELS = {
    "a surface: L=64, M=8, K=4, digital": surface(64),
    "movable antennas: M=6, K=5, digital": model(Movable(paths=2), 6, 5, rf="digital", power_db=15),
    "delay lines: M=128, S=K=3, 5 subcarriers": model(SQUINT, 128, 3, rf="delay_lines", chains=3, power_db=0),
    "dynamic sub-arrays: M=32, S=K=4": model(Geometric(), 32, 4, rf="dynamic_subarrays", chains=4),
    "`full_dps` as a user's `TunableStructure`": model(Geometric(), 64, 8, rf=OwnFullDps()),
    "rate splitting: M=4, K=3, digital": model(Geometric(), 4, 3, rf="digital", link="rate_splitting"),
    "`greedy_zf` under `pfs`: M=64, S=8, K=32": crowd(32),
    "sensing: M=32, S=6, K=4": model(Geometric(), 32, 4, chains=6, constraints=[Sensing([-72, 72], 16)]),
    "3 stations: M=16, S=3, K=6": model(Geometric(), 16, 6, 3, chains=3),
}
MANY_STATIONS = model(Geometric(), 16, 32, 16, chains=4)


def solver(arguments: Model) -> Callable[[], thp.Design]:
    """A call that solves the model on the next of some drops, which are drawn beforehand."""
    drops = itertools.cycle([arguments(seed) for seed in range(8)])
    return lambda: thp.solve(**next(drops))


def peak_bytes(arguments: Model) -> int:
    """Those of the arrays in a warm solve, with the channel."""
    thp.solve(**arguments(0))
    tracemalloc.start()
    design = thp.solve(**arguments(1))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert np.isfinite(design.p).all()
    return peak
