"""Starting values and bounds that follow the channel's scale, so that units do not matter."""

from typing import NamedTuple

import numpy as np

from thp.core.arrays import Real
from thp.problems.base import Problem


class Scale(NamedTuple):
    """For channels whose mean |H|^2 is `gain`."""

    gain: float
    limit: float  # of the total power
    power: float  # the total power to start from

    @classmethod
    def at(cls, gain: float, problem: Problem) -> "Scale":
        gain = gain or 1.0  # samples that are all zero have no scale
        return cls(gain, problem.power_limit(gain), problem.first_power(gain))

    def bounded(self, alpha: float) -> float:
        """From zero forcing, with the inverse still accurate, to matched filtering."""
        return min(max(alpha, 1e-8 * self.gain), 1e6 * self.gain)

    def first(self, users: int) -> tuple[Real, float]:
        """Equal powers, and alpha = K / P."""
        return np.full(users, self.power / users), self.bounded(users / self.power)
