"""Power minimisation under rate targets."""

import math
from collections.abc import Sequence
from functools import cache

import numpy as np

from thp.core import validation
from thp.core.arrays import Real
from thp.problems.base import Problem, Terms

HEADROOM = 1e6  # the default limit: 60 dB above the power that gives unit mean SNR


@cache
def _slopes(users: int) -> Real:
    """The derivatives of h_0..h_K by the rates, and by the powers."""
    return np.array([-np.eye(users + 1, users, -1), np.eye(users + 1, 1) * np.ones(users)])


class PowerMin(Problem):
    """Minimise the total power, while each user's mean rate reaches its target.

    Parameters
    ----------
    target_rate : float or K floats
        In bit/s/Hz.
    max_power_db : float, optional
        The total power in dB at which it gives up. The default is 60 dB above a mean SNR of 1.
    confidence : float, optional
        The probability with which all targets should also hold on new frames. It adds a margin to them.

    Raises
    ------
    ValueError
        If an argument is outside its range.

    Examples
    --------
    >>> import thp
    >>> H = thp.draw(antennas=16, users=2, frames=100, train=50).train
    >>> design = thp.solve(H, chains=4, problem=thp.problems.PowerMin(target_rate=[1, 2]))
    >>> design.rates(H).mean(0).round(2)
    array([1., 2.])
    """

    label = "Power (dB)"
    maximise = False

    def __init__(
        self,
        target_rate: float | Sequence[float] = 2.0,
        max_power_db: float | None = None,
        confidence: float | None = None,
    ) -> None:
        self.power_db = None
        self.target_rate = validation.per_user("target_rate", target_rate, zero=True)
        if max_power_db is not None:
            validation.number("max_power_db", max_power_db, -validation.MAX_DB, validation.MAX_DB)
        self.max_power_db = max_power_db
        if confidence is not None:
            self.confidence = validation.number("confidence", confidence, 0.5, 0.999999)

    def check(self, users: int) -> None:
        validation.fits_users("target_rate", self.target_rate, users)

    def power_limit(self, gain: float) -> float:
        return HEADROOM / gain if self.max_power_db is None else float(10 ** (self.max_power_db / 10))

    def first_power(self, gain: float) -> float:
        return min(1 / gain, self.power_limit(gain))

    def figure(self, cost: float) -> float:
        return 10 * math.log10(cost) if cost > 0 else -math.inf

    def terms(self, rates: Real, p: Real, beta: Real) -> Terms:
        values, slopes = np.empty(len(rates) + 1), _slopes(len(rates)).copy()
        values[0], values[1:] = sum(p.tolist()), self.target_rate - rates
        return Terms(values, slopes[0], slopes[1])
