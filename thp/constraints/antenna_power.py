"""A power limit for each antenna."""

from typing import Any

from thp.constraints.base import Constraint
from thp.core import validation


class AntennaPower(Constraint):
    """The mean power of each antenna is at most a limit.

    Parameters
    ----------
    power_db : float
        The limit, in the unit of the problem's `power_db`.

    Examples
    --------
    >>> import thp
    >>> H = thp.draw(antennas=8, users=2, frames=100, train=50).train
    >>> thp.solve(H, rf="digital", constraints=[thp.constraints.AntennaPower(0)]).p.sum() <= 8.01
    np.True_
    """

    def __init__(self, power_db: float = -7.0) -> None:
        self.power_db = validation.number("power_db", power_db, -validation.MAX_DB, validation.MAX_DB)

    def excess(self, beams: Any, H: Any) -> Any:
        return (beams.real**2 + beams.imag**2).sum(1) / 10 ** (self.power_db / 10) - 1
