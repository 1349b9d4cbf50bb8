"""The estimate of the channel that the baseband works from: c H + sqrt(1 - c^2) H' + white noise."""

import math
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from thp.blocks import Values
from thp.core import validation
from thp.core.arrays import Complex, Index, Real, adjoint
from thp.core.streams import gaussian, stream
from thp.kernels.compile import kernel
from thp.samples import Samples
from thp.tunable import TunableRows, TunableSamples

SLAB = 2**20  # entries of noise that are drawn at a time, to bound the memory
FITTED = 64  # the samples from which the errors are fitted, at most
FEWEST = 12  # and with fewer than these, the fit is not trusted
DEPENDENT = 0.3  # the errors follow H if the products of their samples correlate with those of H by this much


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

    def estimate(self, H: Complex, other: Complex | None, rng: np.random.Generator) -> Complex:
        """The estimate of H, from H' = `other`, which is needed only if c < 1, and is overwritten."""
        estimate = (
            np.zeros(H.size, complex) if other is None else np.require(other, complex, ["C", "W"]).ravel()
        )
        estimate *= math.sqrt(1 - self.c**2)
        for start in range(0, H.size, SLAB):
            part = estimate[start : start + SLAB]
            if self.pilot_db is not None:
                part += gaussian(rng, part.shape) * 10 ** (-self.pilot_db / 20)
            part += self.c * H.ravel()[start : start + SLAB]
        return estimate.reshape(H.shape)


@dataclass(frozen=True)
class _EstimatedResponse:
    """c times a response, plus errors that are arrays of the frame too."""

    response: Callable[..., Any]
    c: float

    def __call__(self, x: Values, **frame: Any) -> Any:
        own = {name: array for name, array in frame.items() if " " not in name}
        other = {
            name.removeprefix("other "): array for name, array in frame.items() if name.startswith("other ")
        }
        estimate = self.c * self.response(x, **own) + frame["white noise"]
        return estimate + frame["old weight"] * self.response(x, **own | other) if other else estimate


def tunable_estimate(
    csi: Csi, true: TunableRows, other: TunableSamples | None, old_phases: Real, rng: np.random.Generator
) -> TunableSamples:
    """`Csi.estimate` at any values of the variables. H' is `other`, turned by an angle in each frame."""
    frames, shape = true.frames, (len(true.frames), *true.response.shape)
    errors = {"white noise": csi.estimate(np.zeros(shape, complex), None, rng)}
    if other is not None:
        errors |= {f"other {name}": array for name, array in other.of_each_frame().items()}
        errors["old weight"] = math.sqrt(1 - csi.c**2) * np.exp(1j * old_phases)
    response = _EstimatedResponse(frames.response, csi.c)
    return TunableSamples(response, frames.variables, **frames.arrays, **errors)


def gaussian_like(H: Complex, count: int, rng: np.random.Generator) -> Complex:
    """So many Gaussian samples, in which each user has the covariance that it has in H (T, K, ...)."""
    drawn = np.empty((count, *H.shape[1:]), complex)
    for k in range(H.shape[1]):
        root: Any = H[:, k].reshape(len(H), -1)
        root = np.linalg.qr(root, "r") if len(root) > root.shape[1] else root
        rows = gaussian(rng, (count, len(root))) @ root
        drawn[:, k] = rows.reshape(count, *H.shape[2:]) / math.sqrt(len(H))
    return drawn


@kernel
def _mixed(
    H: Complex, pool: Complex, others: Index, phasors: Complex, noise: Complex, weights: Complex
) -> Complex:
    """The estimates: the weights (rows, 3) times H, times a sample of the pool, and times the noise."""
    (T, rows, M), estimates = H.shape, np.empty_like(H)
    for t in range(T):
        for k in range(rows):
            own, other, first = H[t, k], pool[others[t], k], (t * rows + k) * M
            c, aged, deviation = weights[k, 0], weights[k, 1] * phasors[t], weights[k, 2].real
            for m in range(M):
                estimates[t, k, m] = c * own[m] + aged * other[m] + deviation * noise[np.uintp(first + m)]
    return estimates


