"""`ssca` with `track`: iterates on windows of three lengths compete, and the best one serves."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from thp.core.arrays import Complex, Index, Real, energy
from thp.design import Design, Trace
from thp.links.gains import Gains
from thp.method import Online
from thp.optim.refit import Fit, Refitter
from thp.optim.relaxation import relax
from thp.optim.samples import GrowingArray
from thp.optim.scale import Scale
from thp.optim.search import FULL_SEARCH, Effort, close
from thp.optim.start import covariance_start
from thp.ssca.base import Solver, within_limit
from thp.ssca.drift import DriftEstimator
from thp.ssca.iterate import Iterate
from thp.task import Task

EVERY = 5  # frames between two choices of the leader, searches and refits
COMPARED, FEWEST = 40, 15  # frames on which the iterates are compared, and from which powers are fitted
RESTART, RETRY = 30, 100  # the frame at which the longer windows start again, and frames between later starts
BEHIND = 0.05  # of SNR: an iterate this far behind may be stuck, with a user switched off
SEARCH = Effort(3, 1)
TRACE = 2000  # the latest frames that the trace keeps
GOLDEN = (5**0.5 - 1) / 2  # its multiples spread evenly over [0, 1)
SETTLING = 10  # frames after a start in which an iterate is not judged
MOST_HELD_OUT = 200  # frames


class Window(NamedTuple):
    frames: int  # a sample's weight falls linearly to 0 at this age
    rho: float  # times the solver's
    gamma: float  # the least, times the solver's
    forgetting: float  # the weight of the latest iterate in the design
    advanced: bool = False  # whether older samples are moved to the present angles


WINDOWS = Window(25, 3, 0.3, 0.2), Window(120, 3, 0.25, 0.1, True), Window(400, 2, 0.15, 0.03)


class HeldOutGains:
    """The gains that designs gave on frames that they had not seen. They show a design's true quality."""

    def __init__(self, task: Task) -> None:
        self._task, self._gains = task, GrowingArray(MOST_HELD_OUT * task.subcarriers)

    @property
    def frames(self) -> int:
        return len(self._gains.samples) // self._task.subcarriers

    def add(self, gains: Gains, p: Real) -> None:
        """The gains on one more frame, which was served with the powers p."""
        self._latest = gains.frozen(p)
        self._gains.add(self._latest.by_sample())

    def fit(self, frames: int, H: Complex, scale: Scale, p: Real, alpha: float) -> Fit:
        """The powers that would have served the last frames of H best."""
        G = self._gains.samples[-frames * self._task.subcarriers :]
        return Refitter(H[-len(G) :], self._task, scale).fit_powers(
            self._latest.with_samples(G), p, alpha, 1e-4
        )


