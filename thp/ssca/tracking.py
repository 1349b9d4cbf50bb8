"""`ssca` with `track`: iterates on windows of three lengths compete, and the best one serves."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from thp.core.arrays import Index, Real
from thp.design import Design
from thp.links.base import has_own_rates
from thp.links.estimates import FreshErrors
from thp.links.gains import Gains
from thp.optim.buffer import GrowingArray, SampleStore
from thp.optim.refit import Fit, Refitter
from thp.optim.relaxation import Relaxation, Variables
from thp.optim.scale import Scale
from thp.optim.search import Effort, close
from thp.optim.tuning import starting_point
from thp.samples import Samples
from thp.ssca import closing
from thp.ssca.base import Solver, SolverRun
from thp.ssca.drift import DriftEstimator
from thp.ssca.iterate import Iterate
from thp.task import Task

EVERY = 5  # frames between two choices of the leader, searches and refits
COMPARED, FEWEST = 40, 15  # frames on which the iterates are compared, and from which powers are fitted
RESTART, RETRY = 30, 100  # the frame at which the longer windows start again, and frames between later starts
BEHIND = 0.05  # of SNR: an iterate this far behind may be stuck, with a user switched off
SEARCH = Effort(3, 1)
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

    def fit(self, frames: int, refitter: Refitter, p: Real, alpha: float) -> Fit:
        """The powers that would have served the last frames best."""
        G = self._gains.samples[-frames * self._task.subcarriers :]
        return refitter.fit_powers(self._latest.with_samples(G), p, alpha, 1e-4)


class WindowIterate:
    """Starts from the covariance of the window's samples H, with equal powers."""

    def __init__(self, run: "TrackingRun", window: Window) -> None:
        self._run, self._relaxation, self._task = run, run.relaxation, run.task
        self._rng, self.window = run.task.rng(), window

    def start(self, H: Samples, scale: Scale, sensitivities: Real | None, best: Real | None) -> None:
        solver, relaxation, rng = self._run.solver, self._relaxation, self._rng
        if solver.start == "covariance":
            phi = starting_point(self.subsample(H, 64), relaxation, rng, sensitivities, best)
        else:
            phi = relaxation.random(rng)
        self.iterate = Iterate(relaxation, phi, scale, solver.tau, solver.epsilon, self.window.forgetting)
        self.held_out, self.age = HeldOutGains(self._task), 0

    def subsample(self, H: Samples, count: int) -> Samples:
        """So many different samples of the window at most, more of them recent than old."""
        return self._aged(H, np.unique(self._ages(len(H), count, 0.0)), 0)

    def variables(self) -> Variables:
        """The iterate's average."""
        return Variables(self.iterate.average, self.iterate.p, self.iterate.alpha)

    def _ages(self, stored: int, count: int, offset: float) -> Index:
        """In samples."""
        shares = (np.arange(count) + offset) / max(count, 1)
        length = self.window.frames * self._task.subcarriers
        held = min(stored / length, 1.0)
        return (length * (1 - np.sqrt(1 - shares * held * (2 - held)))).astype(np.int64).clip(max=stored - 1)

    def _aged(self, H: Samples, ages: Index, ahead: float) -> Samples:
        batch = H[len(H) - 1 - ages]
        advance = partial(self._run.drift.advanced, ages=np.add(ages // H.subcarriers, ahead))
        return batch.map(advance) if self.window.advanced and self._run.has_angles else batch

    def validate(self, frame: Samples) -> None:
        """Note what the design gives on a new frame."""
        if self.age >= SETTLING:
            point = self._relaxation.at(self._relaxation.transformed(frame), self.iterate.average)
            self.held_out.add(point.gains(self.iterate.alpha), self.iterate.p)

    def step(self, H: Samples, scale: Scale, errors: FreshErrors | None) -> None:
        """One surrogate step on the last frame of H, and on older samples."""
        solver, window, fresh = self._run.solver, self.window, H.subcarriers
        older = self._ages(len(H) - fresh, min(self._run.replay, len(H) - fresh), self.age * GOLDEN % 1)
        # The design lags by about 1 / forgetting frames, so the samples are moved ahead by as much.
        batch = self._aged(H, np.append(np.arange(fresh), fresh + older), 1 / window.forgetting)
        batch = errors.added_to(batch, batch.true) if errors else self._relaxation.transformed(batch)
        rho, gamma = min(1.0, solver.rho * window.rho), solver.gamma * max(window.gamma, 30 / (30 + self.age))
        self.update = self.iterate.step(batch, scale, rho, gamma, min(1.0, self.age / 50))
        self.age += 1


class TrackingRun(SolverRun):
    """`fit` runs the solver without tracking, for the closing step."""

    memory, gain_memory, trace_memory = WINDOWS[-1].frames, MOST_HELD_OUT, 2000

    def __init__(self, solver: Solver, task: Task, replay: int, fit: closing.Fit) -> None:
        super().__init__(task)
        self.solver, self.replay, self._fit = solver, replay, fit
        self.drift = DriftEstimator(task.rf, task.users, task.user_antennas)
        self._held_out = HeldOutGains(task)
        self._errors: FreshErrors | None = None
        # Held-out gains know only the usual rates. Where those do not tell all, one window serves alone.
        self._compares = not (task.limits or has_own_rates(task.link))

    def _begin(self, frame: Samples) -> None:
        self.relaxation = Relaxation(self.task, frame).for_small_batches()
        self.buffer = SampleStore(frame, self.memory * len(frame))
        self.has_angles = not frame.tunable and self.task.stations == 1  # those of one fixed array
        windows = WINDOWS if self._compares else WINDOWS[1:2]
        self._trackers = [WindowIterate(self, window) for window in windows]
        self._leader, self._behind = self._trackers[0], list[WindowIterate]()

    def _step(self, frame: Samples) -> tuple[float, float]:
        H = self.buffer.samples
        if self.frames > 1 and self._compares:
            self._validate(frame)
        if self.has_angles:
            self.drift.update(frame.true)
        for tracker in self._starting():
            sensitivities = self._leader.update.lagrangian.sensitivities if self.frames == RESTART else None
            best = self._leader.iterate.average if self.frames > 1 else None
            tracker.start(H, self.scale, sensitivities, best)
        if self.frames % RETRY == RESTART:
            self._errors = FreshErrors.like(H.frames(-RETRY), self.task.users, self.task.seed + self.frames)
        for tracker in self._trackers:
            tracker.step(H, self.scale, self._errors)
        if self.frames % EVERY == 0:
            self._choose()
        self._serve()
        return self._leader.update.values[:2]

    def _refitter(self, samples: Samples | None = None) -> Refitter:
        return Refitter(samples or self.buffer.samples, self.task, self.scale)

    def _validate(self, frame: Samples) -> None:
        for tracker in self._trackers:
            tracker.validate(frame)
        if self.relaxation.discrete and self.frames > FEWEST:
            design = self._design
            self._held_out.add(self._refitter(frame).stages(design).gains(design.alpha), design.p)

    def _starting(self) -> list[WindowIterate]:
        if self.frames in (1, RESTART):
            keeps_leader = self.frames > 1 and self._compares
            return [each for each in self._trackers if not (keeps_leader and each is self._leader)]
        return sorted(self._behind, key=lambda each: -each.age)[:1] if self.frames % RETRY == 0 else []

    def _choose(self) -> None:
        """Compare the iterates on the same unseen frames, each with its best powers."""
        ready = [each for each in self._trackers if each.held_out.frames >= FEWEST]
        if len(ready) > 1 and self.frames > RESTART:
            frames = min(COMPARED, *(each.held_out.frames for each in ready))
            fits = {
                each: each.held_out.fit(frames, self._refitter(), *each.variables()[1:]) for each in ready
            }
            for each in ready:
                if self._leader not in fits or fits[each].beats(fits[self._leader]):
                    self._leader = each
            self._behind = [each for each in ready if fits[self._leader].gain_over(fits[each]) > BEHIND]

    def _earlier(self) -> list[Design]:
        """The design in use, where a search has made it."""
        return [self._design] if self.relaxation.discrete and self.frames > 1 else []

    def _serve(self) -> None:
        """The leader's design, or a search from it, with the powers that its recent gains ask for."""
        due, discrete = self.frames % EVERY == 0 or self.frames < EVERY, self.relaxation.discrete
        if discrete and not due:
            return
        design, held_out = self.relaxation.design(*self._leader.variables()), self._leader.held_out
        if discrete:
            few = replace(self._leader.subsample(self.buffer.samples, 64), subcarriers=1)  # no whole frames
            design, held_out = close(self._refitter(few), [design, *self._earlier()], SEARCH), self._held_out
        if held_out.frames >= FEWEST and not self.task.priorities:
            frames, p = max(self._leader.window.frames, COMPARED), self._design.p
            p = held_out.fit(frames, self._refitter(), p, design.alpha).p if due else p
            design = replace(design, p=p)
        self._design: Design = design

    def _current(self) -> Design:
        return self._design

    def closed(self) -> Design:
        """It is fitted to the latest frames over which the channel has stayed much the same."""
        window = self._leader.window
        still = max(self.drift.still_frames(), WINDOWS[0].frames) if window.advanced else window.frames
        frames = min(self.frames, window.frames, still)
        refitter = Refitter(self.buffer.samples.frames(-frames), self.task)
        latest = self._leader.variables()
        design = closing.closed(refitter, self.relaxation, latest, self._earlier(), self._fit)
        return replace(design, fitted_frames=frames)
