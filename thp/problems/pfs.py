"""Proportional fairness."""

import numpy as np

from thp.core.arrays import Real
from thp.problems.base import Terms, Weighted

FLOOR = 1e-3  # bit/s/Hz; the paper's epsilon, which keeps the logarithm finite


def utilities(rates: Real) -> Real:
    """Each user's term ln(0.001 + r_k)."""
    return np.log(FLOOR + rates)


class Pfs(Weighted):
    """Proportional fairness: maximise sum_k w_k ln(0.001 + r_k), within the power budget.

    Here r_k is the mean rate of user k, in bit/s/Hz.

    Parameters
    ----------
    power_db : float
        The power budget in dB over the noise.
    weights : float or K floats
        The users' weights w_k, which must be above 0.

    Raises
    ------
    ValueError
        If an argument is outside its range.

    Examples
    --------
    >>> import thp
    >>> H = thp.draw(antennas=16, users=2, frames=100, train=50).train
    >>> design = thp.solve(H, chains=4, problem=thp.problems.Pfs())
    >>> bool(design.p.min() > 1)  # no user is switched off
    True
    """

    label = "PFS utility"

    def terms(self, rates: Real, p: Real, beta: Real) -> Terms:
        cost = -sum((self.weights * utilities(rates)).tolist())
        return Terms(np.array([cost]), (self.weights / (-FLOOR - rates))[None])
