"""One iterate of the tracking solver, which replays samples from a window of its own length."""

from typing import NamedTuple

import numpy as np

from thp.core.arrays import Complex, Index, Real
from thp.kernels.sinr import from_lanes, to_lanes
from thp.method import Task
from thp.optim.refit import Fit, Refitter
from thp.optim.samples import Store
from thp.optim.scale import Scale
from thp.optim.start import covariance_start
from thp.ssca.iterate import Iterate
from thp.ssca.settings import Solver
from thp.ssca.turning import Turning

GOLDEN = (5**0.5 - 1) / 2  # its multiples spread evenly over [0, 1)
SETTLING = 10  # frames after a start in which an iterate is not judged
MOST_JUDGED = 200  # frames


class Window(NamedTuple):
    frames: int  # a sample's weight falls linearly to 0 at this age
    rho: float  # times the solver's
    gamma: float  # the least, times the solver's
    forgetting: float  # the weight of the latest iterate in the design
    turned: bool = False  # whether older samples are turned to the present


WINDOWS = Window(25, 3, 0.3, 0.2), Window(120, 3, 0.25, 0.1, True), Window(400, 2, 0.15, 0.03)


class Delivered:
    """The gains that designs gave on frames which they had not seen, so with no bias and with their lag."""

    def __init__(self, task: Task) -> None:
        self._task, self._gains = task, Store(MOST_JUDGED * task.subcarriers)

    @property
    def frames(self) -> int:
        return len(self._gains.samples) // self._task.subcarriers

    def add(self, G: Real) -> None:
        self._gains.add(from_lanes(G, self._task.subcarriers))

    def fit(self, frames: int, H: Complex, scale: Scale, p: Real, alpha: float) -> Fit:
        """The powers that would have served the last frames of H best."""
        G = self._gains.samples[-frames * self._task.subcarriers :]
        return Refitter(H[-len(G) :], self._task, scale).powers(to_lanes(G), p, alpha, 1e-4)


class Follower:
    """Starts from the covariance of the window's samples H, with equal powers."""

    def __init__(self, solver: Solver, task: Task, window: Window, turning: Turning, replay: int) -> None:
        self._solver, self._task, self._turning, self._replay = solver, task, turning, replay
        self._rf, self._rng, self.window = task.rf.sharpened(), task.rng(), window

    def start(self, H: Complex, scale: Scale, sensitivities: Real | None = None) -> None:
        solver, rf, rng = self._solver, self._rf, self._rng
        informed = solver.start == "covariance"
        phi = covariance_start(self.spread(H, 64), rf, rng, sensitivities) if informed else rf.random(rng)
        self.iterate = Iterate(self._task, phi, scale, solver.tau, solver.epsilon, self.window.forgetting)
        self.delivered, self.age = Delivered(self._task), 0

    def spread(self, H: Complex, count: int) -> Complex:
        """So many different samples of the window at most, more of them recent than old."""
        return self._aged(H, np.unique(self._ages(H, count, 0.0)), 0)

    def _ages(self, H: Complex, count: int, offset: float) -> Index:
        """In samples."""
        shares = (np.arange(count) + offset) / max(count, 1)
        reach = self.window.frames * self._task.subcarriers
        held = min(len(H) / reach, 1.0)
        return (reach * (1 - np.sqrt(1 - shares * held * (2 - held)))).astype(np.int64).clip(max=len(H) - 1)

    def _aged(self, H: Complex, ages: Index, ahead: float) -> Complex:
        batch = H.take(len(H) - 1 - ages, axis=0)
        return (
            self._turning.turned(batch, np.add(ages // self._task.subcarriers, ahead))
            if self.window.turned
            else batch
        )

    def _prepared(self, H: Complex) -> Complex:
        transformed = self._rf.relaxation().transformed(self._rf, H)
        return H if transformed is None else transformed

    def judge(self, H: Complex) -> None:
        """Note what the design gives on a new frame."""
        if self.age >= SETTLING:
            link = self._rf.relaxation()(self._rf, self._prepared(H), self.iterate.average)
            self.delivered.add(link.gains(self.iterate.alpha))

    def step(self, H: Complex, scale: Scale) -> None:
        """One surrogate step on the last frame of H, and on older samples."""
        solver, window, fresh = self._solver, self.window, self._task.subcarriers
        older = self._ages(H[fresh:], min(self._replay, len(H) - fresh), self.age * GOLDEN % 1)
        # The design lags by about 1 / forgetting frames, so turned samples lead by as much.
        batch = self._aged(H, np.append(np.arange(fresh), fresh + older), 1 / window.forgetting)
        rho, gamma = min(1.0, solver.rho * window.rho), solver.gamma * max(window.gamma, 30 / (30 + self.age))
        self.update = self.iterate.step(self._prepared(batch), scale, rho, gamma, min(1.0, self.age / 50))
        self.age += 1
