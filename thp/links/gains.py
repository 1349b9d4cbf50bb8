"""How the users' rates depend on the powers, once F, the combiners and alpha are fixed."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from thp.core.arrays import Complex, Real
from thp.kernels import sinr
from thp.kernels.rzf import LN2


class Gains(ABC):
    """The gains from each beam to each user in T samples. Every rate in `thp` is computed from these."""

    @abstractmethod
    def rates(self, p: Real) -> Real:
        """The rates (T, K) in bit/s/Hz, for the powers p (K,)."""

    @abstractmethod
    def linearised(self, p: Real) -> tuple[Real, Real]:
        """The `means` (n,), and their slopes (n, K): row k is the derivative of mean k by each ln p_j."""

    def means(self, p: Real) -> Real:
        """The K mean rates, and then the mean excess over each limit."""
        return self.rates(p).mean(0)

    def sinr(self, p: Real) -> Real | None:
        """Each stream's SINR (T, K, d) behind a linear MMSE receiver, or None if the link defines none."""
        return self.frozen(p).sinr(p)

    @abstractmethod
    def frozen(self, p: Real) -> "FixedGains":
        """The gains of the beams that the link chooses at the powers p."""


class FixedGains(Gains):
    """The gains of beams whose directions do not depend on the powers."""

    def frozen(self, p: Real) -> "FixedGains":
        return self

    def sinr(self, p: Real) -> Real | None:
        return np.expm1(self.rates(p) * LN2)[:, :, None]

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

    def linearised(self, p: Real) -> tuple[Real, Real]:
        return sinr.mean_rates(self.lanes, p, self.count)

    def by_sample(self) -> Real:
        return sinr.from_lanes(self.lanes, self.count)

    def with_samples(self, array: Real) -> "PowerGains":
        return self.of(array)


@dataclass(eq=False, slots=True)
class StreamGains(FixedGains):
    """Y (T, K, R, K d): what each user's R chains receive of each stream, for unit power of its user."""

    Y: Complex
    streams: int  # d
    allocated: bool = False  # if True, Y is for unit total power, and only the sum of p counts
    _last: tuple[bytes, tuple[Real, Real, Complex]] | None = None

    def evaluate(self, p: Real) -> tuple[Real, Real, Complex]:
        """The rates (T, K), their mean slopes (K, K), and the gradient of each rate by its own part of Y."""
        if self._last is None or self._last[0] != p.tobytes():
            powers = np.full(len(p), p.sum()) if self.allocated else p
            rates, slopes, by_Y = sinr.stream_rates(self.Y, powers, self.streams)
            if self.allocated:
                slopes = np.outer(slopes.sum(1), p / (p.sum() or 1.0))
            self._last = p.tobytes(), (rates, slopes, by_Y)
        return self._last[1]

    def rates(self, p: Real) -> Real:
        return self.evaluate(p)[0]

    def linearised(self, p: Real) -> tuple[Real, Real]:
        rates, slopes, _ = self.evaluate(p)
        return rates.mean(0), slopes

    def sinr(self, p: Real) -> Real | None:
        (T, K, _, _), users = self.Y.shape, np.arange(len(p))
        if self.streams == 1:
            return FixedGains.sinr(self, p)
        # For a user's own stream y, that gradient holds p y^H C^-1 y, which is 1 minus the mean square error.
        by_column = (self.Y.conj() * self.evaluate(p)[2]).real.sum(2)[..., : K * self.streams]
        shares = by_column.reshape(T, K, K, -1)[:, users, users] * LN2 / 2
        return np.maximum(shares, 0) / np.maximum(1 - shares, 1e-16)

    def by_sample(self) -> Complex:
        return self.Y

    def with_samples(self, array: Complex) -> "StreamGains":
        return StreamGains(array, self.streams, self.allocated)


class PowerDependentGains(Gains):
    """The gains of a link whose beams follow the sum of the powers. `at` gives them for any p.

    With `optimal`, the beams maximise the weighted rates, so their own change adds nothing to the slopes.
    """

    STEP = 1e-6  # of the logarithm of the sum, for the slopes by finite differences

    def __init__(self, at: Callable[[Real], FixedGains], optimal: bool) -> None:
        self._at, self._optimal = at, optimal
        self._last: tuple[float, FixedGains] | None = None

    def frozen(self, p: Real) -> FixedGains:
        if self._last is None or not math.isclose(p.sum(), self._last[0], rel_tol=1e-13):
            self._last = p.sum(), self._at(p)
        return self._last[1]

    def rates(self, p: Real) -> Real:
        return self.frozen(p).rates(p)

    def linearised(self, p: Real) -> tuple[Real, Real]:
        rates, slopes = self.frozen(p).linearised(p)
        if self._optimal:
            return rates, slopes
        change = self._at(p * math.exp(self.STEP)).means(p) - rates
        return rates, slopes + np.outer(change / self.STEP, p / p.sum())


def gains_of_beams(H: Complex, beams: Complex) -> FixedGains:
    """The gains of any beams (T, M, K d). Their squared norms are their powers, so p must be all ones.

    H is (T, K, M), or (T, K, R, M) for users with R outputs whose noise is white.
    """
    if H.ndim == 3:
        return PowerGains.of(np.abs(H @ beams) ** 2)
    return StreamGains(H @ beams[:, None], beams.shape[2] // H.shape[1])


def rates_of_beams(H: Complex, beams: Complex) -> Real:
    """The rates (T, K) under those beams."""
    return gains_of_beams(H, beams).rates(np.ones(H.shape[1]))
