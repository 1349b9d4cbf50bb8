"""The surrogate subproblem of the powers, in d = (change of ln p, relative change of beta).

    minimise    h_0 + u_0.d + d.C.d / 2
    subject to  h_i + u_i.d <= 0,  likewise for ln(sum p / limit),  and bounds on d

If these contradict each other, the feasibility update minimises the largest h_i + u_i.d instead. C models the
Hessian of the Lagrangian L = h_0 + sum_i lambda_i h_i. The rows are h_0..h_m and then the power limit.
"""

import math

import numpy as np
from numba import float64, types

from thp.core.arrays import Real
from thp.kernels.compile import common, kernel, reals, step
from thp.optim import quadratic

SPAN = 1e-20  # no power falls below this share of the limit
OFF = 1e-8  # nor, for a user who gets no rate, below this share of the total: it must be able to come back
MAX_BETA_STEP = 10.0


@step
def _sum(x: Real) -> float:
    """As `x.sum()`, which takes far longer to compile."""
    result = 0.0
    for i in range(len(x)):
        result += x[i]
    return result


@step
def _linearise(
    terms: tuple, slopes: Real, p: Real, beta: Real, limit: float, bends: Real
) -> tuple[Real, Real, Real]:
    """Each row's value, its slopes u_i, and the magnitudes of its slopes other than through the rates."""
    h, by_rate, by_power, by_beta = terms
    rows, K, spent = len(h), len(p), _sum(p)
    values = np.empty(rows + 1)
    U, direct = np.zeros((rows + 1, K + len(beta))), np.zeros((rows + 1, K + len(beta)))
    for i in range(rows):
        values[i] = h[i]
        for j in range(K):
            U[i, j], direct[i, j] = by_power[i, j] * p[j], abs(by_power[i, j] * p[j])
        for k in range(K):
            if by_rate[i, k] != 0:
                for j in range(K):
                    U[i, j] += by_rate[i, k] * slopes[k, j]
        for j in range(len(beta)):  # in units of its own size
            U[i, K + j] = by_beta[i, j] * (abs(beta[j]) if beta[j] != 0 else 1.0)
            direct[i, K + j] = 0.01 * abs(U[i, K + j])
    for j in range(len(bends)):
        direct[0, K + j] += 2 * bends[j]
    values[rows] = math.log(spent / limit)
    for j in range(K):
        U[rows, j] = direct[rows, j] = p[j] / spent
    return values, U, direct


@step
def _as_for_fixed_beams(slopes: Real) -> Real:
    """The slopes for the model of the curvature, with the signs that they have when the beams are fixed.

    A user's own power then helps it by more than the others' harm it. Under a link whose beams follow the
    powers that may fail, and C would not be positive definite.
    """
    model = slopes.copy()
    for k in range(len(slopes)):
        harm = 0.0
        for j in range(len(slopes)):
            if j != k and slopes[k, j] > 0:
                model[k, k], model[k, j] = model[k, k] + slopes[k, j], 0.0
            elif j != k:
                harm -= slopes[k, j]
        model[k, k] = max(abs(model[k, k]), harm)
    return model


@step
def _sizes(U: Real, direct: Real, by_rate: Real, slopes: Real) -> Real:
    """What each row changes by, without cancellation, when the variables change by 1."""
    sizes = np.zeros(len(U))
    for i in range(len(U)):
        for j in range(U.shape[1]):
            sizes[i] += direct[i, j] if j < len(slopes) else abs(U[i, j])
        for k in range(len(slopes) if i < len(by_rate) else 0):
            sizes[i] += abs(by_rate[i, k]) * slopes[k, k]
    return sizes


@step
def _curvature(direct: Real, by_rate: Real, slopes: Real, multipliers: Real, C: Real) -> None:
    """Fill C. Interference bends a rate in the ratio of two powers, and only noise bends it in one alone.

    A diagonal C would resist raising all powers together, which is the very step that users limited by
    interference need. The multipliers would grow to overcome it, C would grow with them, and so on.
    """
    K, n, most = len(slopes), direct.shape[1], 1e-290
    for i in range(len(C)):
        for j in range(len(C)):
            C[i, j] = 0.0
    for i in range(len(direct)):
        for j in range(n):
            C[j, j] += 0.5 * multipliers[i] * direct[i, j]
    for k in range(K):
        weight = 0.0
        for i in range(len(by_rate)):
            weight += 0.5 * multipliers[i] * abs(by_rate[i, k])
        C[k, k] += weight * slopes[k, k]
        for j in range(K):
            if j != k:
                C[j, j] -= weight * slopes[k, j]
                C[j, k] = C[k, j] = C[k, j] + weight * slopes[k, j]
    for j in range(n):
        most = max(most, C[j, j])
    for j in range(n):
        C[j, j] = max(C[j, j] * (1 + 1e-11), 1e-11 * most)


@step
def _constraints(
    values: Real, U: Real, slopes: Real, p: Real, limit: float, max_step: float
) -> tuple[Real, Real]:
    """Rows 1.., the bounds on d, and a spare row and column for the feasibility update."""
    (rows, n), spent = U.shape, _sum(p)
    offsets, A = np.zeros(rows + 2 * n), np.zeros((rows + 2 * n, n + 1))
    for i in range(1, rows):
        offsets[i - 1] = values[i] if i < rows - 1 else min(values[i], 0.0)  # d = 0 keeps all but the h_i
        for j in range(n):
            A[i - 1, j] = U[i, j]
    for j in range(n):
        low, high, row = -MAX_BETA_STEP, MAX_BETA_STEP, rows - 1 + 2 * j
        if j < len(p):
            least = max(SPAN * limit, OFF * spent if slopes[j, j] < 1e-4 else 0.0)
            low, high = min(max(-max_step, math.log(least / p[j])), 0.0), max_step
        offsets[row], A[row, j], offsets[row + 1], A[row + 1, j] = low, -1.0, -high, 1.0
    return offsets, A


