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
from thp.tunable import TunableRows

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


class GrowingFrames:
    """A `GrowingArray` for the samples of a tunable channel, which come in whole frames."""

    def __init__(self, first: TunableRows, keep: int | None) -> None:
        self._first, self._frames = first, first.frames
        frames_kept = keep and keep // first.subcarriers
        self._arrays = {name: GrowingArray(frames_kept) for name in first.frames.of_each_frame()}

    @property
    def samples(self) -> TunableRows:
        arrays = {name: own.samples for name, own in self._arrays.items()}
        return self._first.like(self._frames.with_frames(arrays))

    def add(self, rows: TunableRows) -> None:
        frames, shared = rows.frames, self._frames.of_all_frames()
        same = frames.response == self._frames.response and frames.arrays.keys() == self._frames.arrays.keys()
        if not (same and all((frames.arrays[name] == array).all() for name, array in shared.items())):
            raise ValueError(
                "all frames of a tunable channel need the same response function, and the same shared arrays"
            )
        for name, own in self._arrays.items():
            own.add(np.broadcast_to(frames.arrays[name], (len(frames), *frames.arrays[name].shape[1:])))


class SampleStore:
    """Samples that arrive in whole frames, like this first one. With `keep`, only so many of the latest."""

    def __init__(self, first: Samples, keep: int | None = None) -> None:
        given = [part for part in (first.true, first.known) if part is not None]
        self._parts: list[Any] = [
            GrowingFrames(part, keep) if isinstance(part, TunableRows) else GrowingArray(keep)
            for part in given
        ]
        self._subcarriers = first.subcarriers

    @property
    def samples(self) -> Samples:
        parts = self._parts
        return Samples(parts[0].samples, parts[1].samples if len(parts) > 1 else None, self._subcarriers)

    def expect(self, samples: Samples) -> None:
        """Just these samples will come, so plain ones need not be copied."""
        for part, H in zip(self._parts, (samples.true, samples.known), strict=False):
            if isinstance(part, GrowingArray):
                part.expect(len(H), H)

    def reserve(self, count: int) -> None:
        """So many samples will come."""
        for part in self._parts:
            if isinstance(part, GrowingArray):
                part.expect(count)

    def add(self, frames: Samples) -> None:
        self._parts[0].add(frames.true)
        if len(self._parts) > 1:
            self._parts[1].add(frames.known)


class SampleBuffer(SampleStore):
    """A store that also holds all its samples as the relaxation prepares them."""

    def __init__(self, relaxation: Relaxation, first: Samples) -> None:
        super().__init__(first)
        self._relaxation, self._other = relaxation, GrowingArray()
        self._undecided, self._transforms = relaxation.takes_factors, relaxation.in_beam_space
        self._basis: Basis | None = None

    def expect(self, samples: Samples) -> None:
        super().expect(samples)
        self._other.expect(len(samples))

    def add(self, frame: Samples) -> None:
        super().add(frame)
        H = frame.true
        if self._undecided and len(stored := self._parts[0].samples) >= Basis.needs(H.shape[2]):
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
