"""The samples that a solver has stored."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from thp.core.arrays import Complex, Index
from thp.kernels.factored import Basis, Factored
from thp.optim.refit import Refitter
from thp.optim.relaxation import Relaxation
from thp.optim.scale import Scale
from thp.samples import Samples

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


class SampleStore:
    """Samples that arrive in whole frames. With `keep`, only so many of the latest samples are kept."""

    def __init__(self, keep: int | None = None) -> None:
        self._true, self._known, self._subcarriers = GrowingArray(keep), GrowingArray(keep), 1

    @property
    def samples(self) -> Samples:
        known = self._known.samples
        return Samples(self._true.samples, known if len(known) else None, self._subcarriers)

    def expect(self, samples: Samples) -> None:
        """Just these samples will come, so nothing need be copied."""
        self._true.expect(len(samples), samples.true)
        self._known.expect(len(samples), samples.known)

    def add(self, frame: Samples) -> None:
        self._true.add(frame.true)
        self._subcarriers = frame.subcarriers
        if frame.known is not None:
            self._known.add(frame.known)


class SampleBuffer(SampleStore):
    """A store that also holds all its samples as the relaxation prepares them."""

    def __init__(self, relaxation: Relaxation) -> None:
        super().__init__()
        self._relaxation, self._other = relaxation, GrowingArray()
        self._undecided, self._transforms = relaxation.takes_factors, relaxation.in_beam_space
        self._basis: Basis | None = None

    def expect(self, samples: Samples) -> None:
        super().expect(samples)
        self._other.expect(len(samples))

    def add(self, frame: Samples) -> None:
        super().add(frame)
        H, stored = frame.true, self._true.samples
        if self._undecided and len(stored) >= Basis.needs(H.shape[2]):
            self._undecided, self._basis, H = False, Basis.of(stored), stored
        if self._transforms:
            self._other.add(self._relaxation.transformed(frame).true)
        elif self._basis and (weights := self._basis.weights(H)) is not None:
            self._other.add(weights)
        else:
            self._basis = None

    def prepared(self, chosen: Index | None = None) -> Samples:
        """All samples, or the chosen ones."""
        samples, basis = self.samples, self._basis
        basis = basis if basis and (chosen is None or len(chosen) > 2 * basis.rank) else None
        if basis or self._transforms:
            samples.true = self._other.samples
        samples = samples if chosen is None else samples[chosen]
        samples.true = Factored(samples.true, basis) if basis else samples.true
        return samples

    def refitter(self, scale: Scale, part: slice = slice(None)) -> Refitter:
        """The refitter for all samples so far, or for a part of them."""
        task = self._relaxation.task
        return Refitter(self.samples[part], task, scale, self.prepared()[part], self._transforms)
