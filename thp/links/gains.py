"""How the users' rates depend on the powers, once F, the combiners and alpha are fixed."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from thp.core.arrays import Complex, Real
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
    def frozen(self, p: Real) -> "FixedGains":
        """The gains of the beams that the link chooses at the powers p."""


class FixedGains(Gains):
    """The gains of beams whose directions do not depend on the powers."""

    def frozen(self, p: Real) -> "FixedGains":
        return self

    @abstractmethod
    def by_sample(self) -> np.ndarray:
        """The gains as an array whose first axis runs over the samples."""

    @abstractmethod
    def with_samples(self, array: np.ndarray) -> "FixedGains":
        """Gains of this kind, from any samples that `by_sample` gave."""


@dataclass(eq=False, slots=True)
class PowerGains(FixedGains):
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


@dataclass(eq=False, slots=True)
class StreamGains(FixedGains):
    """Y (T, K, R, K d): what each user's R chains receive of each stream, for unit power of its user."""

    Y: Complex
    allocated: bool = False  # if True, Y is for unit total power, and only the sum of p counts
    _last: tuple[bytes, tuple[Real, Real, Complex]] | None = None

    def evaluate(self, p: Real) -> tuple[Real, Real, Complex]:
        """The rates (T, K), their mean slopes (K, K), and the gradient of each rate by its own part of Y."""
        if self._last is None or self._last[0] != p.tobytes():
            rates, slopes, by_Y = sinr.stream_rates(self.Y, np.full(len(p), p.sum()) if self.allocated else p)
            if self.allocated:
                slopes = np.outer(slopes.sum(1), p / (p.sum() or 1.0))
            self._last = p.tobytes(), (rates, slopes, by_Y)
        return self._last[1]

    def rates(self, p: Real) -> Real:
        return self.evaluate(p)[0]

    def mean_rates(self, p: Real) -> tuple[Real, Real]:
        rates, slopes, _ = self.evaluate(p)
        return rates.mean(0), slopes

    def by_sample(self) -> Complex:
        return self.Y

    def with_samples(self, array: Complex) -> "StreamGains":
        return StreamGains(array, self.allocated)


class PowerDependentGains(Gains):
    """The gains of a link whose beams follow the powers, or only their sum. `at` gives them for any p.

    With `optimal`, the beams maximise the sum rate, so that their own change adds nothing to its slopes.
    """

    STEP = 1e-6  # of ln p, for the slopes by finite differences

    def __init__(self, at: Callable[[Real], FixedGains], sum_only: bool, optimal: bool) -> None:
        self._at, self._sum_only, self._optimal = at, sum_only, optimal
        self._last: tuple[Real, FixedGains] | None = None

    def frozen(self, p: Real) -> FixedGains:
        key = p.sum(keepdims=True) if self._sum_only else p.copy()
        if self._last is None or (np.abs(key - self._last[0]) > 1e-13 * key).any():
            self._last = key, self._at(p)
        return self._last[1]

    def rates(self, p: Real) -> Real:
        return self.frozen(p).rates(p)

    def mean_rates(self, p: Real) -> tuple[Real, Real]:
        rates, slopes = self.frozen(p).mean_rates(p)
        if self._optimal:
            return rates, slopes
        directions = np.ones((1, len(p))) if self._sum_only else np.eye(len(p))
        changes = [self._at(q).rates(q).mean(0) - rates for q in p * np.exp(self.STEP * directions)]
        return rates, np.column_stack(changes) / self.STEP * (p / p.sum() if self._sum_only else 1)


def rates_of_beams(H: Complex, beams: Complex) -> Real:
    """Rates (T, K) under any beams (T, M, K d), whose squared norms are their powers.

    H is (T, K, M), or (T, K, R, M) for users with R outputs whose noise is white.
    """
    ones = np.ones(H.shape[1])
    if H.ndim == 3:
        return PowerGains.of(np.abs(H @ beams) ** 2).rates(ones)
    return StreamGains(H @ beams[:, None]).rates(ones)
