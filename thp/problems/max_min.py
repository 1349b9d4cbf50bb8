"""Weighted max-min fairness."""

import numpy as np

from thp.core.arrays import Real
from thp.problems.base import Terms, Weighted


class MaxMin(Weighted):
    """Max-min fairness: maximise the least r_k / w_k, within the power budget.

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
    >>> rates = thp.solve(H, thp.problems.MaxMin(), chains=4).rates(H).mean(0)
    >>> round(float(rates[0] / rates[1]), 2)
    1.0
    """

    label = "Least weighted rate (bit/s/Hz)"

    def beta(self, rates: Real, p: Real) -> Real:
        return (rates / self.weights).min(keepdims=True)

    def terms(self, rates: Real, p: Real, beta: Real) -> Terms:
        K = len(rates)
        by_rate = -np.eye(K + 1, K, -1)
        by_beta = np.full((K + 1, 1), -1.0)
        by_beta[1:, 0] = self.weights
        return Terms(by_beta.dot(beta) + by_rate.dot(rates), by_rate, by_beta=by_beta)
