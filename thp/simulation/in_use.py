"""What the users get, frame by frame, from the designs that serve them."""

import math

import numpy as np

from thp.core.arrays import Complex
from thp.design import Design, design_beams, design_gains
from thp.kernels.factored import Samples
from thp.links.gains import Gains
from thp.metrics.base import Served
from thp.simulation.scenario import SuperFrame, samples
from thp.task import Task

CHUNK = 2**22  # entries of the channel that are rated at a time, to bound the memory


class DesignsInUse:
    """Serves a super-frame in order. With `keep`, it keeps the designs, so that it can give their beams."""

    def __init__(self, frames: SuperFrame, task: Task, keep: bool) -> None:
        self.task, self._frames, self._train, self._keep = task, frames, len(frames.train), keep
        self.next_frame, shape = 0, (frames.sizes.frames, task.subcarriers, task.users)
        self.rates, self.powers = np.zeros(shape), np.zeros((shape[0], task.users))
        self._sinr = np.empty((len(frames.score), *shape[1:], task.streams))
        self._scored: list[tuple[Design, int, int]] = []

    def _samples(self, first: int, count: int) -> tuple[Samples, Complex | None]:
        """The true samples and their estimate, in frames that all train or all score."""
        frames, subcarriers = self._frames, self.task.subcarriers
        start, true = (first, frames.train) if first < self._train else (first - self._train, frames.score)
        H = samples(true) if first < self._train else frames.score_samples
        estimate = frames.estimate(true[start : start + count], first)
        return H[
            start * subcarriers : (start + count) * subcarriers
        ], estimate if estimate is None else samples(estimate)

    def gains(self, design: Design, first: int, count: int) -> Gains:
        """What a sound design would give in those frames."""
        return design_gains(design, *self._samples(first, count))

    def serve(self, design: Design, count: int = 1) -> None:
        """Use a sound design for the next frames."""
        most = max(CHUNK // self._frames.score[0].size, 1)
        for start in range(0, count, most):
            self._serve(design, min(most, count - start))

    def _serve(self, design: Design, count: int) -> None:
        first, gains = self.next_frame, self.gains(design, self.next_frame, count)
        rates, self.next_frame = gains.rates(design.p), first + count
        if not math.isfinite(rates.sum()):
            raise ValueError("the design's rates are not finite: alpha = 0 needs independent users")
        self.rates[first : first + count] = rates.reshape(count, *self.rates.shape[1:])
        self.powers[first : first + count] = design.p
        if (start := first - self._train) >= 0:
            self._sinr[start : start + count] = gains.sinr(design.p).reshape(count, *self._sinr.shape[1:])
            self._scored += [(design, first, count)] * self._keep

    def _beams(self) -> Complex:
        return np.concatenate([design_beams(design, *self._samples(*span)) for design, *span in self._scored])

    def served(self) -> Served:
        """The scoring samples, once all are served."""
        H, K = self.task.shaped(samples(self._frames.score)), self.task.users
        rates, sinr = self.rates[self._train :].reshape(-1, K), self._sinr.reshape(len(H), K, -1)
        return Served(H, rates, sinr, self._frames.bandwidth_mhz, self.task, self._beams)
