"""Samples of a channel as one value: the true arrays, what the baseband knows, and the subcarriers."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from thp.core import validation
from thp.core.arrays import Complex, Index, energy
from thp.kernels.factored import dense


@dataclass(eq=False, slots=True)
class Samples:
    """T samples. Each subcarrier of a frame is one sample, with a row for each antenna of each user."""

    true: Any  # (T, K N, M), in C order or as its factors
    known: Any = None  # the estimate that the baseband works from, or None if it knows the true channel
    subcarriers: int = 1  # of a frame
    subcarrier: Index | None = None  # (T,) that of each sample. None means whole frames, in order.

    @classmethod
    def checked(
        cls, H: ArrayLike, estimate: ArrayLike | None = None, N: int = 1, name: str = "H", finite: bool = True
    ) -> Self:
        """From a user's frames, for users with N antennas, or a ValueError that says what is wrong."""
        shape = np.shape(H) if isinstance(H, np.ndarray) else (H := validation.complex_array(name, H)).shape
        subcarriers = _checked_shape(name, shape, N)
        true, known = validation.complex_array(name, H), None
        if finite:
            validation.channel(name, true)
        if estimate is not None:
            known = checked_estimate(estimate, shape)
        return cls.of(true, known, N, subcarriers)

    @classmethod
    def of(cls, H: Any, estimate: Any, N: int, subcarriers: int) -> Self:
        """From sound arrays in any of the public shapes."""
        shape = -1, H.shape[-2] * (H.shape[-3] if N > 1 else 1), H.shape[-1]
        known = None if estimate is None else np.ascontiguousarray(estimate, complex).reshape(shape)
        return cls(np.ascontiguousarray(H, complex).reshape(shape), known, subcarriers)

    def __len__(self) -> int:
        return len(self.true)

    def __getitem__(self, chosen: slice | Index) -> "Samples":
        subcarrier = (
            self.each_subcarrier()[chosen] if self.subcarriers > 1 or self.subcarrier is not None else None
        )
        known = None if self.known is None else self.known[chosen]
        return Samples(self.true[chosen], known, self.subcarriers, subcarrier)

    @property
    def frame_count(self) -> int:
        return len(self) // self.subcarriers

    def frames(self, first: int, end: int | None = None) -> "Samples":
        """The samples of these frames, which are counted as in a slice."""
        return self[first * self.subcarriers : end and end * self.subcarriers]

    def each_subcarrier(self) -> Index:
        """(T,) the subcarrier of each sample."""
        return np.arange(len(self)) % self.subcarriers if self.subcarrier is None else self.subcarrier

    def with_arrays(self, true: Any, known: Any) -> "Samples":
        """The same samples in another form, or behind a stage."""
        return Samples(true, known, self.subcarriers, self.subcarrier)

    def map(self, function: Callable[[Any], Any]) -> "Samples":
        """The samples with a function applied to the true channel, and to the estimate."""
        return self.with_arrays(function(self.true), None if self.known is None else function(self.known))

    def followed_by(self, later: "Samples") -> "Samples":
        """These frames, and then the later ones."""
        known = None if self.known is None else np.concatenate([self.known, later.known])
        return Samples(np.concatenate([self.true, later.true]), known, self.subcarriers)

    def gain(self) -> float:
        """The mean of |H|^2."""
        H = dense(self.true)
        return energy(H) / H.size


def checked_estimate(estimate: ArrayLike, shape: tuple[int, ...]) -> Complex:
    """An estimate of a channel of this shape, as a plain array."""
    known = validation.complex_array("estimate", estimate)
    if known.shape != shape:
        raise ValueError(f"estimate must have the shape of H, {shape}, not {known.shape}")
    validation.channel("estimate", known)
    return known


def _checked_shape(name: str, shape: tuple[int, ...], N: int) -> int:
    """Refuse frames of another shape than the public ones, or past the limits. Returns their subcarriers."""
    N = validation.whole("user_antennas", N, most=validation.MAX_ANTENNAS)
    sample = ("users", "antennas") if N == 1 else ("users", "user antennas", "antennas")
    if len(shape) - len(sample) not in (1, 2) or (N > 1 and shape[-2] != N):
        wanted = "K, M" if N == 1 else f"K, {N}, M"
        hint = ". If users have several antennas, give user_antennas" if N == 1 and len(shape) > 4 else ""
        raise ValueError(
            f"{name} must have shape (frames, {', '.join(sample)}) = (T, {wanted}), "
            f"or (T, subcarriers, {wanted}), not {shape}{hint}"
        )
    axes = (*("frames", "subcarriers")[: len(shape) - len(sample)], *sample)
    if 0 in shape:
        raise ValueError(f"{name} has no {axes[shape.index(0)]}: its shape is {shape}")
    subcarriers = shape[1] if "subcarriers" in axes else 1
    validation.sizes(name, shape[0], subcarriers * N, shape[-len(sample)], shape[-1])
    return subcarriers
