"""One iterate of the tracking solver, which replays samples from a window of its own length."""

from typing import NamedTuple

import numpy as np

from thp.core.arrays import Complex, Index, Real
from thp.design import Design
from thp.links.gains import Gains
from thp.method import Task
from thp.optim.refit import Fit, Refitter
from thp.optim.relaxation import Relaxation
from thp.optim.samples import GrowingArray
from thp.optim.scale import Scale
from thp.optim.start import covariance_start
from thp.ssca.base import Solver
from thp.ssca.drift import DriftEstimator
from thp.ssca.iterate import Iterate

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

    def add(self, gains: Gains) -> None:
        self._latest = gains
        self._gains.add(gains.by_sample())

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
        self._relaxation, self._rng, self.window = Relaxation(task), task.rng(), window

    def start(self, H: Complex, scale: Scale, sensitivities: Real | None = None) -> None:
        solver, relaxation, rng = self._solver, self._relaxation, self._rng
        if solver.start == "covariance":
            phi = covariance_start(self.subsample(H, 64), relaxation, rng, sensitivities)
        else:
            phi = relaxation.rf.random(rng)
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
            self.held_out.add(point.gains(self.iterate.alpha))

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
