"""The smooth problem that the solvers work on: its variables, its constraints and its rates."""

from typing import NamedTuple

import numpy as np

from thp.core.arrays import Complex, Real
from thp.design import Design
from thp.kernels.factored import Samples, factored
from thp.method import Task
from thp.optim.evaluation import CodebookEvaluation, Evaluation, fastest


class Variables(NamedTuple):
    """A point of the relaxed problem."""

    phi: Real
    p: Real
    alpha: float


class Relaxation:
    """A task's rates as a smooth function of phi. With `sharpened=False` it is the paper's relaxation."""

    def __init__(self, task: Task, sharpened: bool = True) -> None:
        self.task, self.rf, self._model = task, task.rf.sharpened() if sharpened else task.rf, task.model
        self._evaluation = fastest(self.rf, task.model)
        self.takes_factors = self._evaluation.takes_factors
        self.in_beam_space = self._evaluation is CodebookEvaluation

    def transformed(self, H: Complex) -> Complex:
        """Samples H (T, K, M) as they are, or in beam space where the evaluation works there."""
        return self.rf.beam_space(H) if self.in_beam_space else H  # type: ignore[attr-defined]

    def prepared(self, H: Complex) -> Samples:
        """Samples H (T, K, M) in the form that is evaluated fastest."""
        return factored(H) if self.takes_factors else self.transformed(H)

    def at(self, X: Samples, phi: Real) -> Evaluation:
        """The rates at phi, on samples that are `prepared` or `transformed`."""
        return self._evaluation(self.rf, self._model, X, phi)

    def design(self, phi: Real, p: Real, alpha: float) -> Design:
        """The buildable design for these variables."""
        return Design(self.rf.build(phi), p, alpha)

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
