"""The best powers and regularisation for a fixed F, on stored samples."""

import math
from dataclasses import dataclass

import numpy as np

from thp.core.arrays import Complex, Real
from thp.design import Design
from thp.kernels.factored import Factored, Samples, effective
from thp.kernels.products import gram
from thp.links.gains import Gains
from thp.method import Task
from thp.optim.powers import Allocator, PowerUpdate, moved
from thp.optim.scale import Scale
from thp.problems.base import margins

MET = 1e-5  # a constraint this close counts as met
STEPS = 80


@dataclass(frozen=True, eq=False)
class Fit:
    """The powers for one F and alpha, and the subproblem's solution there."""

    p: Real
    alpha: float
    update: PowerUpdate
    converged: bool

    @property
    def met(self) -> bool:
        return self.update.values.violation <= MET

    @property
    def merit(self) -> float:
        """The cost if the constraints are met, and else their violation.

        Near the optimal powers, the Lagrangian gives it to second order.
        """
        values = self.update.values
        if self.converged and self.update.feasible == self.met:
            return self.update.lagrangian.value
        return values.cost if self.met else values.violation

    def beats(self, other: "Fit") -> bool:
        """Meeting the constraints comes first, and then the merit."""
        if self.met != other.met:
            return self.met
        return self.merit < other.merit - (1e-9 * other.update.lagrangian.scale if self.met else 1e-7)

    def gain_over(self, other: "Fit") -> float:
        """By how much it is better, as the relative gain in SNR that would do as much."""
        if self.met != other.met:
            return math.inf if self.met else -math.inf
        return (other.merit - self.merit) / self.update.lagrangian.scale


class Refitter:
    """Fits p and alpha to the samples H (T, K, M), for one F after another. X may hold their factors."""

    def __init__(self, H: Complex, task: Task, scale: Scale, X: Samples | None = None) -> None:
        self.H, self.task, self.scale, self.model = H, task, scale, task.model
        self.compact = X if isinstance(X, Factored) else H
        self._allocator = Allocator(task.problem)

    def gains(self, F: Complex, alpha: float) -> Gains:
        """The gains behind F on the samples."""
        return self.model.gains_of(self.compact, F, alpha)

    def fit_powers(self, gains: Gains, p: Real, alpha: float, tolerance: float = 1e-6) -> Fit:
        """Take surrogate steps from p, until the residual is below the tolerance."""
        share, last, limit = 1.0, np.zeros(len(p)), self.scale.limit
        p, confidence = moved(p, last, 0.0, limit), self.task.problem.confidence
        for remaining in reversed(range(STEPS)):
            rates, slopes = gains.mean_rates(p)
            if confidence is not None:
                rates -= margins(gains.rates(p), confidence, self.task.subcarriers)
            update = self._allocator.update(rates, slopes, p, limit, 2.0)
            converged = update.residual < tolerance and (
                update.values.violation <= MET or not update.feasible
            )
            if converged or not remaining:
                break
            overshot = update.step.dot(last) < -0.5 * last.dot(last)
            share, last = share / 2 if overshot else min(1.0, share * 1.5), update.step
            p = moved(p, last, share, limit)
        return Fit(p, alpha, update, converged)

    def fit_powers_and_alpha(self, F: Complex, p: Real, alpha: float) -> Fit:
        """A pattern search on ln alpha that ends at a parabola's vertex. Each trial gets its best powers."""
        E, Q, alpha = effective(self.compact, F), gram(F), self.scale.bounded(alpha)
        tried = {0: self.fit_powers(self.model.gains(E, Q, alpha), p, alpha)}  # at alpha exp(position / 8)
        position, stride = 0, 4

        def better(candidate: int) -> bool:
            if candidate not in tried:
                trial = self.scale.bounded(alpha * math.exp(candidate / 8))
                tried[candidate] = self.fit_powers(self.model.gains(E, Q, trial), tried[position].p, trial)
            return tried[candidate].beats(tried[position])

        for _ in range(60):
            if better(position + stride) or better(position + (stride := -stride)):
                position += stride
                stride *= 2 if abs(position) >= 8 and abs(stride) < 32 else 1
                continue
            before, best, after = (tried[position + side * stride] for side in (-1, 0, 1))
            if abs(stride) == 1 or (abs(stride) <= 4 and before.met == best.met == after.met):
                bend = before.merit + after.merit - 2 * best.merit
                shift = min(max((before.merit - after.merit) / (2 * bend), -0.5), 0.5) if bend > 0 else 0
                vertex = position + round(stride * shift)
                return tried[vertex] if better(vertex) else best
            stride //= 2
        return tried[position]


def refit(H: Complex, F: Complex, task: Task) -> Design:
    """The design with this F (M, any width) whose p and alpha best solve the problem on H (T, K, M)."""
    H, F = np.ascontiguousarray(H, complex), np.ascontiguousarray(F, complex)
    scale = Scale.of(H, task.problem)
    fit = Refitter(H, task, scale).fit_powers_and_alpha(F, *scale.first(task.users))
    return Design(F, fit.p, fit.alpha)
