"""The rates when one column of F is replaced, for many candidates c at O(K^2 + K S) a sample each.

The symbols are those of `thp.kernels.rzf`, for F without that column. N = W Q W^H holds the products of
its beams, and y = H c is the candidate's effective channel. With a = B y / (1 + y^H B y), the new B is
B - a (B y)^H. Beam j gains conj(a_j) (c - F W^H y), the part of c that the other columns cannot replace.
"""

import math
from typing import Any

import numpy as np

from thp.core.arrays import Complex, Count, Index, Real
from thp.kernels.compile import kernel, step
from thp.kernels.lanes import LANES, conj, gather, get, inner, log1p, plus_product, put, real, spread, total
from thp.kernels.matrices import form_of, load, lower_times_adjoint, matrix, times_gram
from thp.kernels.rzf import LN2, TINY, precode, workspace

FIRST_LOOK = 16  # samples after which a clearly worse candidate is dropped, and again at each doubling
CLEARLY = 2.5  # standard errors


@step
def _remove_column(
    E: Complex, t: Count, Q: Complex, form: int, chain: int, alpha: float, work: tuple
) -> None:
    """Fill B, W and N, in the place of C."""
    lanes, W, Z, _, N, _ = work
    load(E, t, lanes)
    for k in range(len(lanes)):
        put(lanes, k, chain, 0.0)
    precode(alpha, work)
    times_gram(W, Q, form, Z)
    lower_times_adjoint(Z, W, N)
    for i in range(len(W)):
        for j in range(i + 1):
            put(N, j, i, conj(get(N, i, j)))


@step
def _rate_candidate(
    work: tuple, vectors: Complex, overlaps: Complex, norm: float, alpha: float, p: Real, weights: Real
) -> Any:
    """The weighted sum of rates with a candidate. Row 0 of `vectors` holds its y, and the rest is room."""
    W, B, N, K = work[1], work[3], work[4], len(p)
    growth, left = spread(1.0), spread(norm)  # 1 + y^H B y, and the squared norm of c - F W^H y
    for i in range(K):
        u = through = along = spread(0j)
        for j in range(K):
            u = plus_product(u, get(B, i, j), get(vectors, 0, j))
            through = plus_product(through, get(N, i, j), get(vectors, 0, j))
        for s in range(len(overlaps)):
            along = plus_product(along, get(W, i, s), overlaps[s])
        growth += inner(get(vectors, 0, i), u)
        left += inner(get(vectors, 0, i), through - along * 2.0)
        put(vectors, 1, i, u)
        put(vectors, 2, i, along - through)
    inverse = 1.0 / growth
    for j in range(K):
        a = get(vectors, 1, j) * inverse
        n = real(get(N, j, j)) + inner(a, get(vectors, 2, j)) * 2.0 + inner(a, a) * left + TINY
        put(vectors, 2, j, p[j] / n)
        put(vectors, 3, j, conj(a) * -1.0)
    value = spread(0.0)
    for k in range(K):
        signal = noise = spread(1.0)
        for j in range(K):
            coupling = plus_product(get(B, k, j), get(vectors, 1, k), get(vectors, 3, j)) * alpha
            if j == k:
                signal = inner(coupling - 1.0, coupling - 1.0) * real(get(vectors, 2, j))
            else:
                noise += inner(coupling, coupling) * real(get(vectors, 2, j))
        value += log1p(signal / noise) * (weights[k] / LN2)
    return value


@kernel
def gains_of_replacing(
    E: Complex, Q: Complex, chain: int, candidates: tuple, alpha: float, p: Real, weights: Real, floor: float
) -> Real:
    """By how much each candidate raises the mean of weights . r. Minus infinity if clearly less than `floor`.

    `candidates` holds Y (T, K, any), the places (n,) of the candidates on its last axis, their products F^H c
    (n, S), or (n, 0) if all are zero, and their squared norms (n,).
    """
    (T, K, S), (Y, places, overlaps, norms) = E.shape, candidates
    work, form = workspace(K, S), form_of(Q)
    vectors, used = matrix(np.intp(4), K), np.empty((1, 1, LANES))
    sums, squares, look = np.zeros(len(places)), np.zeros(len(places)), FIRST_LOOK
    alive, count, own = np.arange(len(places)), len(places), Q[:, chain].copy()
    for t in range(0, T, LANES):
        for lane in range(LANES):
            used[0, 0, lane] = t + lane < T
        _remove_column(E, t, Q, form, chain, alpha, work)
        for k in range(K):
            put(vectors, 0, k, gather(E, t, k, chain))
        now = _rate_candidate(work, vectors, own, Q[chain, chain].real, alpha, p, weights)
        for i in alive[:count]:
            for k in range(K):
                put(vectors, 0, k, gather(Y, t, k, places[i]))
            rate = _rate_candidate(work, vectors, overlaps[i], norms[i], alpha, p, weights)
            gain = (rate - now) * get(used, 0, 0)
            sums[i], squares[i] = sums[i] + total(gain), squares[i] + total(gain * gain)
        if t + LANES == look and look < T:
            count, look = _drop(alive, count, sums, squares, look, T, floor), 2 * look
            if count == 0:
                break
    for i in range(len(sums)):
        sums[i] = sums[i] / T if sums[i] < math.inf else -math.inf  # NaN too
    return sums


@step
def _drop(alive: Index, count: Count, sums: Real, squares: Real, seen: int, T: int, floor: float) -> int:
    """Keep, at the front of `alive`, those whose mean over all T samples may reach the floor."""
    kept = 0
    for i in alive[:count]:
        mean = sums[i] / seen
        if mean + CLEARLY * math.sqrt(max(squares[i] / seen - mean**2, 0.0) * (1 / seen - 1 / T)) > floor:
            alive[kept] = i
            kept += 1
        else:
            sums[i] = -math.inf
    return kept
