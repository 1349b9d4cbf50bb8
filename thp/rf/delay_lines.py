"""Phase shifters behind true-time delays (Dai, Tan, Chen and Poor, 2022)."""

from typing import Any

import numpy as np

from thp.blocks import Interval, Phases
from thp.core import validation
from thp.rf.base import Inventory, Structure
from thp.rf.dps import FullDps
from thp.rf.tunable import TunableStructure


class DelayLines(TunableStructure):
    """Each RF chain feeds several true-time delays. Each delay feeds the phase shifters of its own antennas.

    The delays undo the beam squint of a wide band. The variables are `rf.phases` (M, S), and `rf.delays`
    (delays, S) in periods of the carrier. The phases are those at the carrier.

    Parameters
    ----------
    delays : int
        The delays of each chain. Each feeds an equal group of neighbouring antennas.
    bits : int, optional
        The resolution of the phase shifters. By default the phases are continuous.
    longest : float, optional
        The longest delay, in periods of the carrier. By default it is M / 2, which is what a linear array
        at half a wavelength needs for any angle.

    Examples
    --------
    >>> import thp
    >>> thp.rf.DelayLines(delays=4).sized(antennas=16, chains=2).inventory().delays
    8
    """

    def __init__(self, delays: int = 8, bits: int | None = None, longest: float | None = None) -> None:
        self.delays, self.bits = validation.whole("delays", delays), Phases(1, bits).bits
        self.longest = None if longest is None else validation.positive("longest", longest)

    def prepare(self) -> None:
        if self.antennas % self.delays:
            raise ValueError(f"delays ({self.delays}) must divide antennas (M={self.antennas})")

    def variables(self) -> dict[str, Any]:
        longest = self.longest or self.antennas / 2
        return {
            "phases": Phases((self.antennas, self.chains), self.bits),
            "delays": Interval((self.delays, self.chains), 0, longest, start=longest / 2),
        }

    def matrix(self, x: dict[str, Any], offset: Any) -> Any:
        import jax.numpy as jnp

        delayed = jnp.exp(-2j * np.pi * offset * x["delays"]).repeat(self.antennas // self.delays, axis=0)
        return jnp.exp(1j * x["phases"]) * delayed / self.antennas**0.5

    def simpler(self) -> Structure:
        return FullDps(self.bits)

    def inventory(self) -> Inventory:
        shifters = self.antennas * self.chains
        return Inventory(self.antennas, self.chains, shifters, self.bits, delays=self.delays * self.chains)
