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
WEIGHTED_LABELS = {  # what an objective is called where its weights are not all 1
    "Sum rate (bit/s/Hz)": "Weighted sum rate (bit/s/Hz)",
    "PFS utility": "Weighted PFS utility",
    "Energy efficiency (bit/J/Hz)": "Weighted energy efficiency (bit/J/Hz)",
}


class Terms(NamedTuple):
    """A problem's cost h_0 and its m constraints h_1..h_m at one point, with their derivatives.

    Each derivative has one row for each function. A derivative that is left as None is zero.

    Attributes
    ----------
    values : real array (1 + m,)
        The values of the functions.
    by_rate : real array (1 + m, K) or None
        The derivatives by the mean rates of the K users.
    by_power : real array (1 + m, K) or None
        The derivatives by their powers.
    by_beta : real array (1 + m, len(beta)) or None
        The derivatives by the extra variables.

    Examples
    --------
    >>> import numpy as np, thp
    >>> rates = np.array([2.0, 3.0])
    >>> thp.Terms(values=np.array([-rates.sum()]), by_rate=-np.ones((1, 2))).values
    array([-5.])
    """

    values: Real
    by_rate: Real | None = None
    by_power: Real | None = None
    by_beta: Real | None = None


class Problem(ABC):
    """What is wanted of the mean rates and the powers: the least cost h_0, with all constraints h_i <= 0.

    Write `terms`. The solvers add the limit on the total power themselves.

    Parameters
    ----------
    power_db : float
        The power budget in dB over the noise.

    Attributes
    ----------
    label : str
        The name and unit of the objective, for axes and tables.
    maximise : bool
        Whether a larger objective is better. The objective is then -h_0, and otherwise h_0.

    Examples
    --------
    >>> import numpy as np, thp
    >>> class SumOfRoots(thp.Problem):
    ...     label = "Sum of the rates' roots"
    ...     def terms(self, rates, p, beta):
    ...         roots = np.sqrt(rates + 1e-3)
    ...         return thp.Terms(np.array([-roots.sum()]), by_rate=-0.5 / roots[None])
    >>> thp.check(SumOfRoots())
    """

    label: str = "objective"  # name and unit of `objective`, for axes and tables
    maximise: ClassVar[bool] = True  # whether more of `objective` is better
    confidence: float | None = None  # if set, `terms` sees lower confidence bounds on the rates
    power_db: float | None  # the budget; None for a problem that has none to spend
    sees_hardware: ClassVar[bool] = False  # if True, `inventory` is set before `terms` is called
    inventory: Inventory | None = None

    def __init__(self, power_db: float = 10.0) -> None:
        self.power_db = validation.number("power_db", power_db, -validation.MAX_DB, validation.MAX_DB)

    @abstractmethod
    def terms(self, rates: Real, p: Real, beta: Real) -> Terms:
        """Compute the cost h_0 and the constraints h_1..h_m, with their derivatives.

        The solver makes h_0 small, and keeps each constraint at or below 0.

        Parameters
        ----------
        rates : real array (K,)
            The mean rates of the K users, in bit/s/Hz.
        p : real array (K,)
            The users' powers, on a linear scale (not in dB).
        beta : real array
            The extra variables. It is empty unless you write the method `beta`.

        Returns
        -------
        Terms
            The 1 + m values and their derivatives. m must be the same in every call.
        """

    def on(self, inventory: Inventory) -> Self:
        """Make a copy of this problem that knows the transmitter's hardware.

        Parameters
        ----------
        inventory : Inventory
            The numbers of antennas, chains and phase shifters.

        Returns
        -------
        Problem
            The copy, which has the attribute `inventory`.
        """
        posed = copy.copy(self)
        posed.inventory = inventory
        return posed

    def beta(self, rates: Real, p: Real) -> Real:
        """Compute the best values of the problem's extra variables.

        Parameters
        ----------
        rates : real array (K,)
            The mean rates of the K users, in bit/s/Hz.
        p : real array (K,)
            The users' powers, on a linear scale (not in dB).

        Returns
        -------
        real array
            The vector that `terms` gets as `beta`. By default, it is empty.
        """
        return NOTHING

    def figure(self, cost: float) -> float:
        """Turn the cost into the objective that the results show.

        Parameters
        ----------
        cost : float
            A value of h_0.

        Returns
        -------
        float
            The objective, in the unit of `label`. By default, it is -cost if `maximise`, and else cost.
        """
        return -cost if self.maximise else cost

    def power_limit(self, gain: float) -> float:
        """Give the limit on the sum of the users' powers.

        Parameters
        ----------
        gain : float
            The mean of abs(H)**2 over the channel's entries.

        Returns
        -------
        float
            The limit on a linear scale. By default, it is 10 ** (power_db / 10).
        """
        assert self.power_db is not None
        return float(10 ** (self.power_db / 10))

    def first_power(self, gain: float) -> float:
        """Give the total power from which a solver starts.

        Parameters
        ----------
        gain : float
            The mean of abs(H)**2 over the channel's entries.

        Returns
        -------
        float
            The power on a linear scale. By default, it is `power_limit(gain)`.
        """
        return self.power_limit(gain)

    def check(self, users: int) -> None:  # noqa: B027
        """Raise a ValueError if the problem does not suit this number of users.

        Parameters
        ----------
        users : int
            K, the number of users.
        """

    def assess(self, rates: Real, p: Real) -> tuple[float, float]:
        """Compute the objective, and the constraint that is closest to failing or fails most.

        Parameters
        ----------
        rates : real array (K,)
            The mean rates of the K users, in bit/s/Hz.
        p : real array (K,)
            The users' powers, on a linear scale (not in dB).

        Returns
        -------
        tuple of two floats
            The objective, and the largest of h_1..h_m. The latter is minus infinity if m = 0.
        """
        values = np.asarray(terms_at(self, rates, p, best_beta(self, rates, p)).values)
        return self.figure(float(values[0])), float(np.max(values[1:], initial=-np.inf))


def terms_at(problem: Problem, rates: Real, p: Real, beta: Real) -> Terms:
    """`problem.terms` on copies, so that a problem which writes to its arguments changes no result."""
    return problem.terms(rates.copy(), p.copy(), beta.copy())


def best_beta(problem: Problem, rates: Real, p: Real) -> Real:
    """`problem.beta` on copies."""
    if type(problem).beta is Problem.beta:
        return NOTHING
    return np.array(problem.beta(rates.copy(), p.copy()), float)


class Weighted(Problem):
    """A power budget in dB, and one positive weight or one a user."""

    def __init__(self, power_db: float = 10.0, weights: float | Sequence[float] = 1.0) -> None:
        super().__init__(power_db)
        self.weights = validation.per_user("weights", weights, zero=False)
        if np.any(self.weights != 1) and (label := WEIGHTED_LABELS.get(type(self).label)):
            vars(self).setdefault("label", label)  # unless a subclass has already set its own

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
