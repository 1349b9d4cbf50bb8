"""Power allocation by surrogate steps, whose Lagrangian also weights the users for the other variables."""

import functools
import math
from typing import NamedTuple

import numpy as np

from thp.core.arrays import Real
from thp.kernels.compile import kernel
from thp.optim import power_subproblem
from thp.problems.base import Problem, best_beta, terms_at

Derivatives = tuple[Real, Real, Real, Real]  # the fields of `Terms`, none of them None


class Values(NamedTuple):
    """The problem's functions at a point."""

    cost: float  # h_0
    worst: float  # the worst of h_1..h_m; minus infinity if m = 0
    violation: float  # the worst of those that the variables affect at all


class Lagrangian(NamedTuple):
    """L at a point. After a feasibility update it has no h_0, and so estimates the least violation."""

    value: float
    rate_weights: Real  # (K,) -dL/dr_k, divided by `scale`
    sensitivities: Real  # (K,) in proportion to |dL/d ln(user k's signal)|
    scale: float  # what L changes by when all signals change by a factor e


class PowerUpdate(NamedTuple):
    """The solution of one subproblem."""

    step: Real  # (K,) the change of ln p
    residual: float  # about its mean square; 0 where the optimality conditions hold
    feasible: bool  # False for a feasibility update
    values: Values
    lagrangian: Lagrangian


@functools.cache
def _zeros(shape: tuple[int, int]) -> Real:
    """Shared, so nobody may write to it. Marked read-only, it would make Numba compile the kernels twice."""
    return np.zeros(shape)


def _derivative(name: str, given: Real | None, shape: tuple[int, int]) -> Real:
    if given is None:
        return _zeros(shape)
    derivative = np.ascontiguousarray(given, float)
    if derivative.shape != shape:  # the kernels would read past its end
        raise ValueError(f"problem.terms must give {name} the shape {shape}, not {derivative.shape}")
    return derivative


def derivatives(problem: Problem, rates: Real, p: Real, beta: Real) -> Derivatives:
    """`problem.terms` as plain arrays, with zeros filled in."""
    terms = terms_at(problem, rates, p, beta)
    values = np.array(terms.values, float)
    if values.ndim != 1 or not values.size or not math.isfinite(sum(values.tolist())):
        raise ValueError(f"problem.terms must give h_0..h_m as a finite vector, not {terms.values!r}")
    rows = len(values)
    return (
        values,
        _derivative("by_rate", terms.by_rate, (rows, len(p))),
        _derivative("by_power", terms.by_power, (rows, len(p))),
        _derivative("by_beta", terms.by_beta, (rows, len(beta))),
    )


@kernel
def moved(p: Real, step: Real, share: float, limit: float) -> Real:
    """The powers after a share of the step, scaled down to the limit if they pass it."""
    result, spent = np.empty(len(p)), 0.0
    for k in range(len(p)):
        result[k] = p[k] * math.exp(share * step[k])
        spent += result[k]
    for k in range(len(p)):
        result[k] *= min(1.0, limit / spent)
    return result


class Allocator:
    """Solves one power subproblem after another, each started from the last one's multipliers."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._warm = np.zeros(0)

    def update(self, rates: Real, slopes: Real, p: Real, limit: float, max_step: float = 1.0) -> PowerUpdate:
        """The best step of ln p, from the mean rates (K,) and their slopes (K, K) by ln p."""
        beta = best_beta(self.problem, rates, p)
        terms = derivatives(self.problem, rates, p, beta)
        if len(self._warm) != (rows := len(terms[0]) + 1):
            self._warm = np.append(1.0, np.full(rows - 1, 1 / (rows - 1)))
        step, residual, feasible, values, lagrangian = power_subproblem.solve(
            terms, slopes, p, beta, limit, max_step, self._warm
        )
        return PowerUpdate(step, residual, feasible, Values(*values), Lagrangian(*lagrangian))
