"""Sum rate."""

import numpy as np

from thp.core.arrays import Real
from thp.problems.base import Terms, Weighted


class SumRate(Weighted):
    """Maximise sum_k w_k r_k within the power budget."""

    label = "Sum rate (bit/s/Hz)"

    def terms(self, rates: Real, p: Real, beta: Real) -> Terms:
        slope = np.empty((1, len(rates)))
        slope[0] = -self.weights
        return Terms(slope.dot(rates), slope)
