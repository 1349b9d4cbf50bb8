"""Proportional fairness."""

import numpy as np

from thp.core.arrays import Real
from thp.problems.base import Terms, Weighted

FLOOR = 1e-3  # bit/s/Hz; the paper's epsilon, which keeps the logarithm finite


def utilities(rates: Real) -> Real:
    """Each user's term ln(0.001 + r_k)."""
    return np.log(FLOOR + rates)


class Pfs(Weighted):
    """Maximise sum_k w_k ln(0.001 + r_k) within the power budget."""

    label = "PFS utility"

    def terms(self, rates: Real, p: Real, beta: Real) -> Terms:
        cost = -sum((self.weights * utilities(rates)).tolist())
        return Terms(np.array([cost]), (self.weights / (-FLOOR - rates))[None])
