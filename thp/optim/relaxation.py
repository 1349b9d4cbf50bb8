"""The smooth problem that the solvers work on: its variables, its constraints and its rates."""

import copy
import math
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from thp.core.arrays import Complex, Real
from thp.design import Design
from thp.kernels.factored import Samples, factored
from thp.links import combiners
from thp.links.linear import Zf
from thp.optim.evaluation import CodebookEvaluation, CombinerEvaluation, Evaluation, fastest
from thp.task import Task


class Variables(NamedTuple):
    """A point of the relaxed problem."""

    phi: Real
    p: Real
    alpha: float


class Relaxation:
    """A task's rates as a smooth function of phi. With `sharpened=False` it is the paper's relaxation."""

    unbounded = slice(0)  # the variables to which the structure's bounds do not apply

    def __init__(self, task: Task, sharpened: bool = True) -> None:
        self.task, self.rf, self._model = (
            task,
            task.rf.sharpened() if sharpened else task.rf,
            task.model_to_differentiate,
        )
        self._evaluation = fastest(self.rf, task.model)
        self.takes_factors = self._evaluation.takes_factors
        self.in_beam_space = self._evaluation is CodebookEvaluation

    def for_small_batches(self) -> Self:
        """This relaxation with gradients that suit steps on a few samples.

        Under zero forcing, one nearly singular sample would set the direction of a whole step. So each
        sample's gradient is scaled to the same size.
        """
        if not isinstance(self.task.link, Zf):
            return self
        robust = copy.copy(self)
        robust._model = copy.copy(self._model)
        robust._model.normalised = True
        return robust

    def transformed(self, H: Complex) -> Complex:
        """Samples H (T, K, M) as they are, or in beam space where the evaluation works there."""
        return self.rf.beam_space(H) if self.in_beam_space else H  # type: ignore[attr-defined]

    def prepared(self, H: Complex) -> Samples:
        """Samples H (T, K, M) in the form that is evaluated fastest."""
        return factored(H) if self.takes_factors else self.transformed(H)

    def at(self, X: Samples, phi: Real) -> Evaluation:
        """The rates at phi, on samples that are `prepared` or `transformed`."""
        return self._evaluation(self.rf, self._model, X, phi)

    def random(self, rng: np.random.Generator) -> Real:
        """A start that knows nothing of the channel."""
        return np.array(self.rf.random(rng), float)

    def locate(self, F: Complex, W: Complex | None) -> Real:
        """The variables whose F and combiners are most like these."""
        return self.rf.locate(F)

    def extent(self, phi: Real) -> float:
        """The squared length of a step that changes the design beyond recognition."""
        return float(self.rf.extent(phi))

    def design(self, phi: Real, p: Real, alpha: float) -> Design:
        """The buildable design for these variables."""
        return Design(self.rf.build(phi.copy()), p, alpha)

    def constraints(self, phi: Real, tightness: float, epsilon: float) -> tuple[Real, Real] | None:
        """`rf.constraints` as plain arrays, whose shapes the kernels can trust."""
        if (constraints := self.rf.constraints(phi, tightness, epsilon)) is None:
            return None
        values, gradients = (np.ascontiguousarray(part, float) for part in constraints)
        if values.ndim != 1 or gradients.shape != (len(values), len(phi)):
            raise ValueError(
                f"rf.constraints must give (m,) and (m, {len(phi)}), not {values.shape} and {gradients.shape}"
            )
        return values, gradients


class JointRelaxation(Relaxation):
    """The structure's variables, and then the phases of the users' combiners.

    Those phases are scaled so that both blocks have one extent. The rates then curve about equally in both.
    """

    def __init__(self, task: Task, sharpened: bool = True) -> None:
        super().__init__(task, sharpened)
        self.takes_factors, self.in_beam_space = True, False
        self._shape, phi = (
            (task.users, task.user_antennas, task.outputs),
            self.rf.random(np.random.default_rng(0)),
        )
        self._count, self._extent = len(phi), float(self.rf.extent(phi))
        self._unit = math.sqrt(self._extent / math.prod(self._shape))
        self.unbounded = slice(self._count, self._count + math.prod(self._shape))

    def _phases(self, phi: Real) -> Real:
        return phi[self._count :].reshape(self._shape) / self._unit

    def at(self, X: Samples, phi: Real) -> Evaluation:
        W = np.exp(1j * self._phases(phi)) / math.sqrt(self._shape[1])
        return CombinerEvaluation(self.rf, self._model, X, phi[: self._count], W, self._unit)

    def random(self, rng: np.random.Generator) -> Real:
        return np.append(super().random(rng), rng.uniform(0, math.tau, self._shape) * self._unit)

    def locate(self, F: Complex, W: Complex | None) -> Real:
        assert W is not None
        return np.append(self.rf.locate(F), np.angle(W) * self._unit)

    def extent(self, phi: Real) -> float:
        return 2 * self._extent

    def design(self, phi: Real, p: Real, alpha: float) -> Design:
        W = combiners.build(self._phases(phi), self.task.bits)
        return replace(super().design(phi[: self._count], p, alpha), W=W)

    def constraints(self, phi: Real, tightness: float, epsilon: float) -> tuple[Real, Real] | None:
        own = super().constraints(phi[: self._count], tightness, epsilon)
        return own and (own[0], np.hstack([own[1], np.zeros((len(own[0]), len(phi) - self._count))]))


def relax(task: Task, sharpened: bool = True) -> Relaxation:
    """The relaxation in all the task's analog variables."""
    return (Relaxation if task.user_chains is None else JointRelaxation)(task, sharpened)