class ErrorModel(NamedTuple):
    """Estimates c H + a H' + white noise, where H' is another sample of the same user, at a random phase."""

    weights: Complex  # (K, 3): each user's c, a and the deviation of its noise
    trusted: bool = True  # False if it was fitted to few samples, or to errors that depend on H

    @classmethod
    def of(cls, csi: Csi, users: int) -> Self:
        noise = 0.0 if csi.pilot_db is None else 10 ** (-csi.pilot_db / 20)
        return cls(np.tile([csi.c + 0j, math.sqrt(1 - csi.c**2), noise], (users, 1)))

    @classmethod
    def fitted(cls, samples: Samples, users: int) -> Self:
        few = samples[:: -(-len(samples) // FITTED)]
        H, estimate = (A.reshape(len(few), users, -1).swapaxes(0, 1) for A in (few.true, few.known))
        power = np.vecdot(H, H).real.mean(1) + 1e-300
        c = np.vecdot(H, estimate).mean(1) / power
        errors, others = estimate - c[:, None, None] * H, ~np.eye(len(few), dtype=bool) | (len(few) == 1)
        own, wrong, mixed = ((A @ adjoint(B))[:, others] for A, B in ((H, H), (errors, errors), (errors, H)))
        sizes = np.linalg.norm(own, axis=1) * np.linalg.norm(wrong, axis=1)
        dependence = (np.vecdot(own, wrong).real / (sizes + 1e-300)).mean()
        # With R the covariance of H, the errors have a^2 R + noise^2 I. Two of its moments give both numbers.
        total, width = np.vecdot(errors, errors).real.mean(1), H.shape[2]
        along, spread = (np.mean(np.abs(products) ** 2, axis=1) for products in (mixed, own))
        aged = (along - total * power / width) / np.maximum(spread - power**2 / width, 1e-6 * spread + 1e-300)
        aged = np.clip(aged, 0, total / power)
        noise = np.sqrt(np.maximum(total - aged * power, 0) / width)
        return cls(np.column_stack([c, np.sqrt(aged), noise]), len(few) >= FEWEST and dependence <= DEPENDENT)

    def estimate(self, pool: Complex, H: Complex) -> Complex:
        """Estimates of any samples. The same samples get the same errors, so that designs can be compared."""
        rows = np.ascontiguousarray(H, complex).reshape(len(H), -1, H.shape[-1])
        errors = FreshErrors(self, stream(zlib.crc32(rows.data), "estimation errors"))
        return errors.added_to(Samples(rows), pool).known.reshape(H.shape)


class FreshErrors:
    """Draws new errors for stored samples. A design that sees each error many times learns to cancel it."""

    def __init__(self, model: ErrorModel, rng: np.random.Generator) -> None:
        self._weights, self._rng, self._noise = model.weights, rng, np.zeros(0, complex)

    @classmethod
    def like(cls, samples: Samples, users: int, seed: int) -> Self | None:
        """For errors like those of these samples. None if they have none, or none that the model fits."""
        model = None if samples.known is None or samples.tunable else ErrorModel.fitted(samples, users)
        return cls(model, stream(seed, "fresh errors")) if model and model.trusted else None

    def added_to(self, samples: Samples, pool: Complex) -> Samples:
        """The samples with new estimates. `pool` holds other true samples of their users."""
        H, rng = samples.true, self._rng
        if len(self._noise) < 2 * H.size:  # any stretch of it is as good as new noise, and far cheaper
            self._noise = gaussian(rng, (2 * H.size,))
        places, phases = rng.random((2, len(H)))
        noise = self._noise[rng.integers(len(self._noise) - H.size) :]
        weights = self._weights.repeat(H.shape[1] // len(self._weights), 0)
        others = (places * len(pool)).astype(np.int64)
        return samples.with_arrays(H, _mixed(H, pool, others, np.exp(1j * math.tau * phases), noise, weights))
