"""Samples of a channel as one value: the true arrays, what the baseband knows, and the subcarriers."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from thp.blocks import Declared, Values
from thp.core import validation
from thp.core.arrays import Complex, Index, energy
from thp.kernels.factored import Factored, dense
from thp.tunable import NAME, Response, TunableRows, TunableSamples

ChannelSamples = ArrayLike | TunableSamples


@dataclass(eq=False, slots=True)
class Samples:
    """T samples. Each subcarrier of a frame is one sample, with a row for each antenna of each user."""

    true: Any  # (T, K N, M), in C order, or as its factors, or as the `TunableRows` of a tunable channel
    known: Any = None  # the estimate that the baseband works from, or None if it knows the true channel
    subcarriers: int = 1  # of a frame
    subcarrier: Index | None = None  # (T,) that of each sample. None means whole frames, in order.
    uncombined: Complex | None = None  # the true channel at the antennas, if `true` is behind combiners

    @classmethod
    def checked(
        cls,
        H: ChannelSamples,
        estimate: ChannelSamples | None = None,
        N: int = 1,
        name: str = "H",
        finite: bool = True,
    ) -> Self:
        """From a user's frames, for users with N antennas, or a ValueError that says what is wrong."""
        true, shape = _with_shape(name, H)
        title = name if isinstance(true, np.ndarray) else f"{name}, from {NAME},"
        subcarriers = _checked_shape(title, shape, N)
        known, other_shape = (None, shape) if estimate is None else _with_shape("estimate", estimate)
        if other_shape != shape:
            raise ValueError(f"estimate must have the shape of H, {shape}, not {other_shape}")
        if isinstance(true, np.ndarray) and isinstance(estimate, TunableSamples):
            raise ValueError("estimate must be a plain array, as H is")
        samples = cls(_rows(H, true, N), None if known is None else _rows(estimate, known, N), subcarriers)
        for title, rows in (name, finite and samples.true), ("estimate", samples.known):
            if isinstance(rows, np.ndarray):
                validation.channel(title, rows.reshape(shape))
        return samples

    @classmethod
    def of(cls, H: Any, estimate: Any, N: int, subcarriers: int, like: "Samples | None" = None) -> Self:
        """From sound samples in any public shape. Tunable ones reuse the trace of those `like` them."""
        true, known = (getattr(rows, "response", None) for rows in (like and like.true, like and like.known))
        return cls(_rows(H, true, N), None if estimate is None else _rows(estimate, known, N), subcarriers)

    @property
    def blocks(self) -> dict[str, Declared]:
        """The variables of a tunable channel."""
        return self.true.response.blocks if self.tunable else {}

    @property
    def tunable(self) -> bool:
        return isinstance(self.true, TunableRows)

    def held(self, values: Values | None = None) -> "Samples":
        """The plain samples at these values of the channel's variables, or else at typical ones."""
        if not self.tunable:
            return self
        values = self.true.response.typical if values is None else values
        return self.map(lambda H: H.at(values) if isinstance(H, TunableRows) else H)

    def __len__(self) -> int:
        return len(self.true)

    def __getitem__(self, chosen: slice | Index) -> "Samples":
        narrow = self.subcarriers == 1 and self.subcarrier is None
        subcarrier = None if narrow else self.each_subcarrier()[chosen]
        known = None if self.known is None else self.known[chosen]
        uncombined = None if self.uncombined is None else self.uncombined[chosen]
        plain = isinstance(chosen, np.ndarray) and isinstance(self.true, np.ndarray)  # `take` is then faster
        true = self.true.take(chosen, 0) if plain else self.true[chosen]
        return Samples(true, known, self.subcarriers, subcarrier, uncombined)

    @property
    def antennas(self) -> int:
        return self.true.basis.rows.shape[2] if isinstance(self.true, Factored) else self.true.shape[2]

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
        return Samples(true, known, self.subcarriers, self.subcarrier, self.uncombined)

    def map(self, function: Callable[[Any], Any]) -> "Samples":
        """The samples with a function applied to the true channel, and to the estimate."""
        return self.with_arrays(function(self.true), None if self.known is None else function(self.known))

    def gain(self) -> float:
        """The mean of |H|^2, at typical values of any variables."""
        H = self.true.at(self.true.response.typical) if self.tunable else dense(self.true)
        return energy(H) / H.size


def shape_of(H: ChannelSamples) -> tuple[int, ...]:
    """The shape of an array, or of the one that tunable samples give."""
    return _with_shape("H", H)[1]


def _with_shape(name: str, H: ChannelSamples) -> tuple[Any, tuple[int, ...]]:
    """The array, or the response of tunable samples, and the shape of all frames."""
    if isinstance(H, TunableSamples):
        return (response := Response(H)), (len(H), *response.shape)
    array = H if isinstance(H, np.ndarray) and H.dtype.kind in "iufc" else validation.complex_array(name, H)
    return array, array.shape


def _rows(H: Any, found: Any, N: int) -> Any:
    """Frames as samples (T, K N, M). `found` is what `_with_shape` gave for them, or None."""
    if isinstance(H, TunableSamples):
        return TunableRows(H, found or Response(H), N)
    H = np.ascontiguousarray(H if found is None else found, complex)
    return H.reshape(-1, H.shape[-2] * (H.shape[-3] if N > 1 else 1), H.shape[-1])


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
