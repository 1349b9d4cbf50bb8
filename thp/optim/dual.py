"""The surrogate subproblems, solved through the Lagrange dual.

The surrogates of a step d, low <= d <= high, are f_i(d) = values_i + U_i.d + tau_i |d|^2 for i = 0..m.
The objective update minimises f_0 subject to f_i <= 0. If that is infeasible, the feasibility update
minimises the largest f_i. For given multipliers the best d has a closed form, so Newton steps on the
m multipliers solve either.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from thp.core.arrays import Count, Index, Real
from thp.kernels.compile import kernel, step
from thp.kernels.products import dot

TOLERANCE = 1e-9  # on each constraint, relative to the size of its terms
ROUNDS = 100


class Surrogates(NamedTuple):
    """f_i(d) = values_i + U_i.d + tau_i |d|^2 for i = 0..m, on the box low <= d <= high."""

    values: Real  # (1 + m,)
    U: Real  # (1 + m, n)
    tau: Real  # (1 + m,)
    low: Real  # (n,)
    high: Real  # (n,)


class Multipliers(NamedTuple):
    """Each update's Lagrange multipliers of f_0..f_m: a warm start, which `update` overwrites."""

    objective: Real  # (1 + m,); that of f_0 is 1
    feasibility: Real  # (1 + m,); that of f_0 is 0, and those of the soft constraints sum to 1

    @classmethod
    def cold(cls, functions: int) -> "Multipliers":
        return cls(np.zeros(functions), np.zeros(functions))


@functools.cache
def all_soft(constraints: int) -> Real:
    """The argument `soft` of `update` that lets every constraint give way. Nobody may write to it."""
    return np.ones(constraints)


@step
def _factor(A: Real, free: Index, n: Count, L: Real) -> None:
    """The Cholesky factor of A's first n free rows and columns."""
    for i in range(n):
        for j in range(i + 1):
            entry = A[free[i], free[j]]
            for k in range(j):
                entry -= L[i, k] * L[j, k]
            L[i, j] = entry / L[j, j] if j < i else math.sqrt(max(entry, 1e-14 * A[free[i], free[i]]))


@step
def _solve(L: Real, free: Index, n: Count, b: Real, x: Real) -> None:
    for i in range(n):
        entry = b[free[i]]
        for k in range(i):
            entry -= L[i, k] * x[k]
        x[i] = entry / L[i, i]
    for i in range(n - 1, -1, -1):
        entry = x[i]
        for k in range(i + 1, n):
            entry -= L[k, i] * x[k]
        x[i] = entry / L[i, i]


@step
def best_move(A: Real, slope: Real, x: Real, tied: Real, move: Real) -> None:
    """Fill `move` to maximise slope.move - move.A.move / 2, keeping x + move >= 0 and tied.move = 0.

    A is positive definite and x >= 0. A primal active-set method, started from the zeros of x.
    """
    m = len(x)
    held, free = np.empty(m, np.int64), np.empty(m, np.int64)
    L, rest, newton, shift = np.empty((m, m)), np.empty(m), np.empty(m), np.empty(m)
    for i in range(m):
        move[i], rest[i], held[i] = 0.0, slope[i], x[i] <= 0
    for _ in range(4 * m + 4):
        n = np.intp(0)
        for i in range(m):
            if not held[i]:
                free[n] = i
                n += 1
        _factor(A, free, n, L)
        _solve(L, free, n, rest, newton)
        _solve(L, free, n, tied, shift)
        drift, stiffness = 0.0, 0.0
        for i in range(n):
            drift += tied[free[i]] * newton[i]
            stiffness += tied[free[i]] * shift[i]
        level = drift / stiffness if stiffness > 0 else 0.0  # the multiplier of the equality
        length, blocking = 1.0, -1
        for i in range(n):
            newton[i] -= level * shift[i]
        drift = 0.0
        for i in range(n):
            drift += tied[free[i]] * newton[i]
        for i in range(n):
            if (
                stiffness > 0
            ):  # once more, as the two terms above are large and cancel when A is near singular
                newton[i] -= drift / stiffness * shift[i]
            room = max(x[free[i]] + move[free[i]], 0.0)
            if room + length * newton[i] < 0:
                length, blocking = -room / newton[i], free[i]
        for i in range(n):
            move[free[i]] += length * newton[i]
            for j in range(m):
                rest[j] -= A[free[i], j] * length * newton[i]
        if blocking >= 0:
            held[blocking], move[blocking] = 1, -x[blocking]
            continue
        pull, release = 0.0, -1
        for i in range(m):
            excess = rest[i] - level * tied[i]
            if held[i] and excess > 1e-13 * abs(slope[i]) and excess * excess / A[i, i] > pull:
                pull, release = excess * excess / A[i, i], i
        if release < 0:
            return
        held[release] = 0


