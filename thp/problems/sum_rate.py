"""Sum rate."""

import numpy as np

from thp.core.arrays import Real
from thp.problems.base import Terms, Weighted


class SumRate(Weighted):
    """Maximise the weighted sum rate, sum_k w_k r_k, within the power budget.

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
    >>> design = thp.solve(H, chains=4, problem=thp.problems.SumRate(power_db=20, weights=[1, 2]))
    >>> round(float(design.p.sum()))
    100
    """

    label = "Sum rate (bit/s/Hz)"

    def terms(self, rates: Real, p: Real, beta: Real) -> Terms:
        slope = np.negative(self.weights, out=np.empty((1, len(rates))))
        return Terms(slope.dot(rates), slope)