class WindowIterate:
    """Starts from the covariance of the window's samples H, with equal powers."""

    def __init__(
        self, solver: Solver, task: Task, window: Window, drift: DriftEstimator, replay: int
    ) -> None:
        self._solver, self._task, self._drift, self._replay = solver, task, drift, replay
        self._relaxation, self._rng, self.window = relax(task).for_small_batches(), task.rng(), window

    def start(self, H: Complex, scale: Scale, sensitivities: Real | None = None) -> None:
        solver, relaxation, rng = self._solver, self._relaxation, self._rng
        if solver.start == "covariance":
            phi = covariance_start(self.subsample(H, 64), relaxation, rng, sensitivities)
        else:
            phi = relaxation.random(rng)
        self.iterate = Iterate(relaxation, phi, scale, solver.tau, solver.epsilon, self.window.forgetting)
        self.held_out, self.age = HeldOutGains(self._task), 0

    def subsample(self, H: Complex, count: int) -> Complex:
        """So many different samples of the window at most, more of them recent than old."""
        return self._aged(H, np.unique(self._ages(H, count, 0.0)), 0)

    def design(self) -> Design:
        """The buildable design at the iterate's average."""
        return self._relaxation.design(self.iterate.average, self.iterate.p, self.iterate.alpha)

    def _ages(self, H: Complex, count: int, offset: float) -> Index:
        """In samples."""
        shares = (np.arange(count) + offset) / max(count, 1)
        length = self.window.frames * self._task.subcarriers
        held = min(len(H) / length, 1.0)
        return (length * (1 - np.sqrt(1 - shares * held * (2 - held)))).astype(np.int64).clip(max=len(H) - 1)

    def _aged(self, H: Complex, ages: Index, ahead: float) -> Complex:
        batch = H.take(len(H) - 1 - ages, axis=0)
        return (
            self._drift.advanced(batch, np.add(ages // self._task.subcarriers, ahead))
            if self.window.advanced
            else batch
        )

    def validate(self, H: Complex) -> None:
        """Note what the design gives on a new frame."""
        if self.age >= SETTLING:
            point = self._relaxation.at(self._relaxation.transformed(H), self.iterate.average)
            self.held_out.add(point.gains(self.iterate.alpha), self.iterate.p)

    def step(self, H: Complex, scale: Scale) -> None:
        """One surrogate step on the last frame of H, and on older samples."""
        solver, window, fresh = self._solver, self.window, self._task.subcarriers
        older = self._ages(H[fresh:], min(self._replay, len(H) - fresh), self.age * GOLDEN % 1)
        # The design lags by about 1 / forgetting frames, so the samples are moved ahead by as much.
        batch = self._aged(H, np.append(np.arange(fresh), fresh + older), 1 / window.forgetting)
        rho, gamma = min(1.0, solver.rho * window.rho), solver.gamma * max(window.gamma, 30 / (30 + self.age))
        self.update = self.iterate.step(
            self._relaxation.transformed(batch), scale, rho, gamma, min(1.0, self.age / 50)
        )
        self.age += 1


class TrackingRun(Online):
    memory = WINDOWS[-1].frames

    def __init__(self, solver: Solver, task: Task, replay: int) -> None:
        self.task, self.frames, self._discrete = task, 0, task.rf.discrete()
        self._store, self._trace, self._gain = (
            GrowingArray(WINDOWS[-1].frames * task.subcarriers),
            GrowingArray(TRACE),
            0.0,
        )
        self._drift, self._held_out = (
            DriftEstimator(task.rf, task.users, task.user_antennas),
            HeldOutGains(task),
        )
        self._trackers = [WindowIterate(solver, task, window, self._drift, replay) for window in WINDOWS]
        self._leader, self._behind = self._trackers[0], list[WindowIterate]()

    @property
    def fitted_frames(self) -> int:
        """The latest frames over which the channel has stayed much the same."""
        window = self._leader.window
        still = max(self._drift.still_frames(), WINDOWS[0].frames) if window.advanced else window.frames
        return min(self.frames, window.frames, still)

    def update(self, H: Complex, estimate: Complex | None = None) -> None:
        H = self.task.rows(H, self.task.estimate_of(H) if estimate is None else estimate)
        true = self.task.true_rows(H)
        if self.frames:
            self._validate(H)
        self.frames += 1
        self._store.add(H)
        self._drift.update(true)
        self._gain += (energy(true) / true.size - self._gain) / min(self.frames, MOST_HELD_OUT)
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
            design = self._design
            refitter = Refitter(H, self.task, self._scale).behind(design.W)
            self._held_out.add(refitter.gains(design.F, design.alpha), design.p)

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
        return within_limit(self._design, self._scale)

    def close(self) -> Design:
        H = self._store.samples[-self.fitted_frames * self.task.subcarriers :]
        design = close(
            Refitter(H, self.task, Scale.of(self.task.true_rows(H), self.task.problem)),
            self._starts(),
            FULL_SEARCH,
        )
        trace = Trace.of(self.task.problem, *self._trace.samples.T)
        return self.task.completed(
            design,
            trace=trace,
            iterations=self.frames,
            stop_reason="frames",
            fitted_frames=self.fitted_frames,
        )
