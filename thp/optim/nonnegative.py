"""A small quadratic programme over non-negative variables: one Newton step on the Lagrange dual."""

import math

import numpy as np

from thp.core.arrays import Count, Index, Real
from thp.kernels.compile import step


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
