"""What an online solver keeps of the frames it has seen, what it serves, and how it closes."""

from abc import abstractmethod
from dataclasses import replace

import numpy as np

from thp.core.arrays import Complex, energy
from thp.design import Design, Trace
from thp.method import Online, Task
from thp.optim.closing import WHOLE_SEARCH, Effort, Variables, close
from thp.optim.refit import Refitter
from thp.optim.samples import Seen
from thp.optim.scale import Scale
from thp.rf.base import Structure
from thp.ssca.serving import Serving


class Recording(Online):
    """Stores the samples and the trace. A subclass takes the steps, on the relaxation of `rf`."""

    closing, serving = WHOLE_SEARCH, Effort(3, 1)

    def __init__(self, task: Task, rf: Structure) -> None:
        self.task, self.rf, self.relaxation, self.frames = task, rf, rf.relaxation(), 0
        self.scale = Scale.at(1.0, task.problem)
        self.seen, self._energy = Seen(rf), 0.0
        self._trace: list[tuple[float, float]] = []
        self._serving = Serving(task, self.serving) if rf.discrete() else None

    @abstractmethod
    def _step(self, fresh: int) -> tuple[float, float]:
        """One surrogate step, the last `fresh` samples being new. Returns h_0 and the worst of h_1..h_m."""

    @abstractmethod
    def _variables(self) -> Variables:
        """What the current design is built from."""

    def _starts(self) -> list[Variables]:
        """What the closing step chooses from."""
        return [self._variables()]

    def fit(self, H: Complex) -> Design:
        """Take the samples H (T, K, M) frame by frame, and close."""
        H, self._serving = np.ascontiguousarray(H, complex), None
        self.seen.expect(H)
        for frame in H.reshape(-1, self.task.subcarriers, *H.shape[1:]):
            self.update(frame)
        return self.close()

    def update(self, H: Complex) -> None:
        H = np.ascontiguousarray(H, complex)
        self.seen.add(H)
        self._energy += energy(H)
        self.scale = Scale.at(self._energy / self.seen.samples.size, self.task.problem)
        self._trace.append(self._step(len(H)))
        self.frames += 1
        if self._serving:
            self._serving.note(self.frames, self.seen, self.scale, self._variables)

    def current(self) -> Design:
        if self._serving:
            design = self._serving.design()
            F, p, alpha = design.F.copy(), design.p, design.alpha
        else:
            phi, p, alpha = self._variables()
            F = self.rf.build(phi)
        return Design(F, p * min(1.0, self.scale.limit / sum(p.tolist())), alpha)

    def close(self) -> Design:
        design = close(
            Refitter(self.seen.samples, self.task, self.scale, self.seen.prepared()),
            *self._starts(),
            effort=self.closing,
        )
        trace = Trace.of(self.task.problem, *np.array(self._trace).T)
        return replace(design, trace=trace, iterations=self.frames, stop_reason="frames")
