"""Weighted max-min fairness."""

import numpy as np

from thp.core.arrays import Real
from thp.problems.base import Terms, Weighted


class MaxMin(Weighted):
    """Maximise beta subject to w_k beta <= r_k, within the power budget."""

    label = "Least weighted rate (bit/s/Hz)"

    def beta(self, rates: Real, p: Real) -> Real:
        return (rates / self.weights).min(keepdims=True)

    def terms(self, rates: Real, p: Real, beta: Real) -> Terms:
        K = len(rates)
        by_rate = -np.eye(K + 1, K, -1)
        by_beta = np.full((K + 1, 1), -1.0)
        by_beta[1:, 0] = self.weights
        return Terms(by_beta.dot(beta) + by_rate.dot(rates), by_rate, by_beta=by_beta)
