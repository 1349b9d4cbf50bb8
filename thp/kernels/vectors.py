"""The inner product of long vectors, for use inside kernels."""

import numpy as np

from thp.core.arrays import Real
from thp.kernels.compile import step
from thp.kernels.lanes import LANES, plus_product, run, spread, total


@step
def dot(x: Real, y: Real) -> float:
    """For contiguous vectors. Two running sums of lanes, as one would wait on each addition."""
    even = odd = spread(0.0)
    whole = len(x) // (2 * LANES) * (2 * LANES)
    for i in range(0, whole, 2 * LANES):
        even = plus_product(even, run(x, i), run(y, i))
        odd = plus_product(odd, run(x, i + LANES), run(y, i + LANES))
    result = total(even + odd)
    for i in range(whole, len(x)):
        result += x[np.uintp(i)] * y[np.uintp(i)]
    return result
