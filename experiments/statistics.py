"""The 95% Student interval of a mean, as the terminal, MLflow and the report all show it."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from scipy.special import stdtrit

LEVEL = 0.95


class Interval(NamedTuple):
    """A mean with its limits. The limits are NaN below two values, and so is the mean of none."""

    mean: float
    low: float
    high: float
    count: int  # type: ignore[assignment]  # hides tuple.count, which means nothing here

    @property
    def half_width(self) -> float:
        return (self.high - self.low) / 2


def interval(values: Iterable[float]) -> Interval:
    """mean +- t s / sqrt(n) of independent values. Sums are exact, so their order does not matter."""
    sample = sorted(map(float, values))
    count = len(sample)
    if not count or not all(map(math.isfinite, sample)):
        return Interval(math.nan, math.nan, math.nan, count)
    mean = math.fsum(sample) / count
    if count == 1:
        return Interval(mean, math.nan, math.nan, count)
    error = math.dist(sample, [mean] * count) / math.sqrt(count * (count - 1))
    half_width = float(stdtrit(count - 1, (1 + LEVEL) / 2)) * error
    return Interval(mean, mean - half_width, mean + half_width, count)
