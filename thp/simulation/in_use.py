"""What the users get, frame by frame, from the designs that serve them."""

import math
from contextlib import nullcontext
from typing import Any

import numpy as np

from thp.core import doubts
from thp.core.arrays import Complex, Real
from thp.design import Design, design_beams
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
        self._is_scored = np.zeros(shape[0], bool)
        self._sinr: list[Any] = []
        self._excess: list[Real] = []  # summed over the frames of one design
        self._scored: list[tuple[Design, int, int]] = []

    def _samples(self, first: int, count: int) -> Samples:
        """The true samples of frames that all train or all score."""
        if first < self._train:
            return self._frames.train.frames(first, first + count)
        return self._frames.compact_score.frames(first - self._train, first - self._train + count)

    def gains(self, design: Design, first: int, count: int) -> Gains:
        """What a sound design would give in those frames."""
        return self.task.stages(design, self._samples(first, count)).gains(design.alpha)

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
        if first >= self._train:
            self._is_scored[first : first + count] = True
            self._sinr.append(gains.sinr(design.p))
            self._excess += [count * gains.means(design.p)[self.task.users :]] if self.task.limits else []
            self._scored += [(design, first, count)] * self._keep

    def excess(self) -> Real:
        """The mean excess over each limit, in the scoring frames that were served."""
        return sum(self._excess, np.zeros(0 if not self._excess else 1)) / self._is_scored.sum()

    def _channel(self) -> Complex:
        score, train = self._frames.score, self._train
        parts = [
            score.frames(first - train, first - train + count).held(design.variables).true
            for design, first, count in self._scored
        ]
        return self.task.shaped(np.concatenate(parts))

    def _beams(self) -> Complex:
        return np.concatenate([design_beams(design, self._samples(*span)) for design, *span in self._scored])

    def served(self) -> Served:
        """The scoring samples that were served."""
        rates = self.rates[self._is_scored].reshape(-1, self.task.users)
        sinr = None if self._sinr[0] is None else np.concatenate(self._sinr)
        return Served(self._channel, rates, sinr, self._frames.bandwidth_mhz, self.task, self._beams)
