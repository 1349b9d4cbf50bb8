"""The estimate of the channel that the baseband works from: c H + sqrt(1 - c^2) H' + white noise."""

import math
import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from thp.core import validation
from thp.core.arrays import Complex
from thp.core.streams import gaussian, stream

SLAB = 2**20  # entries of noise that are drawn at a time, to bound the memory


@dataclass(frozen=True)
class Csi:
    """How good the estimate is. The defaults make it exact."""

    pilot_db: float | None = None  # each entry of H gets noise of variance 10^(-pilot_db / 10)
    correlation: float | None = None  # c, between the estimate's fading and the true one

    def __post_init__(self) -> None:
        if self.pilot_db is not None:
            validation.number("pilot_db", self.pilot_db, -validation.MAX_DB, validation.MAX_DB)
        if self.correlation is not None:
            validation.number("correlation", self.correlation, 0, 1)

    @property
    def c(self) -> float:
        return 1.0 if self.correlation is None else self.correlation

    @property
    def exact(self) -> bool:
        return self.pilot_db is None and self.c == 1

    def errors(self, other: Complex | None, shape: tuple[int, ...], rng: np.random.Generator) -> Complex:
        """The estimate minus c H, from H' = `other`, which is needed only if c < 1, and is overwritten."""
        errors = (
            np.zeros(shape, complex)
            if other is None
            else np.require(other, complex, ["C", "W"]).reshape(shape)
        )
        errors *= math.sqrt(1 - self.c**2)
        flat = errors.reshape(-1)
        for start in range(0, 0 if self.pilot_db is None else len(flat), SLAB):
            part = flat[start : start + SLAB]
            part += gaussian(rng, part.shape) * 10 ** (-self.pilot_db / 20)  # type: ignore[operator]
        return errors


def gaussian_like(H: Complex, count: int, rng: np.random.Generator) -> Complex:
    """So many Gaussian samples, in which each user has the covariance that it has in H (T, K, ...)."""
    drawn = np.empty((count, *H.shape[1:]), complex)
    for k in range(H.shape[1]):
        root: Any = H[:, k].reshape(len(H), -1)
        root = np.linalg.qr(root, "r") if len(root) > root.shape[1] else root
        drawn[:, k] = (gaussian(rng, (count, len(root))) @ root).reshape(count, *H.shape[2:]) / math.sqrt(
            len(H)
        )
    return drawn


def _own_stream(H: Complex) -> np.random.Generator:
    """The same samples get the same errors, so that designs can be compared on them."""
    return stream(zlib.crc32(np.ascontiguousarray(H).data), "estimation errors")


def draw_estimate(csi: Csi, training: Complex, H: Complex) -> Complex:
    """Estimates of any samples H (T, K, ...) of the users whose training samples are given."""
    rng = _own_stream(H)
    return csi.c * H + csi.errors(gaussian_like(training, len(H), rng) if csi.c < 1 else None, H.shape, rng)


def imitate_estimate(training: Complex, estimates: Complex, H: Complex) -> Complex:
    """The same where the errors have no known model: they are fitted to the training samples' estimates."""
    axes = (0, *range(2, H.ndim))
    power = (np.abs(training) ** 2).sum(axes, keepdims=True)
    c = (training.conj() * estimates).sum(axes, keepdims=True) / np.where(power > 0, power, 1)
    return c * H + gaussian_like(estimates - c * training, len(H), _own_stream(H))
