"""The samples that a solver works on."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from thp.core.arrays import Complex, Index
from thp.kernels.factored import Basis, Factored, Samples
from thp.optim.refit import Refitter
from thp.optim.relaxation import Relaxation
from thp.optim.scale import Scale

ROOM = 200  # samples, at first: those of the usual training


class GrowingArray:
    """Samples in order of arrival. With `keep`, only so many of the latest."""

    def __init__(self, keep: int | None = None) -> None:
        self._keep, self._end, self._written, self._least = keep, 0, 0, 2 * keep if keep else ROOM
        self._room: NDArray[Any] = np.empty(0)
        self.samples: NDArray[Any] = self._room  # a view that later samples leave as it is

    def expect(self, count: int, H: Complex | None = None) -> None:
        """So many samples will come. If they are those of H, it serves as the store and nothing is copied."""
        self._least = count
        if H is not None:
            self._room, self._written = H, len(H)

    def add(self, H: NDArray[Any]) -> None:
        if self._end + len(H) > len(self._room):
            kept, needed = self.samples, len(self.samples) + len(H)
            size = self._least if needed <= self._least else 2 * needed
            self._room, self._end, self._written = np.empty((size, *H.shape[1:]), H.dtype), len(kept), 0
            if len(kept):
                self._room[: len(kept)] = kept
        if self._end >= self._written:
            self._room[self._end : self._end + len(H)] = H
        self._end += len(H)
        self.samples = self._room[max(self._end - self._keep, 0) if self._keep else 0 : self._end]


class SampleBuffer:
    """Samples that arrive a frame at a time, as they are and as the relaxation prepares them."""

    def __init__(self, relaxation: Relaxation) -> None:
        self._relaxation, self._raw, self._other = relaxation, GrowingArray(), GrowingArray()
        self._undecided, self._transforms = relaxation.takes_factors, relaxation.in_beam_space
        self._basis: Basis | None = None

    @property
    def samples(self) -> Complex:
        """(count, K, M)."""
        return self._raw.samples

    @property
    def compact(self) -> Samples:
        """The samples as factors, where those are at hand."""
        return self.prepared() if self._basis else self.samples

    def expect(self, H: Complex) -> None:
        """Just these samples will come."""
        self._raw.expect(len(H), H)
        self._other.expect(len(H))

    def add(self, H: Complex) -> None:
        self._raw.add(H)
        if self._undecided and len(self.samples) >= Basis.needs(H.shape[2]):
            self._undecided, self._basis, H = False, Basis.of(self.samples), self.samples
        if self._transforms:
            self._other.add(self._relaxation.transformed(H))
        elif self._basis and (weights := self._basis.weights(H)) is not None:
            self._other.add(weights)
        else:
            self._basis = None

    def prepared(self, chosen: Index | None = None) -> Samples:
        """All samples, or the chosen ones."""
        basis = (
            self._basis if self._basis and (chosen is None or len(chosen) > 2 * self._basis.rank) else None
        )
        store = self._other if basis or self._transforms else self._raw
        X = store.samples if chosen is None else store.samples.take(chosen, axis=0)
        return Factored(X, basis) if basis else X

    def refitter(self, scale: Scale, part: slice = slice(None)) -> Refitter:
        """The refitter for all samples so far, or for a part of them."""
        task = self._relaxation.task
        return Refitter(self.samples[part], task, scale, self.prepared()[part], self._transforms)
