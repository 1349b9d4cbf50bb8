"""What both online solvers share: their settings, their stored samples and their closing step."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import ClassVar

import numpy as np

from thp.core import validation
from thp.core.arrays import Complex, energy
from thp.design import Design, Trace
from thp.method import Online, OnlineMethod
from thp.optim.refit import Refitter
from thp.optim.relaxation import Relaxation, Variables
from thp.optim.samples import SampleBuffer
from thp.optim.scale import Scale
from thp.optim.search import Effort, close
from thp.optim.start import STARTS
from thp.task import Task

WINDOW = 400  # the latest samples that are fitted, which bounds the work in a frame
LONGEST = 100  # frames between two searches


def within_limit(design: Design, scale: Scale) -> Design:
    """A copy for the caller to keep, whose powers are scaled down if they pass the present limit."""
    p = design.p * min(1.0, scale.limit / sum(design.p.tolist()))
    return Design(design.F.copy(), p, design.alpha, W=None if design.W is None else design.W.copy())


def _with_refitted_powers(searched: Callable[[], Design], refitter: Refitter) -> Design:
    design = searched()
    refitter = refitter.behind(design.W)
    fit = refitter.fit_powers(refitter.gains(design.F, design.alpha), design.p, design.alpha, 1e-4)
    return replace(design, p=fit.p)


class InterimDesign:
    """The design in use while learning, where the hardware cannot build the relaxed matrix.

    The relaxed powers do not suit the rounded matrix, so it gets a short closing step whenever the frames
    have grown by half, and new powers when they have grown by a tenth. The work is done only when a design is
    asked for, from the state at those frames. So asking more often changes nothing.
    """

    design: Callable[[], Design]

    def __init__(self, relaxation: Relaxation, effort: Effort) -> None:
        self._relaxation, self._task, self._effort = relaxation, relaxation.task, effort
        self._next_search = self._next_powers = 1

    def update(
        self, frames: int, buffer: SampleBuffer, scale: Scale, variables: Callable[[], Variables]
    ) -> None:
        """After each frame, with the samples so far."""
        if frames < min(self._next_search, self._next_powers):
            return
        subcarriers = self._task.subcarriers
        latest = slice(-max(WINDOW // subcarriers, 25) * subcarriers, None)
        refitter = buffer.refitter(scale, latest)
        if frames >= self._next_search:
            start = self._relaxation.design(*variables())
            self.design = self._searched = cache(partial(close, refitter, [start], self._effort))
            self._next_search = 4 * frames if frames < 16 else frames + min(frames // 2, LONGEST)
        else:
            self.design = cache(partial(_with_refitted_powers, self._searched, refitter))
        self._next_powers = frames + min(max(frames // 10, 2), LONGEST // 4)


class SolverRun(Online):
    """Stores the samples and the trace. A subclass takes the steps."""

    interim_effort = Effort(3, 1)

    def __init__(self, relaxation: Relaxation) -> None:
        self.task, self.relaxation, self.frames = relaxation.task, relaxation, 0
        self.scale = Scale.at(1.0, self.task.problem)
        self.buffer, self._energy = SampleBuffer(relaxation), 0.0
        self._trace: list[tuple[float, float]] = []
        self._interim = InterimDesign(relaxation, self.interim_effort) if relaxation.rf.discrete() else None

    @abstractmethod
    def _step(self, fresh: int) -> tuple[float, float]:
        """One surrogate step, the last `fresh` samples being new. Returns h_0 and the worst of h_1..h_m."""

    @abstractmethod
    def _variables(self) -> Variables:
        """What the current design is built from."""

    @abstractmethod
    def _closed(self, refitter: Refitter) -> Design:
        """The design after the closing step, on the refitter's samples."""

    def fit(self, H: Complex) -> Design:
        """Take the samples H (T, K, M) frame by frame, and close."""
        rows, self._interim = self.task.rows(H, self.task.estimate_of(H)), None
        self.buffer.expect(rows)
        for frame in rows.reshape(-1, self.task.subcarriers, *rows.shape[1:]):
            self._learn(frame)
        return self.close()

    def update(self, H: Complex, estimate: Complex | None = None) -> None:
        self._learn(self.task.rows(H, self.task.estimate_of(H) if estimate is None else estimate))

    def _learn(self, rows: Complex) -> None:
        self.buffer.add(rows)
        true = self.task.true_rows(rows)
        self._energy += energy(true)
        self.scale = Scale.at(self._energy / (true.size * (self.frames + 1)), self.task.problem)
        self._trace.append(self._step(len(rows)))
        self.frames += 1
        if self._interim:
            self._interim.update(self.frames, self.buffer, self.scale, self._variables)

    def current(self) -> Design:
        design = self._interim.design() if self._interim else self.relaxation.design(*self._variables())
        return within_limit(design, self.scale)

    def close(self) -> Design:
        design = self._closed(self.buffer.refitter(self.scale))
        trace = Trace.of(self.task.problem, *np.array(self._trace).T)
        return self.task.completed(design, trace=trace, iterations=self.frames, stop_reason="frames")


class Solver(OnlineMethod):
    """Step sizes rho_l = rho (n / (n + l))^rho_decay and gamma_l likewise, with n = `horizon`."""

    horizon: ClassVar[int]
    multi_antenna = True

    def __init__(
        self,
        rho: float,
        rho_decay: float,
        gamma: float,
        gamma_decay: float,
        tau: float,
        epsilon: float,
        start: str,
    ) -> None:
        self.rho = validation.positive("rho", rho, most=1)
        self.rho_decay = validation.number("rho_decay", rho_decay, 0, 2)
        self.gamma = validation.positive("gamma", gamma, most=1)
        self.gamma_decay = validation.number("gamma_decay", gamma_decay, 0, 2)
        self.tau = validation.number("tau", tau, 1e-6, 1e6)
        self.epsilon = validation.number("epsilon", epsilon, 1e-9, 1e3)
        self.start = validation.one_of("start", start, STARTS)

    @property
    def tightening(self) -> int:
        """The frames over which a structure's constraints reach full strength."""
        return 150

    def fit(self, H: Complex, task: Task) -> Design:
        run = self.begin(task)
        return run.fit(H) if isinstance(run, SolverRun) else super().fit(H, task)

    def schedule(self, frame: int) -> tuple[float, float, float]:
        """rho, gamma and the tightness of the structure's constraints, for a frame counted from 0."""
        age = self.horizon / (self.horizon + frame)
        return (
            self.rho * age**self.rho_decay,
            self.gamma * age**self.gamma_decay,
            min(1.0, frame / self.tightening),
        )
