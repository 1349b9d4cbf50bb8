"""`ssca` with `track`: iterates on windows of three lengths compete, and the best one serves."""

from dataclasses import replace

import numpy as np

from thp.core.arrays import Complex, energy
from thp.design import Design, Trace
from thp.method import Online, Task
from thp.optim.closing import FULL_SEARCH, Effort, close
from thp.optim.refit import Refitter
from thp.optim.samples import GrowingArray
from thp.optim.scale import Scale
from thp.ssca.base import Solver
from thp.ssca.drift import DriftEstimator
from thp.ssca.windows import MOST_HELD_OUT, WINDOWS, HeldOutGains, WindowIterate

EVERY = 5  # frames between two choices of the leader, searches and refits
COMPARED, FEWEST = 40, 15  # frames on which the iterates are compared, and from which powers are fitted
RESTART, RETRY = 30, 100  # the frame at which the longer windows start again, and frames between later starts
BEHIND = 0.05  # of SNR: an iterate this far behind may be stuck, with a user switched off
SEARCH = Effort(3, 1)
TRACE = 2000  # the latest frames that the trace keeps


class TrackingRun(Online):
    memory = WINDOWS[-1].frames

    def __init__(self, solver: Solver, task: Task, replay: int) -> None:
        self.task, self.frames, self._discrete = task, 0, task.rf.discrete()
        self._store, self._trace, self._gain = (
            GrowingArray(WINDOWS[-1].frames * task.subcarriers),
            GrowingArray(TRACE),
            0.0,
        )
        self._drift, self._held_out = DriftEstimator(task.rf, task.users), HeldOutGains(task)
        self._trackers = [WindowIterate(solver, task, window, self._drift, replay) for window in WINDOWS]
        self._leader, self._behind = self._trackers[0], list[WindowIterate]()

    @property
    def fitted_frames(self) -> int:
        """The latest frames over which the channel has stayed much the same."""
        window = self._leader.window
        still = max(self._drift.still_frames(), WINDOWS[0].frames) if window.advanced else window.frames
        return min(self.frames, window.frames, still)

    def update(self, H: Complex) -> None:
        H = np.ascontiguousarray(H, complex)
        if self.frames:
            self._validate(H)
        self.frames += 1
        self._store.add(H)
        self._drift.update(H)
        self._gain += (energy(H) / H.size - self._gain) / min(self.frames, MOST_HELD_OUT)
        self._scale = Scale.at(self._gain, self.task.problem)
        for tracker in self._starting():
            known = self._leader.update.lagrangian.sensitivities if self.frames == RESTART else None
            tracker.start(self._store.samples, self._scale, known)
        for tracker in self._trackers:
            tracker.step(self._store.samples, self._scale)
        if self.frames % EVERY == 0:
            self._choose()
        self._trace.add(np.array([self._leader.update.values[:2]]))
        self._serve()

    def _validate(self, H: Complex) -> None:
        for tracker in self._trackers:
            tracker.validate(H)
        if self._discrete and self.frames >= FEWEST:
            self._held_out.add(self.task.model.gains_of(H, self._design.F, self._design.alpha))

    def _starting(self) -> list[WindowIterate]:
        if self.frames in (1, RESTART):
            return [each for each in self._trackers if self.frames == 1 or each is not self._leader]
        return sorted(self._behind, key=lambda each: -each.age)[:1] if self.frames % RETRY == 0 else []

    def _choose(self) -> None:
        """Compare the iterates on the same unseen frames, each with its best powers."""
        ready = [each for each in self._trackers if each.held_out.frames >= FEWEST]
        if len(ready) > 1 and self.frames > RESTART:
            frames, H = min(COMPARED, *(each.held_out.frames for each in ready)), self._store.samples
            fits = {
                each: each.held_out.fit(frames, H, self._scale, each.iterate.p, each.iterate.alpha)
                for each in ready
            }
            for each in ready:
                if self._leader not in fits or fits[each].beats(fits[self._leader]):
                    self._leader = each
            self._behind = [each for each in ready if fits[self._leader].gain_over(fits[each]) > BEHIND]

    def _starts(self) -> list[Design]:
        rounded = self._leader.design()
        return [rounded, self._design] if self._discrete and self.frames > 1 else [rounded]

    def _serve(self) -> None:
        """The leader's matrix, or a search from it, with the powers that its recent gains ask for."""
        due, H = self.frames % EVERY == 0 or self.frames < EVERY, self._store.samples
        held_out = self._held_out if self._discrete else self._leader.held_out
        if not self._discrete:
            (design,) = self._starts()
        elif due:
            refitter = Refitter(self._leader.subsample(H, 64), replace(self.task, subcarriers=1), self._scale)
            design = close(refitter, self._starts(), SEARCH)
        else:
            return
        if held_out.frames >= FEWEST:
            frames, p = max(self._leader.window.frames, COMPARED), self._design.p
            design = replace(design, p=held_out.fit(frames, H, self._scale, p, design.alpha).p if due else p)
        self._design: Design = design

    def current(self) -> Design:
        F, p = self._design.F.copy(), self._design.p
        return Design(F, p * min(1.0, self._scale.limit / p.sum()), self._design.alpha)

    def close(self) -> Design:
        H = self._store.samples[-self.fitted_frames * self.task.subcarriers :]
        design = close(Refitter(H, self.task, Scale.of(H, self.task.problem)), self._starts(), FULL_SEARCH)
        trace = Trace.of(self.task.problem, *self._trace.samples.T)
        return replace(
            design,
            trace=trace,
            iterations=self.frames,
            stop_reason="frames",
            fitted_frames=self.fitted_frames,
        )
