"""The paper's general form: minimise h_0 subject to h_i <= 0 and a total power limit."""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar, NamedTuple, Self

import numpy as np
from scipy.special import stdtrit

from thp.core import validation
from thp.core.arrays import Real
from thp.rf.base import Inventory

NOTHING: Real = np.zeros(0)


class Terms(NamedTuple):
    """h_0..h_m and their derivatives, one row a function. A derivative left as None is zero."""

    values: Real  # (1 + m,)
    by_rate: Real | None = None  # (1 + m, K)
    by_power: Real | None = None  # (1 + m, K)
    by_beta: Real | None = None  # (1 + m, len(beta))


class Problem(ABC):
    """An objective and constraints, as functions of the mean rates, the powers and extra variables beta.

    The solvers add the constraint sum(p) <= `power_limit` themselves.
    """

    label: ClassVar[str] = "objective"  # name and unit of `objective`, for axes and tables
    maximise: ClassVar[bool] = True  # whether more of `objective` is better
    confidence: float | None = None  # if set, `terms` sees lower confidence bounds on the rates
    power_db: float | None  # the budget; None for a problem that has none to spend
    sees_hardware: ClassVar[bool] = False  # if True, `inventory` is set before `terms` is called
    inventory: Inventory | None = None

    def __init__(self, power_db: float = 10.0) -> None:
        self.power_db = validation.number("power_db", power_db, -validation.MAX_DB, validation.MAX_DB)

    @abstractmethod
    def terms(self, rates: Real, p: Real, beta: Real) -> Terms:
        """h_0..h_m at mean rates (K,) in bit/s/Hz and powers (K,)."""

    def on(self, inventory: Inventory) -> Self:
        """This problem for a transmitter built from these parts."""
        posed = copy.copy(self)
        posed.inventory = inventory
        return posed

    def _in_milliwatts(self) -> Self:
        """This problem for a channel with a link budget, where the unit of p is 1 mW."""
        return self

    def beta(self, rates: Real, p: Real) -> Real:
        """The best extra variables for these rates and powers."""
        return NOTHING

    def figure(self, cost: float) -> float:
        """The figure of merit that a value of h_0 stands for."""
        return -cost if self.maximise else cost

    def power_limit(self, gain: float) -> float:
        """The most total power, for channels whose mean |H|^2 is `gain`."""
        assert self.power_db is not None
        return float(10 ** (self.power_db / 10))

    def first_power(self, gain: float) -> float:
        """The total power to start from."""
        return self.power_limit(gain)

    def check(self, users: int) -> None:  # noqa: B027
        """Raise a ValueError if the problem cannot be posed for this many users."""

    def assess(self, rates: Real, p: Real) -> tuple[float, float]:
        """The figure of merit, and the worst of h_1..h_m (minus infinity if m = 0)."""
        values = np.asarray(terms_at(self, rates, p, best_beta(self, rates, p)).values)
        return self.figure(float(values[0])), float(np.max(values[1:], initial=-np.inf))


def terms_at(problem: Problem, rates: Real, p: Real, beta: Real) -> Terms:
    """`problem.terms` on copies, so that a problem which writes to its arguments changes no result."""
    return problem.terms(rates.copy(), p.copy(), beta.copy())


def best_beta(problem: Problem, rates: Real, p: Real) -> Real:
    """`problem.beta` on copies."""
    return np.array(problem.beta(rates.copy(), p.copy()), float)


class Weighted(Problem):
    """A power budget in dB, and one positive weight or one a user."""

    def __init__(self, power_db: float = 10.0, weights: float | Sequence[float] = 1.0) -> None:
        super().__init__(power_db)
        self.weights = validation.per_user("weights", weights, zero=False)

    def check(self, users: int) -> None:
        validation.fits_users("weights", self.weights, users)


def margins(rates: Real, confidence: float | None, subcarriers: int) -> Real | float:
    """What to subtract from the means of `rates` (frames x subcarriers, K) to get lower confidence bounds.

    They are Student bounds from the spread between frames, with Bonferroni's correction for K users.
    """
    frames, K = len(rates) // subcarriers, rates.shape[1]
    if confidence is None or frames < 2:
        return 0.0
    spread = rates.reshape(frames, -1, K).mean(1).std(0, ddof=1)
    return stdtrit(frames - 1, 1 - (1 - confidence) / K) * spread / math.sqrt(frames)