@step
def _minimise(surrogates: Surrogates, multipliers: Real, first: Count, d: Real, f: Real) -> float:
    """Fill d, the minimiser of the weighted sum of rows first..m, and f = f(d). Returns that sum."""
    values, U, tau, low, high = surrogates
    curvature = 1e-300
    for j in range(len(d)):
        d[j] = 0.0
    for i in range(first, len(values)):
        weight = multipliers[i]
        if weight > 0:
            curvature += weight * tau[i]
            for j in range(len(d)):
                d[j] += weight * U[i, j]
    factor = -0.5 / curvature
    for j in range(len(d)):
        d[j] = min(max(d[j] * factor, low[j]), high[j])
    length, lagrangian = dot(d, d), 0.0
    for i in range(len(values)):
        f[i] = values[i] + dot(U[i], d) + tau[i] * length
        lagrangian += multipliers[i] * f[i] if i >= first else 0.0
    return lagrangian


@step
def _curvature(
    surrogates: Surrogates, multipliers: Real, d: Real, norms: Real, slopes: Real, A: Real
) -> None:
    """Minus the Hessian of the dual, with a ridge for dependent constraints and clipped variables."""
    _, U, tau, low, high = surrogates
    scale = 0.5 / dot(multipliers, tau)
    for i in range(len(A)):
        bend = 2 * tau[i + 1]
        for j in range(len(d)):
            slopes[i, j] = U[i + 1, j] + bend * d[j] if low[j] < d[j] < high[j] else 0.0
        for k in range(i + 1):
            A[i, k] = A[k, i] = scale * dot(slopes[i], slopes[k])
        A[i, i] += 1e-10 * (A[i, i] + scale * norms[i + 1] ** 2) + 1e-100


@step
def _level(f: Real, multipliers: Real, tied: Real) -> float:
    """The value nu that the tied constraints share at the optimum."""
    level = 0.0
    for i in range(1, len(f)):
        level += multipliers[i] * f[i] * tied[i - 1]
    return level


@step
def _residual(values: Real, f: Real, multipliers: Real, tied: Real, norms: Real, length: float) -> float:
    """How far the multipliers are from optimal: the worst relative error of complementary slackness."""
    level, worst = _level(f, multipliers, tied), 0.0
    for i in range(1, len(f)):
        excess = f[i] - level * tied[i - 1]
        size = abs(values[i]) + abs(level) * tied[i - 1] + norms[i] * (length + 1e-3) + 1e-300
        worst = max(worst, (abs(excess) if multipliers[i] > 0 else excess) / size)
    return worst


