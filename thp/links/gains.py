"""How the users' rates depend on the powers, once the directions of the beams are fixed."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from thp.core.arrays import Real
from thp.kernels import sinr


class Gains(ABC):
    """The gains from each beam to each user in T samples. Every rate in `thp` is computed from these."""

    @abstractmethod
    def rates(self, p: Real) -> Real:
        """The rates (T, K) in bit/s/Hz, for the powers p (K,)."""

    @abstractmethod
    def mean_rates(self, p: Real) -> tuple[Real, Real]:
        """The mean rates (K,), and their slopes (K, K): row k is the derivative of r_k by each ln p_j."""

    @abstractmethod
    def by_sample(self) -> np.ndarray:
        """The gains as an array whose first axis runs over the samples."""

    @abstractmethod
    def with_samples(self, array: np.ndarray) -> "Gains":
        """Gains of this kind, from any samples that `by_sample` gave."""


@dataclass(eq=False, slots=True)
class PowerGains(Gains):
    """G_kj, the power that user k receives of beam j, laid out as `thp.kernels.rzf` describes."""

    lanes: Real
    count: int  # T

    @classmethod
    def of(cls, G: Real) -> "PowerGains":
        """From an ordinary array (T, K, K)."""
        return cls(sinr.to_lanes(G), len(G))

    def rates(self, p: Real) -> Real:
        return sinr.sample_rates(self.lanes, p, self.count)

    def mean_rates(self, p: Real) -> tuple[Real, Real]:
        return sinr.mean_rates(self.lanes, p, self.count)

    def by_sample(self) -> Real:
        return sinr.from_lanes(self.lanes, self.count)

    def with_samples(self, array: Real) -> "PowerGains":
        return self.of(array)


def rates_of_beams(H: np.ndarray, beams: np.ndarray) -> Real:
    """Rates (T, K) on samples H (T, K, M) under any beams (T, M, K), whose squared norms are the powers."""
    return PowerGains.of(np.abs(H @ beams) ** 2).rates(np.ones(H.shape[1]))
