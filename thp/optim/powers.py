"""Power allocation by surrogate steps, whose Lagrangian also weights the users for the other variables."""

import functools
import math
from typing import NamedTuple

import numpy as np

from thp.core.arrays import Real
from thp.kernels.compile import kernel
from thp.links.scheduling import LEAST_SHARE, equal, priorities
from thp.optim import power_subproblem
from thp.problems.base import NOTHING, Problem, best_beta, terms_at

STIFFNESS = 3.0  # of a soft limit's penalty, in units of the Lagrangian's scale
PRICE_STEP = 0.1  # the share of the way to the latest multiplier that a price goes
TRADES = 20  # steps towards the rates that a scheduler should give
Derivatives = tuple[Real, Real, Real, Real]  # the fields of `Terms`, none of them None


class Values(NamedTuple):
    """The problem's functions at a point."""

    cost: float  # h_0
    worst: float  # the worst of h_1..h_m; minus infinity if m = 0
    violation: float  # the worst of those that the variables affect at all


class Lagrangian(NamedTuple):
    """L at a point. After a feasibility update it has no h_0, and so estimates the least violation."""

    value: float
    rate_weights: Real  # (n,) minus dL by each mean, divided by `scale`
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
    shape = len(values), len(p)
    by_rate = _derivative("by_rate", terms.by_rate, shape)
    by_power = _derivative("by_power", terms.by_power, shape)
    return values, by_rate, by_power, _derivative("by_beta", terms.by_beta, (shape[0], len(beta)))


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
    """Solves one power subproblem after another, each started from the last one's multipliers.

    The powers alone may be unable to keep a limit. So while other variables move too, the limits are `soft`:
    their excess is allowed at a cost, which is that of the augmented Lagrangian, and its prices are learned.
    """

    def __init__(self, problem: Problem, soft: bool = False) -> None:
        self.problem, self._soft = problem, soft
        self._duals, self._prices, self._scale = np.zeros((2, 0)), np.zeros(1), 0.0

    def update(self, means: Real, slopes: Real, p: Real, limit: float, max_step: float = 1.0) -> PowerUpdate:
        """The best step of ln p, from the means (n,) and their slopes (n, K) by ln p."""
        K = len(p)
        beta = best_beta(self.problem, rates := means[:K], p)
        terms = derivatives(self.problem, rates, p, beta)
        if len(means) == K:
            return self._solve(terms, beta, NOTHING, slopes, p, limit, max_step)
        excess, by_log, bends, given = means[K:], slopes[K:], NOTHING, (slopes[:K], p, limit, max_step)
        values, by_rate, by_power, by_beta = (
            np.concatenate([part, np.zeros((len(excess), *part.shape[1:]))]) for part in terms
        )
        rows = slice(-len(excess), None)
        values[rows], by_power[rows] = excess, by_log / p
        if self._soft:  # each limit gets a variable for the excess that is allowed, in a unit of its own size
            self._scale = self._scale or self._solve(terms, beta, NOTHING, *given).lagrangian.scale
            units = np.maximum(np.abs(excess - by_log.sum(1)), np.abs(by_log).sum(1)) + 1e-12
            bend = STIFFNESS * self._scale
            allowed = np.maximum(excess, -self._prices * units**2 / bend)
            by_allowed = np.zeros((len(values), len(excess)))
            by_allowed[0], by_allowed[rows] = self._prices + bend / units**2 * allowed, -np.eye(len(excess))
            values[rows], by_beta = excess - allowed, np.hstack([by_beta, by_allowed])
            bends, beta = np.append(0 * beta, np.full(len(excess), bend)), np.append(beta, units)
        update = self._solve((values, by_rate, by_power, by_beta), beta, bends, *given)
        value, weights, sensitivities, scale = update.lagrangian
        multipliers = self._duals[1]
        prices = multipliers[:-1][rows] / (multipliers[0] or 1.0)
        whole = scale * sensitivities.any() + prices.dot(np.abs(by_log.sum(1))) or 1.0
        if self._soft and update.feasible:
            self._prices = self._prices + PRICE_STEP * (prices - self._prices)
            self._scale = scale if sensitivities.sum() > 1e-3 * whole else whole
        lagrangian = Lagrangian(value, np.append(weights * scale, -prices) / whole, sensitivities, whole)
        worst = max(update.values.worst, excess.max())
        return update._replace(values=update.values._replace(worst=worst), lagrangian=lagrangian)

    def _solve(
        self,
        terms: Derivatives,
        beta: Real,
        bends: Real,
        slopes: Real,
        p: Real,
        limit: float,
        max_step: float,
    ) -> PowerUpdate:
        if self._duals.shape[1] != (rows := len(terms[0]) + 1):
            self._duals = np.full((2, rows), 1 / (rows - 1))
            self._duals[:, 0] = 1.0
        step, residual, feasible, values, lagrangian = power_subproblem.solve(
            terms, slopes, p, beta, limit, max_step, self._duals, bends
        )
        return PowerUpdate(step, residual, feasible, Values(*values), Lagrangian(*lagrangian))


class PriorityAllocator(Allocator):
    """The same where the ratios of p stand for a scheduler's priorities, as in `thp.links.scheduling`.

    The subproblem gets equal powers, so that a large priority is not taken for a large share of the budget.
    """

    def update(self, means: Real, slopes: Real, p: Real, limit: float, max_step: float = 1.0) -> PowerUpdate:
        shares = p / p.sum()
        at_equal_powers = slopes + np.outer(slopes.sum(1), 1 / len(p) - shares)
        update = super().update(means, at_equal_powers, equal(p), limit, max_step)
        ratios = np.maximum(update.step, np.log(LEAST_SHARE / shares))
        return update._replace(step=ratios - math.log(shares.dot(np.exp(ratios))) + update.step.mean())

    def wishes(self, means: Real, growth: Real, p: Real, limit: float) -> tuple[Real, float, float]:
        """The logarithm of the factor by which each rate should change, the best sum of p, and h_0 there.

        This solves the problem as if the rates could be traded at the priorities, which is true for small
        changes. `growth` is the slope of each mean by the logarithm of that sum.
        """
        K, w = len(p), priorities(p)
        rates = np.maximum(means[:K], 0.01 * w.dot(means[:K].clip(0)) + 1e-12)
        shares = first = p.sum() * w * rates / w.dot(rates)
        elasticity = min(max(w.dot(growth[:K]) / w.dot(rates), 0.01), 1.0)
        for _ in range(TRADES):
            raised = shares.sum() / p.sum()
            traded = rates * shares / first * raised ** (elasticity - 1)
            model = np.append(traded, means[K:] + growth[K:] * (raised - 1))
            by_total = np.append(traded * (elasticity - 1), growth[K:] * raised)
            slopes = np.outer(by_total, shares / shares.sum())
            slopes[:K] += np.diag(traded)
            shares = moved(shares, (update := self.update(model, slopes, shares, limit)).step, 1.0, limit)
            if update.residual < 1e-5:
                break
        total = min(max(shares.sum(), p.sum() / 7), 7 * p.sum())  # the model holds only so far
        return np.log(shares / first * (p.sum() / shares.sum())), total, update.values.cost
