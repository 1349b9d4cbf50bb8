"""A fully digital base station."""

from typing import Self

import numpy as np

from thp.core.arrays import Complex, Real
from thp.rf.base import Inventory, Structure


class Digital(Structure):
    """An RF chain for each antenna, so F is the identity. The number of chains that is asked for is ignored.

    Examples
    --------
    >>> import thp
    >>> thp.solve(thp.draw(antennas=8, users=2, frames=100, train=50).train, rf="digital").F.shape
    (8, 8)
    """

    def sized(self, antennas: int, chains: int, rows: int = 1, by_columns: bool = False) -> Self:
        return super().sized(antennas, antennas, rows, by_columns)

    def locate(self, F: Complex) -> Real:
        return np.zeros(0)

    def relaxed(self, phi: Real) -> Complex:
        return np.eye(self.antennas, dtype=complex)

    def pull_back(self, phi: Real, F: Complex, by_F: Complex) -> Real:
        return phi

    def fault(self, F: Complex) -> str | None:
        return None if np.allclose(F, np.eye(self.antennas), 0, 1e-9) else "F must be the identity"

    def inventory(self) -> Inventory:
        return Inventory(self.antennas, self.chains, 0)
