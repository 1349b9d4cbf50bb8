"""A small dense quadratic programme, by the dual active-set method of Goldfarb and Idnani (1983).

    minimise  g.d + d.C.d / 2   subject to   values_i + U_i.d <= 0

It starts from the unconstrained minimum and takes in violated constraints one at a time, so it needs no warm
start. With C = L L^T and the active rows N, it keeps J = L^-T Q and R, where L^-1 N^T = Q R.
"""

import math

import numpy as np

from thp.core.arrays import Count, Index, Real
from thp.kernels.compile import step

TOLERANCE = 1e-13  # on each constraint, relative to the size of its terms
DEPENDENT = 1e-26  # a row with less than this share of its square outside the active rows lies among them


@step
def _inverse_root(C: Real) -> Real:
    """J^T = L^-1, for the positive definite C = L L^T."""
    n = len(C)
    L, inverse = np.empty((n, n)), np.zeros((n, n))
    for i in range(n):
        for j in range(i + 1):
            entry = C[i, j]
            for k in range(j):
                entry -= L[i, k] * L[j, k]
            L[i, j] = entry / L[j, j] if j < i else math.sqrt(max(entry, 1e-14 * C[i, i]))
        inverse[i, i] = 1.0
        for k in range(i):
            for j in range(k + 1):
                inverse[i, j] -= L[i, k] * inverse[k, j]
        for j in range(i + 1):
            inverse[i, j] /= L[i, i]
    return inverse


@step
def _rotate(X: Real, row: Count, a: float, b: float) -> None:
    """The plane rotation of two consecutive rows that takes (a, b) to (length, 0)."""
    length = math.sqrt(a * a + b * b)
    cos, sin = a / length, b / length
    for j in range(X.shape[1]):
        X[row, j], X[row + 1, j] = (
            cos * X[row, j] + sin * X[row + 1, j],
            cos * X[row + 1, j] - sin * X[row, j],
        )


@step
def _activate(Jt: Real, R: Real, count: Count, w: Real) -> None:
    """Append the row whose coordinates are w = J^T U_i to the factors."""
    for i in range(len(w) - 2, count - 1, -1):
        length = math.sqrt(w[i] ** 2 + w[i + 1] ** 2)
        if length > 0:
            _rotate(Jt, i, w[i], w[i + 1])
            w[i] = length
    for i in range(len(w)):
        R[i, count] = w[i] if i <= count else 0.0


@step
def _release(Jt: Real, R: Real, active: Index, count: Count, position: Count) -> None:
    """Take one row out of the factors."""
    for j in range(position, count - 1):
        active[j] = active[j + 1]
        for i in range(count):
            R[i, j] = R[i, j + 1]
    for j in range(position, count - 1):
        a, b = R[j, j], R[j + 1, j]
        _rotate(Jt, j, a, b)
        _rotate(R, j, a, b)


@step
def _most_violated(values: Real, U: Real, d: Real, multipliers: Real) -> tuple[int, float]:
    """The inactive constraint that d breaks most, relative to its slopes, and its value. -1 if none."""
    chosen, most, excess = -1, 0.0, 0.0
    for i in range(len(values)):
        if multipliers[i] == 0:
            value, size = values[i], 1e-300
            for j in range(len(d)):
                value, size = value + U[i, j] * d[j], size + abs(U[i, j])
            if value > TOLERANCE * (size + abs(values[i])) and value > most * size:
                chosen, most, excess = i, value / size, value
    return chosen, excess


@step
def _coordinates(Jt: Real, R: Real, count: Count, row: Real, w: Real, shares: Real) -> float:
    """Fill w = J^T row, and the shares of the active rows in it. Returns the square of what is left."""
    whole, left = 0.0, 0.0
    for i in range(len(w)):
        entry = 0.0
        for j in range(len(w)):
            entry += Jt[i, j] * row[j]
        w[i], whole, left = entry, whole + entry**2, left + (entry**2 if i >= count else 0.0)
    for i in range(count - 1, -1, -1):
        entry = w[i]
        for j in range(i + 1, count):
            entry -= R[i, j] * shares[j]
        shares[i] = entry / R[i, i]
    return left if left > DEPENDENT * whole else 0.0


@step
def _descend(Jt: Real, count: Count, w: Real, length: float, d: Real) -> None:
    """Move d against the row of w, along the active constraints."""
    for i in range(count, len(d)):
        for j in range(len(d)):
            d[j] -= length * w[i] * Jt[i, j]


@step
def minimise(C: Real, g: Real, values: Real, U: Real, d: Real, multipliers: Real) -> bool:
    """Fill the solution d and its multipliers. False if the constraints contradict each other."""
    n, count = len(g), np.intp(0)
    Jt, R, active = _inverse_root(C), np.zeros((n, n)), np.empty(n, np.int64)
    w, shares = np.empty(n), np.empty(n)
    for j in range(len(d)):
        d[j] = 0.0
    for i in range(len(multipliers)):
        multipliers[i] = 0.0
    _coordinates(Jt, R, count, g, w, shares)
    _descend(Jt, count, w, 1.0, d)
    entering, excess = _most_violated(values, U, d, multipliers)
    for _ in range(20 * len(values) + 20):
        if entering < 0:
            return True
        left = _coordinates(Jt, R, count, U[entering], w, shares)
        length, leaving = excess / left if left > 0 else math.inf, -1
        for i in range(count):
            if shares[i] > 0 and multipliers[active[i]] < length * shares[i]:
                length, leaving = multipliers[active[i]] / shares[i], i
        if length == math.inf:
            return False
        if left > 0:
            _descend(Jt, count, w, length, d)
        multipliers[entering] += length
        for i in range(count):
            multipliers[active[i]] = max(multipliers[active[i]] - length * shares[i], 1e-300)
        if leaving < 0:
            _activate(Jt, R, count, w)
            active[count] = entering
            count += 1
            entering, excess = _most_violated(values, U, d, multipliers)
        else:
            multipliers[active[leaving]], excess = 0.0, max(excess - length * left, 0.0)
            _release(Jt, R, active, count, np.intp(leaving))
            count -= 1
    raise ArithmeticError("the quadratic programme of the powers cycles")