@step
def _ascend(surrogates: Surrogates, multipliers: Real, tied: Real, d: Real) -> bool:
    """Maximise the dual over multipliers[1:] >= 0, holding the sum of the tied ones. False if it cannot."""
    values, U = surrogates[0], surrogates[1]
    m, everything = len(tied), np.intp(0)
    f, norms, trial = np.empty(m + 1), np.empty(m + 1), np.empty(m + 1)
    A, slopes, move = np.empty((m, m)), np.empty((m, len(d))), np.empty(m)
    for i in range(m + 1):
        norms[i], trial[i] = math.sqrt(dot(U[i], U[i])), multipliers[i]
    dual = _minimise(surrogates, multipliers, everything, d, f)
    for rounds in range(ROUNDS):
        if _residual(values, f, multipliers, tied, norms, math.sqrt(dot(d, d))) < TOLERANCE:
            return True
        # A weighted sum of the constraints that is positive everywhere proves them infeasible.
        doubtful = rounds > 1 and dot(tied, tied) == 0
        if doubtful and _minimise(surrogates, multipliers, everything + 1, slopes[0], np.empty(m + 1)) > 0:
            return False
        _curvature(surrogates, multipliers, d, norms, slopes, A)
        best_move(A, f[1:], multipliers[1:], tied, move)
        level = _level(f, multipliers, tied)  # move.tied = 0 only to rounding, which this would magnify
        slope, before = dot(move, f[1:]) - level * dot(move, tied), dual
        near, far, t = 0.0, 1.0, 1.0
        if not slope > 0:
            break
        for _ in range(60):
            for i in range(m):
                trial[i + 1] = max(multipliers[i + 1] + t * move[i], 0.0)
            dual = _minimise(surrogates, trial, everything, d, f)
            ahead = dot(move, f[1:]) - level * dot(move, tied)
            if ahead < -0.5 * slope or (ahead < 0 and dual < before - 1e-12 * abs(before)):
                far = t
            elif ahead > 0.5 * slope and t < 1:
                near = t
            else:
                break
            t = (near + far) / 2 if near > 0 else far / 8
        for i in range(m + 1):
            multipliers[i] = trial[i]
    return _residual(values, f, multipliers, tied, norms, math.sqrt(dot(d, d))) < 1e3 * TOLERANCE


@step
def _start(surrogates: Surrogates, warm: Real, d: Real) -> Real:
    """The last multipliers of the objective update, unless the dual function is higher without any."""
    f, last, none, everything = np.empty(len(warm)), warm.copy(), np.zeros(len(warm)), np.intp(0)
    last[0] = none[0] = 1.0
    better = _minimise(surrogates, last, everything, d, f) >= _minimise(surrogates, none, everything, d, f)
    return last if better else none


@step
def _least_violation(surrogates: Surrogates, soft: Real, damping: float, multipliers: Real) -> Real:
    """The step of the feasibility update."""
    values, U, tau = surrogates.values.copy(), surrogates.U.copy(), surrogates.tau.copy()
    values[0], U[0], tau[0], d = 0.0, 0.0, damping, np.empty(U.shape[1])
    share = dot(multipliers[1:], soft)
    for i in range(len(soft)):  # onto the simplex
        if soft[i]:
            multipliers[i + 1] = multipliers[i + 1] / share if share > 0 else 1 / dot(soft, soft)
    multipliers[0] = 1.0
    _ascend(Surrogates(values, U, tau, surrogates.low, surrogates.high), multipliers, soft, d)
    multipliers[0] = 0.0
    return d


@step
def _feasible(surrogates: Surrogates, d: Real) -> bool:
    length, worst = dot(d, d), -math.inf
    for i in range(1, len(surrogates.values)):
        worst = max(worst, surrogates.values[i] + dot(surrogates.U[i], d) + surrogates.tau[i] * length)
    return worst <= 0


@step
def _last_feasible(surrogates: Surrogates, inside: Real, outside: Real) -> None:
    """Move `inside` towards `outside` as far as the constraints hold, by bisection."""
    middle = np.empty(len(inside))
    for _ in range(40):
        for j in range(len(inside)):
            middle[j] = (inside[j] + outside[j]) / 2
        replaced = inside if _feasible(surrogates, middle) else outside
        for j in range(len(inside)):
            replaced[j] = middle[j]


@kernel
def update(surrogates: Surrogates, soft: Real, damping: float, warm: Multipliers) -> tuple[Real, bool]:
    """The step d of the objective update and True, or that of the feasibility update and False.

    The feasibility update minimises nu + damping |d|^2 subject to f_i <= nu soft_i, where `soft` (m,) is 1
    for a constraint that may give way and 0 for one that may not. As in the paper, nu > 0 is what makes the
    objective update infeasible: that its dual has not converged proves nothing.
    """
    d = np.empty(len(surrogates.low))
    multipliers = _start(surrogates, warm.objective, d)
    if _ascend(surrogates, multipliers, np.zeros(len(soft)), d) or dot(soft, soft) == 0:
        for i in range(len(multipliers)):
            warm.objective[i] = multipliers[i]
        return d, True
    inside = _least_violation(surrogates, soft, damping, warm.feasibility)
    if not _feasible(surrogates, inside):
        return inside, False
    _last_feasible(surrogates, inside, d)  # slack is worth nothing, so give it back for a lower f_0
    return inside, True
