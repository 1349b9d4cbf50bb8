"""What both online solvers share: their settings, their stored samples and their closing step."""

import copy
import math
from abc import abstractmethod
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import ClassVar, Self

import numpy as np

from thp.core import validation
from thp.core.arrays import Complex
from thp.design import Design, Trace
from thp.method import OnlineMethod, Run
from thp.optim.buffer import SampleBuffer, SampleStore
from thp.optim.refit import Refitter
from thp.optim.relaxation import Relaxation, Variables
from thp.optim.scale import Scale
from thp.optim.search import Effort, close
from thp.optim.start import STARTS
from thp.samples import Samples
from thp.task import Task

WINDOW = 400  # the latest samples that are fitted, which bounds the work in a frame
LONGEST = 100  # frames between two searches


def _with_refitted_powers(searched: Callable[[], Design], refitter: Refitter) -> Design:
    return refitter.with_powers(searched(), 1e-4).design


class InterimDesign:
    """The design in use while learning, where the hardware cannot build the relaxed matrix.

    The relaxed powers do not suit the rounded matrix, so it gets a short closing step whenever the frames
    have grown by half, and new powers when they have grown by a tenth. The work is done only when a design is
    asked for, from the state at those frames. So asking more often changes nothing.
    """

    design: Callable[[], Design]

    def __init__(self, relaxation: Relaxation, effort: Effort) -> None:
        self._relaxation, self._effort = relaxation, effort
        self._next_search = self._next_powers = 1

    def update(
        self, frames: int, buffer: SampleBuffer, scale: Scale, variables: Callable[[], Variables]
    ) -> None:
        """After each frame, with the samples so far."""
        if frames < min(self._next_search, self._next_powers):
            return
        subcarriers = self._relaxation.task.subcarriers
        latest = slice(-max(WINDOW // subcarriers, 25) * subcarriers, None)
        refitter = buffer.refitter(scale, latest)
        if frames >= self._next_search:
            start = self._relaxation.design(*variables())
            self.design = self._searched = cache(partial(close, refitter, [start], self._effort))
            self._next_search = 4 * frames if frames < 16 else frames + min(frames // 2, LONGEST)
        else:
            self.design = cache(partial(_with_refitted_powers, self._searched, refitter))
        self._next_powers = frames + min(max(frames // 10, 2), LONGEST // 4)


class SolverRun(Run):
    """Stores the samples, their scale and the trace. A subclass takes the steps."""

    gain_memory = math.inf  # the frames over which the channel's gain is averaged
    trace_memory: int | None = None
    relaxation: Relaxation
    buffer: SampleStore

    def __init__(self, task: Task) -> None:
        self.task, self.frames, self._gain = task, 0, 0.0
        self._first: Samples | None = None
        self._trace: deque[tuple[float, float]] = deque(maxlen=self.trace_memory)

    @abstractmethod
    def _begin(self, frame: Samples) -> None:
        """Set `relaxation` and `buffer`, for samples like those of this first frame."""

    @abstractmethod
    def _step(self, frame: Samples) -> tuple[float, float]:
        """One surrogate step, after the frame was stored. Returns h_0 and the worst of h_1..h_m."""

    @abstractmethod
    def _current(self) -> Design:
        """The design in use."""

    @abstractmethod
    def closed(self) -> Design:
        """The design after the closing step, before it is `finished`."""

    def after(self, samples: Samples) -> Self:
        """This run, once it has taken the samples frame by frame."""
        self._begin(samples.frames(0, 1))
        self.buffer.expect(samples)
        for first in range(0, len(samples), samples.subcarriers):
            self._learn(samples[first : first + samples.subcarriers])
        return self

    def update(self, H: Complex, estimate: Complex | None = None) -> None:
        self.learn(self.task.samples(H, estimate, self._first))

    def learn(self, frame: Samples) -> None:
        if not self.frames:
            self._first = frame
            self._begin(frame)
        self._learn(frame)

    def _learn(self, frame: Samples) -> None:
        self.buffer.add(frame)
        self.frames += 1
        self._gain += (frame.gain() - self._gain) / min(self.frames, self.gain_memory)
        self.scale = Scale.at(self._gain, self.task.problem)
        self._trace.append(self._step(frame))

    def in_use(self) -> Design:
        """Its powers are scaled down if they pass the present limit."""
        design = self._current()
        if (share := self.scale.limit / sum(design.p.tolist())) < 1 - 1e-12:
            design = replace(design, p=design.p * share)
        return self.task.finished(design) if self.task.priorities else design

    def current(self) -> Design:
        design = self.in_use()
        copies = {name: copy.deepcopy(getattr(design, name)) for name in ("F", "p", "W", "variables")}
        return self.task.completed(design, **copies)

    def close(self) -> Design:
        trace = Trace.of(self.task.problem, *np.array(self._trace).T)
        return self.task.finished(self.closed(), trace=trace, iterations=self.frames, stop_reason="frames")


class StoringRun(SolverRun):
    """A run that keeps all its samples, and serves the users from one point of the relaxation."""

    interim_effort = Effort(3, 1)
    buffer: SampleBuffer

    def _use(self, relaxation: Relaxation, frame: Samples) -> None:
        self.relaxation, self.buffer = relaxation, SampleBuffer(relaxation, frame)
        self._interim = InterimDesign(relaxation, self.interim_effort) if relaxation.discrete else None

    @abstractmethod
    def _variables(self) -> Variables:
        """What the current design is built from."""

    def learn(self, frame: Samples) -> None:
        super().learn(frame)
        if self._interim:
            self._interim.update(self.frames, self.buffer, self.scale, self._variables)

    def _current(self) -> Design:
        return self._interim.design() if self._interim else self.relaxation.design(*self._variables())


class Solver(OnlineMethod):
    """Step sizes rho_l = rho (n / (n + l))^rho_decay and gamma_l likewise, with n = `horizon`."""

    horizon: ClassVar[int]
    multi_antenna = tunes = True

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
        return run.after(task.samples(H)).close() if isinstance(run, SolverRun) else super().fit(H, task)

    def schedule(self, frame: int) -> tuple[float, float, float]:
        """rho, gamma and the tightness of the structure's constraints, for a frame counted from 0."""
        age = self.horizon / (self.horizon + frame)
        tightness = min(1.0, frame / self.tightening)
        return self.rho * age**self.rho_decay, self.gamma * age**self.gamma_decay, tightness
