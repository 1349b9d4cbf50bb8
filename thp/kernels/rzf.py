"""The gains of RZF beams, several samples at a time.

With E = H F, Q = F^H F, B = (E E^H + alpha I)^-1 and W = B E, beam j is F w_j^H. Its squared norm is
n_j = w_j Q w_j^H, and it reaches user k through C = E W^H = I - alpha B. The gains are G_kj = |C_kj|^2 / n_j,
stored as an array (blocks, K, K, LANES) in which sample t is lane t % LANES of block t // LANES.
"""

import math
from typing import Any

import numpy as np
from numba import float64

from thp.core.arrays import Complex, Count, Real
from thp.kernels import matrices
from thp.kernels.compile import common, complexes, kernel, step
from thp.kernels.lanes import LANES, gather, get, inner, plus_product, put, spread
from thp.kernels.matrices import load, matrix, multiply

TINY = 1e-300  # keeps 0 / 0 at 0 for a user whose channel is all zero
LN2 = math.log(2)
NO_FACTOR: Complex = np.zeros((0, 0, 0), complex)  # stands for the second factor of samples that have none


@step
def _folded(Q: Complex) -> Complex:
    """The upper triangular matrix with the quadratic form of Q. It gives the norms n_j for half the work."""
    triangle = np.empty(Q.shape, np.complex128)
    for i in range(len(Q)):
        for j in range(len(Q)):
            triangle[i, j] = Q[i, j] * (2.0 if i < j else 1.0 if i == j else 0.0)
    return triangle


@step
def precode(alpha: float, work: tuple) -> None:
    """Fill B and W from E."""
    E, W, _, B, _, spare = work
    matrices.regularised_gram(E, alpha, B)
    matrices.invert(B, spare, -math.inf)
    multiply(B, E, W)


@step
def fill_gains(alpha: float, work: tuple, G: Real) -> None:
    """Fill C, 1 / n and the gains G (K, K, LANES) from E, W, Z and B."""
    E, W, Z, B, C, scale = work
    K, S = E.shape[0], E.shape[1]
    for j in range(K):
        norm, own = spread(TINY), spread(0.0)
        for s in range(S):
            w = get(W, j, s)
            norm += inner(get(Z, j, s), w)
            own += inner(get(E, j, s), w)  # 1 - alpha B_jj would cancel for a weak user
        inverse = 1.0 / norm
        put(scale, 0, j, inverse)
        for k in range(K):
            coupling = own + 0j if k == j else get(B, k, j) * (0.0 - alpha)
            put(C, k, j, coupling)
            put(G, k, j, inner(coupling, coupling) * inverse)


@step
def _expand(weights: Complex, reduced: Complex, t: Count, spare: Complex, E: Complex) -> None:
    """Fill the lanes E with weights[t, k] @ reduced[k], four columns at a time."""
    S = E.shape[1]
    for k in range(E.shape[0]):
        for n in range(weights.shape[2]):
            put(spare, 0, n, gather(weights, t, k, n))
        for s in range(0, S, 4):
            s2, s3, s4 = min(s + 1, S - 1), min(s + 2, S - 1), min(s + 3, S - 1)
            a = b = c = d = spread(0j)
            for n in range(weights.shape[2]):
                w, i, j = get(spare, 0, n), np.uintp(k), np.uintp(n)
                a = plus_product(a, w, reduced[i, j, np.uintp(s)])
                b = plus_product(b, w, reduced[i, j, np.uintp(s2)])
                c = plus_product(c, w, reduced[i, j, np.uintp(s3)])
                d = plus_product(d, w, reduced[i, j, np.uintp(s4)])
            put(E, k, s, a)
            put(E, k, s2, b)
            put(E, k, s3, c)
            put(E, k, s4, d)


@step
def load_source(source: tuple, t: Count, E: Complex) -> None:
    """Fill the lanes E with the samples from t on.

    `source` holds E (T, K, S) and an empty array, or its factors (T, K, rank) and (K, rank, S). Room follows.
    """
    samples, reduced, spare = source
    if len(reduced):
        _expand(samples, reduced, t, spare, E)
    else:
        load(samples, t, E)


@step
def forward(source: tuple, t: Count, Q: Complex, form: int, alpha: float, work: tuple, G: Real) -> None:
    """Fill `work` and the gains G (K, K, LANES) for the samples from t on."""
    load_source(source, t, work[0])
    precode(alpha, work)
    matrices.times_gram(work[1], Q, form, work[2])
    fill_gains(alpha, work, G)


@step
def workspace(K: int, S: int) -> tuple:
    """Room for E, W and Z = W Q (K, S), for B and C (K, K), and for 1 / n (1, K)."""
    return matrix(K, S), matrix(K, S), matrix(K, S), matrix(K, K), matrix(K, K), matrix(np.intp(1), K)


@common(complexes(3), complexes(3), complexes(2), float64, cost=4)
@kernel
def gains(E: Complex, reduced: Complex, Q: Complex, alpha: float) -> Real:
    """The gains for effective channels E (T, K, S), or for E[t, k] @ reduced[k] if that is not empty."""
    T, K, rank = E.shape
    G, source = np.empty(((T + LANES - 1) // LANES, K, K, LANES)), (E, reduced, matrix(np.intp(1), rank))
    work, form, folded = workspace(K, len(Q)), min(matrices.form_of(Q), matrices.TRIANGULAR), _folded(Q)
    for block in range(G.shape[0]):
        forward(source, block * LANES, folded, form, alpha, work, G[block])
    return G


@step
def received(G: Real, p: Real, k: int) -> tuple[Any, Any]:
    """User k's signal, and its noise plus interference, as lanes."""
    noise = spread(1.0)
    for j in range(len(p)):
        if j != k:
            noise = plus_product(noise, get(G, k, j), p[j])
    return get(G, k, k) * p[k], noise
