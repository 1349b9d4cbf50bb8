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
from thp.kernels.compile import common, complexes, kernel, step
from thp.kernels.lanes import (
    LANES,
    at_least,
    conj,
    gather,
    get,
    inner,
    plus_product,
    put,
    real,
    scatter,
    spread,
)

TINY = 1e-300  # keeps 0 / 0 at 0 for a user whose channel is all zero
LN2 = math.log(2)
DIAGONAL, TRIANGULAR, FULL = range(3)  # forms of Q
NO_FACTOR: Complex = np.zeros((0, 0, 0), complex)  # stands for the second factor of samples that have none


@step
def matrix(rows: Count, columns: Count) -> Complex:
    """Room for a complex matrix of lanes, starting on a cache line."""
    size = rows * columns * LANES
    memory = np.empty(size + 3, np.complex128)
    start = -np.intp(memory.ctypes.data) % 64 // 16
    return memory[start : start + size].reshape((rows, columns, LANES))


@step
def multiply(X: Complex, Y: Complex, out: Complex) -> None:
    """Two rows and two columns at a time, which halves the loads. An odd last one is done twice."""
    rows, columns = out.shape[0], out.shape[1]
    for i in range(0, rows, 2):
        i2 = min(i + 1, rows - 1)
        for j in range(0, columns, 2):
            j2 = min(j + 1, columns - 1)
            a = b = c = d = spread(0j)
            for n in range(X.shape[1]):
                x, x2, y, y2 = get(X, i, n), get(X, i2, n), get(Y, n, j), get(Y, n, j2)
                a, b = plus_product(a, x, y), plus_product(b, x, y2)
                c, d = plus_product(c, x2, y), plus_product(d, x2, y2)
            put(out, i, j, a)
            put(out, i, j2, b)
            put(out, i2, j, c)
            put(out, i2, j2, d)


@step
def times_adjoint(X: Complex, E: Complex, A: Complex, whole: bool | np.bool_) -> None:
    """Fill A with X E^H: the whole of it, or else its lower triangle."""
    K = E.shape[0]
    for i in range(0, K, 2):
        i2 = min(i + 1, K - 1)
        for j in range(0, K if whole else i + 1, 2):
            j2 = min(j + 1, K - 1)
            a = b = c = d = spread(0j)
            for s in range(E.shape[1]):
                x, x2, y, y2 = get(X, i, s), get(X, i2, s), conj(get(E, j, s)), conj(get(E, j2, s))
                a, b = plus_product(a, x, y), plus_product(b, x, y2)
                c, d = plus_product(c, x2, y), plus_product(d, x2, y2)
            put(A, i, j, a)
            put(A, i, j2, b)
            put(A, i2, j, c)
            put(A, i2, j2, d)


@step
def regularised_gram(E: Complex, alpha: Any, A: Complex) -> None:
    """The lower triangle of E E^H + alpha I."""
    times_adjoint(E, E, A, np.bool_(False))
    for i in range(len(E)):
        put(A, i, i, get(A, i, i) + alpha)


@step
def invert(A: Complex, column: Complex, floor: float) -> None:
    """Invert in place a matrix with eigenvalues above `floor`, by symmetric sweeps on its lower triangle."""
    K = A.shape[0]
    for k in range(K):
        pivot = 1.0 / at_least(real(get(A, k, k)), floor)
        for i in range(K):
            put(column, 0, i, get(A, i, k) if i > k else conj(get(A, k, i)))
        for i in range(K):
            factor = get(column, 0, i) * (0.0 - pivot)
            for j in range(i + 1):
                put(A, i, j, plus_product(get(A, i, j), factor, conj(get(column, 0, j))))
        for i in range(k):
            put(A, k, i, conj(get(column, 0, i)) * pivot)
        for i in range(k + 1, K):
            put(A, i, k, get(column, 0, i) * pivot)
        put(A, k, k, 0.0 - pivot)
    for i in range(K):
        put(A, i, i, 0.0 - real(get(A, i, i)))
        for j in range(i):
            put(A, i, j, 0.0 - get(A, i, j))
            put(A, j, i, conj(get(A, i, j)))


@step
def times_gram(W: Complex, Q: Complex, form: int, Z: Complex) -> None:
    """Z = W Q."""
    K, S = W.shape[0], W.shape[1]
    if form == DIAGONAL:
        for k in range(K):
            for s in range(S):
                put(Z, k, s, get(W, k, s) * Q[s, s].real)
        return
    for k in range(0, K, 2):
        k2 = min(k + 1, K - 1)
        for j in range(0, S, 2):
            j2 = min(j + 1, S - 1)
            a = b = c = d = spread(0j)
            for s in range(S if form == FULL else j2 + 1):
                x, x2, y, y2 = (
                    get(W, k, s),
                    get(W, k2, s),
                    Q[np.uintp(s), np.uintp(j)],
                    Q[np.uintp(s), np.uintp(j2)],
                )
                a, b = plus_product(a, x, y), plus_product(b, x, y2)
                c, d = plus_product(c, x2, y), plus_product(d, x2, y2)
            put(Z, k, j, a)
            put(Z, k, j2, b)
            put(Z, k2, j, c)
            put(Z, k2, j2, d)


@step
def form_of(Q: Complex) -> int:
    """DIAGONAL for sub-arrays and for F = I, which then skip a product, and else FULL."""
    for i in range(Q.shape[0]):
        for j in range(i):
            if Q[i, j] != 0:
                return FULL
    return DIAGONAL


@step
def _folded(Q: Complex) -> Complex:
    """The upper triangular matrix with the quadratic form of Q. It gives the norms n_j for half the work."""
    triangle = np.empty(Q.shape, np.complex128)
    for i in range(len(Q)):
        for j in range(len(Q)):
            triangle[i, j] = Q[i, j] * (2.0 if i < j else 1.0 if i == j else 0.0)
    return triangle


@step
def load(samples: Complex, t: Count, E: Complex) -> None:
    """Fill the lanes E (K, S) with the samples from t on."""
    for k in range(E.shape[0]):
        for s in range(E.shape[1]):
            put(E, k, s, gather(samples, t, k, s))


@step
def store(lanes: Complex, t: Count, samples: Complex) -> None:
    """The reverse of `load`."""
    for k in range(lanes.shape[0]):
        for s in range(lanes.shape[1]):
            scatter(samples, t, k, s, get(lanes, k, s))


@step
def precode(alpha: float, work: tuple) -> None:
    """Fill B and W from E."""
    E, W, _, B, _, spare = work
    regularised_gram(E, alpha, B)
    invert(B, spare, -math.inf)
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
                a, b = (
                    plus_product(a, w, reduced[i, j, np.uintp(s)]),
                    plus_product(b, w, reduced[i, j, np.uintp(s2)]),
                )
                c, d = (
                    plus_product(c, w, reduced[i, j, np.uintp(s3)]),
                    plus_product(d, w, reduced[i, j, np.uintp(s4)]),
                )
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
    times_gram(work[1], Q, form, work[2])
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
    work, form, folded = workspace(K, len(Q)), min(form_of(Q), TRIANGULAR), _folded(Q)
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
