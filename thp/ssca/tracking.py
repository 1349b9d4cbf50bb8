"""`ssca` with `track`: iterates on windows of three lengths compete, and the best one serves."""

from dataclasses import replace

import numpy as np

from thp.core.arrays import Complex, energy
from thp.design import Design, Trace
from thp.kernels.rates import gains
from thp.method import Online, Task
from thp.optim.closing import WHOLE_SEARCH, Effort, improve
from thp.optim.refit import Refitter
from thp.optim.samples import Store
from thp.optim.scale import Scale
from thp.ssca.settings import Solver
from thp.ssca.turning import Turning
from thp.ssca.windows import MOST_JUDGED, WINDOWS, Delivered, Follower

EVERY = 5  # frames between two choices of the leader, searches and refits
JUDGED, FEWEST = 40, 15  # frames on which the iterates are compared, and from which powers are fitted
RESTART, RETRY = 30, 100  # the frame at which the longer windows start again, and frames between later starts
BEHIND = 0.05  # of SNR: an iterate this far behind may be stuck, with a user switched off
SEARCH = Effort(3, 1)
TRACE = 2000  # the latest frames that the trace keeps


class Tracking(Online):
    memory = WINDOWS[-1].frames

    def __init__(self, solver: Solver, task: Task, replay: int) -> None:
        self.task, self.frames, self._discrete = task, 0, task.rf.discrete()
        self._store, self._trace, self._gain = Store(WINDOWS[-1].frames * task.subcarriers), Store(TRACE), 0.0
        self._turning, self._delivered = Turning(task.rf, task.users), Delivered(task)
        self._followers = [Follower(solver, task, window, self._turning, replay) for window in WINDOWS]
        self._leader, self._behind = self._followers[0], list[Follower]()

    @property
    def fitted_frames(self) -> int:
        """The latest frames over which the channel has stayed much the same."""
        window = self._leader.window
        still = max(self._turning.still_frames(), WINDOWS[0].frames) if window.turned else window.frames
        return min(self.frames, window.frames, still)

    def update(self, H: Complex) -> None:
        H = np.ascontiguousarray(H, complex)
        if self.frames:
            self._judge(H)
        self.frames += 1
        self._store.add(H)
        self._turning.update(H)
        self._gain += (energy(H) / H.size - self._gain) / min(self.frames, MOST_JUDGED)
        self._scale = Scale.at(self._gain, self.task.problem)
        for follower in self._starting():
            known = self._leader.update.lagrangian.sensitivities if self.frames == RESTART else None
            follower.start(self._store.samples, self._scale, known)
        for follower in self._followers:
            follower.step(self._store.samples, self._scale)
        if self.frames % EVERY == 0:
            self._choose()
        self._trace.add(np.array([self._leader.update.values[:2]]))
        self._serve()

    def _judge(self, H: Complex) -> None:
        for follower in self._followers:
            follower.judge(H)
        if self._discrete and self.frames >= FEWEST:
            self._delivered.add(gains(H, self._design.F, self._design.alpha))

    def _starting(self) -> list[Follower]:
        if self.frames in (1, RESTART):
            return [each for each in self._followers if self.frames == 1 or each is not self._leader]
        return sorted(self._behind, key=lambda each: -each.age)[:1] if self.frames % RETRY == 0 else []

    def _choose(self) -> None:
        """Compare the iterates on the same unseen frames, each with its best powers."""
        ready = [each for each in self._followers if each.delivered.frames >= FEWEST]
        if len(ready) > 1 and self.frames > RESTART:
            frames, H = min(JUDGED, *(each.delivered.frames for each in ready)), self._store.samples
            fits = {
                each: each.delivered.fit(frames, H, self._scale, each.iterate.p, each.iterate.alpha)
                for each in ready
            }
            for each in ready:
                if self._leader not in fits or fits[each].beats(fits[self._leader]):
                    self._leader = each
            self._behind = [each for each in ready if fits[self._leader].gain_over(fits[each]) > BEHIND]

    def _starts(self) -> list[Design]:
        iterate = self._leader.iterate
        rounded = Design(self.task.rf.build(iterate.average), iterate.p, iterate.alpha)
        return [rounded, self._design] if self._discrete and self.frames > 1 else [rounded]

    def _serve(self) -> None:
        """The leader's matrix, or a search from it, with the powers that its recent gains ask for."""
        due, H = self.frames % EVERY == 0 or self.frames < EVERY, self._store.samples
        delivered = self._delivered if self._discrete else self._leader.delivered
        if not self._discrete:
            (design,) = self._starts()
        elif due:
            refitter = Refitter(self._leader.spread(H, 64), replace(self.task, subcarriers=1), self._scale)
            design = improve(refitter, self._starts(), SEARCH)
        else:
            return
        if delivered.frames >= FEWEST:
            frames, p = max(self._leader.window.frames, JUDGED), self._design.p
            design = replace(design, p=delivered.fit(frames, H, self._scale, p, design.alpha).p if due else p)
        self._design: Design = design

    def current(self) -> Design:
        F, p = self._design.F.copy(), self._design.p
        return Design(F, p * min(1.0, self._scale.limit / p.sum()), self._design.alpha)

    def close(self) -> Design:
        H = self._store.samples[-self.fitted_frames * self.task.subcarriers :]
        design = improve(Refitter(H, self.task, Scale.of(H, self.task.problem)), self._starts(), WHOLE_SEARCH)
        trace = Trace.of(self.task.problem, *self._trace.samples.T)
        return replace(
            design,
            trace=trace,
            iterations=self.frames,
            stop_reason="frames",
            fitted_frames=self.fitted_frames,
        )
