"""Moving many phase shifters by one level, by coordinate ascent on a quadratic model of the weighted rates.

A change D of F, with X = F^+ D and Y = X + X^H, raises them by about

    Re tr(by_F^H D) - tr((D - F X)^H (D - F X) R) / 2 - tr(Y N Y R) / 2

Here R = -by_Q prices the power of the beams. D - F X lies outside the span of F, and adds power that does
nothing. Inside the span, Y tilts the beams into the directions that reach no user, on which N projects.
"""

import cmath
import math

import numpy as np

from thp.core.arrays import Complex, Real
from thp.kernels.compile import kernel, step
from thp.kernels.lanes import LANES, conj, gather, get, plus_product, put, scatter
from thp.kernels.matrices import load, store, zeros
from thp.kernels.products import gram
from thp.kernels.rzf import precode, workspace

SWEEPS = 6


@kernel
def _precoders(E: Complex, alpha: float) -> Complex:
    """W = (E E^H + alpha I)^-1 E for each sample."""
    W, work = np.empty_like(E), workspace(E.shape[1], E.shape[2])
    for t in range(0, len(E), LANES):
        load(E, t, work[0])
        precode(alpha, work)
        store(work[1], t, W)
    return W


@step
def _costs(F: Complex, R: Complex, N: Complex, vectors: Complex, rotation: complex) -> Real:
    """What the model charges for moving each entry alone by one level, up or down."""
    (M, S), costs = F.shape, np.empty(F.shape)
    square = ((rotation - 1) * (rotation - 1).conjugate() * F[0, 0] * F[0, 0].conjugate()).real
    for m in range(M):
        outside, priced = 1.0, 0.0
        for n in range(S):
            outside += (vectors[m, 0, n].conjugate() * (vectors[m, 2, n] - vectors[m, 1, n])).real
            priced += (vectors[m, 0, n].conjugate() * vectors[m, 3, n]).real
        for s in range(S):
            costs[m, s] = 0.5 * square * (max(outside, 0.05) * R[s, s].real + N[s, s].real * priced)
    return costs


@step
def _slopes(slope: Complex, vectors: Complex, m: int, V: Complex, row: Complex) -> None:
    """Fill row (S, 1, 1) with the model's slope by row m of F. The columns of V lie across the lanes."""
    first = np.intp(0)
    for block in range(V.shape[1]):
        entries = gather(slope.T, block * LANES, m, first)
        for n in range(len(V)):
            entries = plus_product(entries, get(V, n, block), vectors[m, 0, n].conjugate())
        scatter(row, block * LANES, first, first, entries)


@step
def _add_step(change: complex, m: int, s: int, vectors: Complex, RN: Complex, V: Complex) -> None:
    """Update V = Q X R - N Y R - R Y N. Row m of `vectors` holds x, Q x, N x and R x, for x = F^+ e_m."""
    zero, one, two, three = np.intp(0), np.intp(1), np.intp(2), np.intp(3)
    for block in range(V.shape[1]):
        j = block * LANES
        a, b = gather(RN.T, j, s, zero) * change, gather(RN.T, j, s, one) * -change
        c, d = conj(gather(vectors.T, j, three, m) * -change), conj(gather(vectors.T, j, two, m) * -change)
        for n in range(len(V)):
            entries = plus_product(get(V, n, block), a, vectors[m, 1, n] - vectors[m, 2, n])
            entries = plus_product(entries, b, vectors[m, 3, n])
            entries = plus_product(entries, c, RN[1, s, n].conjugate())
            put(V, n, block, plus_product(entries, d, RN[0, s, n].conjugate()))


@kernel
def _ascend(F: Complex, slope: Complex, RN: Complex, vectors: Complex, rotation: complex) -> bool:
    """Move entries of F by single levels while that raises the model, and say whether any did.

    `slope` (1, M, S) comes in as by_F, and RN holds R and N.
    """
    (M, S), costs, moves = F.shape, _costs(F, RN[0], RN[1], vectors, rotation), 0
    V, row = zeros(S, -(-S // LANES)), np.empty((S, 1, 1), np.complex128)
    for _ in range(SWEEPS):
        before = moves
        for m in range(M):
            _slopes(slope, vectors, m, V, row)
            for s in range(S):
                here = row[s, 0, 0]
                turn = rotation if (F[m, s].conjugate() * here).imag > 0 else rotation.conjugate()
                change = F[m, s] * (turn - 1)
                gain = (change * (here.conjugate() - change * vectors[m, 2, s] * vectors[m, 3, s])).real
                if gain > costs[m, s]:
                    F[m, s], moves = F[m, s] + change, moves + 1
                    for j in range(S):
                        slope[0, m, j] -= change * RN[0, s, j]
                    _add_step(change, m, s, vectors, RN, V)
                    _slopes(slope, vectors, m, V, row)
        if moves == before:
            break
    return moves > 0


def stepped(F: Complex, E: Complex, alpha: float, by_F: Complex, R: Complex, bits: int) -> Complex | None:
    """F after the steps that raise the model, or None if none does. N is estimated from E (T, K, S)."""
    Q, one = gram(F), np.eye(F.shape[1])
    useful = E.reshape(-1, len(Q)).conj().T.dot(_precoders(E, alpha).reshape(-1, len(Q))) / len(E)
    RN = np.array([R, (one - useful) * Q[0, 0].real])
    x = F.conj().dot(np.linalg.inv(Q + 1e-6 * one).T)
    vectors, moved = x.dot(np.hstack([one, Q.T, RN[1].T, RN[0].T])).reshape(len(F), 4, -1), F.copy()
    changed = _ascend(moved, by_F[None].copy(), RN, vectors, cmath.exp(1j * math.tau / 2**bits))
    return moved if changed else None
