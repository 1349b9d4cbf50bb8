"""Dynamic sub-arrays (Park, Alkhateeb and Heath, 2017)."""

from typing import Any

from thp.blocks import Choice, Phases
from thp.rf.base import Inventory, Structure
from thp.rf.dps import PartialDps
from thp.rf.tunable import TunableStructure


class DynamicSubarrays(TunableStructure):
    """Each antenna has one phase shifter, and a switch that connects it to any one RF chain.

    The variable `rf.chain` (M, S) has a 1 for each antenna's chain. `rf.phases` (M, S) has the phase that
    the antenna's shifter takes with each chain, and only the chosen one counts.

    Parameters
    ----------
    bits : int, optional
        The resolution of the phase shifters. By default the phases are continuous.

    Examples
    --------
    >>> import thp
    >>> H = thp.draw(antennas=16, users=2, frames=100, train=50).train
    >>> int((thp.solve(H, chains=4, rf="dynamic_subarrays").F != 0).sum())
    16
    """

    def __init__(self, bits: int | None = None) -> None:
        self.bits = Phases(1, bits).bits

    def variables(self) -> dict[str, Any]:
        return {
            "phases": Phases((self.antennas, self.chains), self.bits),
            "chain": Choice(self.antennas, self.chains),
        }

    def matrix(self, x: dict[str, Any], offset: Any) -> Any:
        import jax.numpy as jnp

        return x["chain"] * jnp.exp(1j * x["phases"]) / self.antennas**0.5

    def simpler(self) -> Structure | None:
        return None if self.antennas % self.chains else PartialDps(self.bits)

    def inventory(self) -> Inventory:
        return Inventory(self.antennas, self.chains, self.antennas, self.bits, switches=self.antennas)
