"""The surrogates of Algorithm 1, for x = (phi, ln p, ln alpha, beta), in units in which one tau suits all."""

import math

import numpy as np

from thp.core.arrays import Real
from thp.kernels.compile import kernel, step
from thp.kernels.products import dot

# tau multiplies these, for a step whose mean square is 1 in that block.
PHI, POWERS, ALPHA, BETA = 1.25, 1.0, 0.1, 0.1
NEARLY_LINEAR = 1e-6  # tau of the known constraints, which their tangents already bound


@kernel
def rated_rows(by_rate: Real) -> Real:
    """The rows of dh_i/dr that are not all zero, or else the first."""
    rows, count = by_rate.copy(), 0
    for i in range(len(by_rate)):
        if by_rate[i].any():
            for k in range(by_rate.shape[1]):
                rows[count, k] = by_rate[i, k]
            count += 1
    return rows[: max(count, 1)]


@kernel
def average_gradients(u: Real, rho: float, terms: tuple, p: Real, alpha: float, through_rates: tuple) -> None:
    """u_i = (1 - rho) u_i + rho (J_r dh_i/dr + dh_i/dx).

    `through_rates` holds J_r dh_i/dr by phi, ln p and alpha, for the `rated_rows`.
    """
    (_, by_rate, by_power, by_beta), (by_phi, by_log_p, by_alpha) = terms, through_rates
    K, row = len(p), 0
    n = u.shape[1] - K - 1 - by_beta.shape[1]
    for i in range(len(u)):
        for j in range(u.shape[1]):
            u[i, j] *= 1 - rho
        for k in range(K):
            u[i, n + k] += rho * by_power[i, k] * p[k]
        for j in range(by_beta.shape[1]):
            u[i, n + K + 1 + j] += rho * by_beta[i, j]
        if by_rate[i].any():
            for j in range(n):
                u[i, j] += rho * by_phi[row, j]
            for k in range(K):
                u[i, n + k] += rho * by_log_p[row, k]
            u[i, n + K] += rho * by_alpha[row] * alpha
            row += 1


@kernel
def in_span(u: Real, n: int) -> tuple[Real, Real]:
    """u with its first n columns replaced by their coordinates in an orthonormal basis, and that basis.

    Variables with no bounds move only within the span of their gradients, which is far smaller.
    """
    rows, rest = len(u), u.shape[1] - n
    basis, short = np.empty((rows, n)), np.zeros((rows, rows + rest))
    for i in range(rows):
        row = basis[i]
        for j in range(n):
            row[j] = u[i, j]
        for k in range(i):  # modified Gram-Schmidt
            along = short[i, k] = dot(basis[k], row)
            for j in range(n):
                row[j] -= along * basis[k, j]
        short[i, i] = math.sqrt(dot(row, row))
        factor = 1 / short[i, i] if short[i, i] > 0 else 0.0
        for j in range(n):
            row[j] *= factor
        for j in range(rest):
            short[i, rows + j] = u[i, n + j]
    return short, basis


@step
def _size(terms: tuple, i: int, rates: Real, p: Real, beta: Real) -> float:
    """What h_i changes by when the SNRs and powers change by a factor e, or else when beta does."""
    (_, by_rate, by_power, by_beta), size, otherwise = terms, 0.0, 1e-12
    for k in range(len(p)):
        size += abs(by_rate[i, k]) * -math.expm1(-rates[k] * math.log(2)) / math.log(2)
        size += abs(by_power[i, k]) * p[k]
    for j in range(len(p), len(rates)):  # a limit, which is in its own unit
        size += abs(by_rate[i, j])
    for j in range(len(beta)):
        otherwise += abs(by_beta[i, j]) * (abs(beta[j]) + 1e-9)
    return size if size > 0 else otherwise


@step
def _box(
    phi: Real, p: Real, alpha: float, beta: Real, bounds: Real, extent: float
) -> tuple[Real, Real, Real]:
    """The unit of each variable, and the bounds of the set X relative to x, in those units."""
    n, K = len(phi), len(p)
    size = n + K + 1 + len(beta)
    units, low, high, unit = np.empty(size), np.empty(size), np.empty(size), math.sqrt(extent / PHI)
    for j in range(n):
        units[j], low[j], high[j] = unit, -math.inf, math.inf
    for k in range(K + 1):
        unit, now, row = (math.sqrt(K / POWERS), p[k], 0) if k < K else (1 / math.sqrt(ALPHA), alpha, 1)
        units[n + k], low[n + k] = unit, math.log(bounds[row, 0] / now) / unit
        high[n + k] = math.log(bounds[row, 1] / now) / unit
    for j in range(n + K + 1, size):
        units[j], low[j], high[j] = (abs(beta[j - n - K - 1]) + 1e-9) / math.sqrt(BETA), -math.inf, math.inf
    return units, low, high


@kernel
def assemble(
    terms: tuple, u: Real, rates: Real, x: tuple, known: tuple, bounds: Real, extent: float, tau: float
) -> tuple:
    """The fields of `dual.Surrogates`, and the units of its step.

    After h_0..h_m come the power limit and the structure's constraints `known`, which need no averaging.
    `bounds` (2, 2) holds those of p and alpha. The beta in x is the best for these rates.
    """
    (phi, p, alpha, beta), h = x, terms[0]
    units, low, high = _box(phi, p, alpha, beta, bounds, extent)
    rows, n, spent = len(h) + 1 + len(known[0]), len(phi), p.sum()
    values, U, taus = np.empty(rows), np.zeros((rows, len(units))), np.full(rows, NEARLY_LINEAR)
    for i in range(len(h)):
        size = _size(terms, i, rates, p, beta)
        divisor = size if i == 0 else 1.0  # the same step, in any unit of h_0
        values[i], taus[i] = h[i] if i else 0.0, tau * size / divisor
        for j in range(len(units)):
            U[i, j] = u[i, j] * (units[j] / divisor)
    values[len(h)] = math.log(spent / bounds[0, 1])
    for k in range(len(p)):
        U[len(h), n + k] = p[k] / spent * units[n + k]
    for i in range(len(known[0])):
        values[len(h) + 1 + i] = known[0][i]
        for j in range(n):
            U[len(h) + 1 + i, j] = known[1][i, j] * units[j]
    return (values, U, taus, low, high), units