@step
def _update(
    model: tuple, offsets: Real, A: Real, feasibility: bool | np.bool_, multipliers: Real, d: Real
) -> Real:
    """Fill d and the multipliers of one update, and return C. It is empty if the update is impossible.

    C depends on the multipliers, so the programme is solved again while they move it much. A start from the
    multipliers of another point therefore leaves no mark on the answer.
    """
    U, direct, by_rate, slopes, sizes = model
    rows, n = U.shape
    C, after, g, found = np.empty((n + 1, n + 1)), np.empty((n + 1, n + 1)), np.zeros(n + 1), np.empty(len(A))
    for j in range(n):
        g[j] = 0.0 if feasibility else multipliers[0] * U[0, j]
    g[n] = 1.0 * feasibility  # the last variable is the change of the largest constraint
    _curvature(direct, by_rate, slopes, multipliers, after)
    for _ in range(4):
        C, after = after, C
        C[n, n] = 0.01 / (_sum(sizes[1 : rows - 1]) + 1e-300) if feasibility else 1.0
        if not quadratic.minimise(C, g, offsets, A, d, found):
            return np.empty((0, 0))
        share = _sum(found[: rows - 2]) + 1e-300 if feasibility else 1.0
        for i in range(1, rows):
            multipliers[i] = found[i - 1] / share
        _curvature(direct, by_rate, slopes, multipliers, after)
        settled = True
        for j in range(len(slopes)):
            settled = settled and after[j, j] < 4 * C[j, j] and C[j, j] < 4 * after[j, j]
        if settled:
            break
    return C


@step
def _residual(C: Real, slopes: Real, d: Real) -> float:
    """The mean square of the step, weighted by C. No user's step is neglected for its small weight alone."""
    square, curvature, single = 0.0, 0.0, 0.0
    for k in range(len(slopes)):
        square, curvature = square + C[k, k] * d[k] ** 2, curvature + C[k, k]
        single = max(single, 1e-2 * (slopes[k, k] * d[k]) ** 2, 1e-4 * max(d[k], 0.0) ** 2)
    return max(square / curvature, single)


@step
def _lagrangian(values: Real, by_rate: Real, slopes: Real, multipliers: Real) -> tuple:
    """The fields of a `Lagrangian`."""
    K, unit = len(slopes), multipliers[0] if multipliers[0] > 0 else 1.0
    rate_weights, sensitivities, value, scale = np.zeros(K), np.empty(K), 0.0, 0.0
    for i in range(len(values)):
        value += multipliers[i] * values[i]
    for k in range(K):
        for i in range(len(by_rate)):
            rate_weights[k] -= multipliers[i] * by_rate[i, k]
        sensitivities[k] = abs(rate_weights[k]) * slopes[k, k]
        scale += sensitivities[k]
    scale = scale if scale > 1e-100 else 1.0
    for k in range(K):
        rate_weights[k] /= scale
    return value / unit, rate_weights, sensitivities, scale / unit


@common(
    types.Tuple([reals(1), *[reals(2)] * 3]),
    reals(2),
    reals(1),
    reals(1),
    float64,
    float64,
    reals(2),
    reals(1),
    cost=10,
)
@kernel
def solve(
    terms: tuple, slopes: Real, p: Real, beta: Real, limit: float, max_step: float, duals: Real, bends: Real
) -> tuple:
    """The fields of a `PowerUpdate` as plain tuples, which reach Python faster.

    `duals` (2, rows) is overwritten. Its first row holds the last objective update's multipliers, each times
    its row's size, and is the start. Its second row gets this update's multipliers.
    `bends` is empty, or holds the second derivative of h_0 by each entry of beta, in units of its size.
    """
    values, U, direct = _linearise(terms, slopes, p, beta, limit, bends)
    by_rate, (rows, n), slopes = terms[1], U.shape, _as_for_fixed_beams(slopes)
    sizes, worst, violation = _sizes(U, direct, by_rate, slopes), -math.inf, -math.inf
    for i in range(1, rows - 1):
        worst = max(worst, values[i])
        if sizes[i] > 0:
            violation = max(violation, values[i])
        else:  # a constraint that nothing affects, as for a user with no channel, must not block the others
            values[i] = -1.0
    offsets, A = _constraints(values, U, slopes, p, limit, max_step)
    model, d = (U, direct, by_rate, slopes, sizes), np.empty(n + 1)
    warm, multipliers = duals[0], duals[1]
    for i in range(rows):
        multipliers[i] = warm[i] / sizes[i] if sizes[i] > 1e-200 else 1.0 * (i == 0)
    C = _update(model, offsets, A, np.bool_(False), multipliers, d)
    feasible = len(C) > 0
    if feasible:
        for i in range(1, rows):
            warm[i] = multipliers[i] * sizes[i]
    else:
        offsets[-1], A[-1, n] = -max(violation, 0.0), -1.0  # it removes violation, and buys no slack
        for i in range(rows):
            multipliers[i] = 0.0
            if 0 < i < rows - 1 and sizes[i] > 0:
                offsets[i - 1], A[i - 1, n], multipliers[i] = values[i] - violation, -1.0, 1 / (rows - 2)
        C = _update(model, offsets, A, np.bool_(True), multipliers, d)
        if not len(C):
            raise ArithmeticError("the feasibility update of the powers has no solution")
    lagrangian = _lagrangian(values, by_rate, slopes, multipliers)
    return d[: len(p)], _residual(C, slopes, d), feasible, (values[0], worst, violation), lagrangian
