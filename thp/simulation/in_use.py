"""What the users get, frame by frame, from the designs that serve them."""

import math
from contextlib import nullcontext

import numpy as np

from thp.core import doubts
from thp.core.arrays import Complex
from thp.design import Design, design_beams, stages_of
from thp.links.gains import Gains
from thp.metrics.base import Served
from thp.samples import Samples
from thp.simulation.scenario import SuperFrame
from thp.task import Task

CHUNK = 2**22  # entries of the channel that are rated at a time, to bound the memory


class DesignsInUse:
    """Serves a super-frame in order. With `keep`, it keeps the designs, so that it can give their beams."""

    def __init__(self, frames: SuperFrame, task: Task, keep: bool) -> None:
        self.task, self._frames, self._train, self._keep = task, frames, frames.timing.train, keep
        self.next_frame, shape = 0, (frames.timing.frames, task.subcarriers, task.users)
        self.rates, self.powers = np.zeros(shape), np.zeros((shape[0], task.users))
        self._sinr = np.empty((shape[0] - self._train, *shape[1:], task.streams))
        self._scored: list[tuple[Design, int, int]] = []

    def _samples(self, first: int, count: int) -> Samples:
        """The true samples of frames that all train or all score."""
        if first < self._train:
            return self._frames.train.frames(first, first + count)
        return self._frames.compact_score.frames(first - self._train, first - self._train + count)

    def gains(self, design: Design, first: int, count: int) -> Gains:
        """What a sound design would give in those frames."""
        return stages_of(design, self._samples(first, count), self.task.model).gains(design.alpha)

    def serve(self, design: Design, count: int = 1) -> None:
        """Use a sound design for the next frames."""
        task = self.task
        most = max(CHUNK // (task.subcarriers * task.users * task.user_antennas * task.rf.antennas), 1)
        for start in range(0, count, most):
            self._serve(design, min(most, count - start))

    def _serve(self, design: Design, count: int) -> None:
        first, self.next_frame = self.next_frame, self.next_frame + count
        with doubts.in_final_rating() if first >= self._train else nullcontext():
            gains = self.gains(design, first, count)
            rates = gains.rates(design.p)
        if not math.isfinite(rates.sum()):
            raise ValueError("the design's rates are not finite: alpha = 0 needs independent users")
        self.rates[first : first + count] = rates.reshape(count, *self.rates.shape[1:])
        self.powers[first : first + count] = design.p
        if (start := first - self._train) >= 0:
            self._sinr[start : start + count] = gains.sinr(design.p).reshape(count, *self._sinr.shape[1:])
            self._scored += [(design, first, count)] * self._keep

    def _beams(self) -> Complex:
        return np.concatenate([design_beams(design, self._samples(*span)) for design, *span in self._scored])

    def served(self) -> Served:
        """The scoring samples, once all are served."""
        H, K = self.task.shaped(self._frames.score.true), self.task.users
        rates, sinr = self.rates[self._train :].reshape(-1, K), self._sinr.reshape(len(H), K, -1)
        return Served(H, rates, sinr, self._frames.bandwidth_mhz, self.task, self._beams)
