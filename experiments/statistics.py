"""The 95% interval of a mean, as the terminal, MLflow and the report all show it."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from scipy.special import stdtrit

LEVEL = 0.95
WIDE = 0.5  # of the mean: from this half-width on, a positive quantity gets a logarithmic interval


class Interval(NamedTuple):
    """A mean with its limits. The limits are NaN below two values, and so is the mean of none."""

    mean: float
    low: float
    high: float
    count: int  # type: ignore[assignment]  # hides tuple.count, which means nothing here

    @property
    def half_width(self) -> float:
        return (self.high - self.low) / 2

    @property
    def skewed(self) -> bool:
        """Whether it reaches much further above the mean than below, so that ± would misstate it."""
        return self.low > 0 and self.high - self.mean > max(1.5 * (self.mean - self.low), self.mean * WIDE)


def interval(values: Iterable[float], log: bool = False) -> Interval:
    """mean +- t s / sqrt(n) of independent values. Sums are exact, so their order does not matter.

    With `log`, a wide interval of values that are at least 0 is that of the mean's logarithm, by the delta
    method: mean exp(+- half-width / mean). It stays above 0.
    """
    sample = sorted(map(float, values))
    count = len(sample)
    if not count or not all(map(math.isfinite, sample)):
        return Interval(math.nan, math.nan, math.nan, count)
    mean = math.fsum(sample) / count
    if count == 1:
        return Interval(mean, math.nan, math.nan, count)
    error = math.dist(sample, [mean] * count) / math.sqrt(count * (count - 1))
    half_width = float(stdtrit(count - 1, (1 + LEVEL) / 2)) * error
    if log and sample[0] >= 0 and half_width > WIDE * mean:
        factor = math.exp(half_width / mean)
        return Interval(mean, mean / factor, mean * factor, count)
    return Interval(mean, mean - half_width, mean + half_width, count)
