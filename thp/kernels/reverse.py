"""The reverse pass through `thp.kernels.rzf`, whose symbols it uses.

A name `by_X` is the gradient of a weighted sum of rates by X: d/dRe X + j d/dIm X.
"""

import numpy as np
from numba import boolean, float64

from thp.core.arrays import Complex, Count, Real
from thp.kernels import matrices
from thp.kernels.compile import common, complexes, kernel, reals, step
from thp.kernels.lanes import LANES, conj, gather, get, plus_product, put, real, spread, total
from thp.kernels.matrices import matrix, multiply, store, zeros
from thp.kernels.products import adjoint, product
from thp.kernels.rzf import LN2, forward, received, workspace
from thp.kernels.sinr import mean_rates


@step
def through_rates(G: Real, p: Real, weights: Real, work: tuple, by_n: Complex) -> None:
    """Replace C with by_C, and fill by_n, for weights (1, K, LANES)."""
    C, scale = work[4], work[5]
    K = len(p)
    for j in range(K):
        put(by_n, 0, j, 0.0)
    for k in range(K):
        signal, noise = received(G, p, k)
        by_signal = get(weights, 0, k) / ((signal + noise) * LN2)
        by_noise = 0.0 - by_signal * signal / noise
        for j in range(K):
            by_G, inverse = (by_signal if j == k else by_noise) * p[j], real(get(scale, 0, j))
            put(by_n, 0, j, get(by_n, 0, j) - by_G * get(G, k, j) * inverse)
            put(C, k, j, get(C, k, j) * inverse * (by_G * 2.0))


@step
def _through_inverse(
    work: tuple, alpha: float, by_n: Complex, X: Complex, by_A: Complex, by_alpha: Real
) -> None:
    """Fill by_alpha, and by_A = B (alpha by_C B - D Z W^H) plus its adjoint, where D = 2 diag(by_n)."""
    W, Z, B, by_C = work[1], work[2], work[3], work[4]
    multiply(by_C, B, X)
    matrices.lower_times_adjoint(Z, W, by_A)
    slope = spread(0.0)
    for i in range(len(B)):
        slope, weight = slope - real(get(X, i, i)), real(get(by_n, 0, i)) * 2.0
        for j in range(len(B)):
            product = get(by_A, i, j) if j <= i else conj(get(by_A, j, i))
            put(X, i, j, get(X, i, j) * alpha - product * weight)
    multiply(B, X, by_A)
    for i in range(len(B)):
        slope += real(get(by_A, i, i))
        for j in range(i + 1):
            both = get(by_A, i, j) + conj(get(by_A, j, i))
            put(by_A, i, j, both)
            put(by_A, j, i, conj(both))
    put(by_alpha, 0, 0, slope)


@step
def backward(
    G: Real, p: Real, alpha: float, weights: Real, work: tuple, spare: tuple, by_alpha: Real
) -> None:
    """After `forward`: fill by_alpha, replace Z with by_E = B D Z + by_A E, and fill spare[1] = D W."""
    E, W, Z, B = work[0], work[1], work[2], work[3]
    Y, scaled, _, X, by_A, by_n = spare
    through_rates(G, p, weights, work, by_n)
    _through_inverse(work, alpha, by_n, X, by_A, by_alpha)
    for k in range(E.shape[0]):
        weight = real(get(by_n, 0, k)) * 2.0
        for i in range(E.shape[0]):
            put(X, i, k, get(B, i, k) * weight)
        for s in range(E.shape[1]):
            put(scaled, k, s, get(W, k, s) * weight)
    multiply(X, Z, Y)
    multiply(by_A, E, Z)
    for k in range(E.shape[0]):
        for s in range(E.shape[1]):
            put(Z, k, s, get(Y, k, s) + get(Z, k, s))


@step
def add_by_reduced(weights: Complex, t: Count, by_E: Complex, sums: Complex) -> None:
    """Add conj(weights[t, k, n]) by_E[k] to row (k, n)."""
    rank = weights.shape[2]
    for k in range(by_E.shape[0]):
        for n in range(0, rank, 2):
            n2 = min(n + 1, rank - 1)
            first, second = conj(gather(weights, t, k, n)), conj(gather(weights, t, k, n2))
            for s in range(by_E.shape[1]):
                entry = get(by_E, k, s)
                a, b = get(sums, k * rank + n, s), get(sums, k * rank + n2, s)
                put(sums, k * rank + n, s, plus_product(a, first, entry))
                put(sums, k * rank + n2, s, plus_product(b, second, entry))


@step
def fill_shares(weights: Real, t: Count, T: int, shares: Real) -> None:
    """Each rate's weight in the mean over T samples, for the samples from t on. Spare lanes get none."""
    for k in range(len(weights)):
        for lane in range(LANES):
            shares[0, k, lane] = weights[k] / T if t + lane < T else 0.0


@step
def sum_lanes(sums: Complex, by_reduced: Complex, reduced: Complex) -> Complex:
    """Return by_Q from its lanes `sums`, and replace `reduced` with the sum of the lanes by_reduced."""
    S, rank = len(sums), reduced.shape[1]
    by_Q = np.empty((S, S), np.complex128)
    for i in range(S):
        for j in range(i + 1):
            by_Q[i, j] = total(get(sums, i, j))
            by_Q[j, i] = by_Q[i, j].conjugate()
    for k in range(len(reduced)):
        for n in range(rank):
            for s in range(S):
                reduced[k, n, s] = total(get(by_reduced, k * rank + n, s))
    return by_Q


@common(complexes(3), complexes(3), complexes(2), float64, reals(1), reals(1), boolean, cost=8)
@kernel
def over_samples(
    E: Complex, reduced: Complex, Q: Complex, alpha: float, p: Real, weights: Real, fixed_Q: bool | np.bool_
) -> tuple[Real, Complex, float]:
    """The gains, 2 by_Q and by_alpha, for the mean over samples of weights . r.

    It replaces E with by_E, or `reduced` with its gradient if E is factored. With `fixed_Q`, by_Q stays 0.
    """
    (T, K, rank), S = E.shape, len(Q)
    G, source = np.empty(((T + LANES - 1) // LANES, K, K, LANES)), (E, reduced, matrix(np.intp(1), rank))
    work, spare, form = workspace(K, S), workspace(K, S), matrices.form_of(Q)
    shares, by_alphas, sums = np.empty((1, K, LANES)), np.empty((1, 1, LANES)), zeros(S, S)
    by_alpha, by_reduced = 0.0, zeros(len(reduced) * rank, S)
    for block in range(G.shape[0]):
        t = block * LANES
        fill_shares(weights, t, T, shares)
        forward(source, t, Q, form, alpha, work, G[block])
        backward(G[block], p, alpha, shares, work, spare, by_alphas)
        if len(reduced):
            add_by_reduced(E, t, work[2], by_reduced)
        else:
            store(work[2], t, E)
        by_alpha += total(get(by_alphas, 0, 0))
        if not fixed_Q:
            matrices.add_lower_product(work[1], spare[1], sums)
    return G, sum_lanes(sums, by_reduced, reduced), by_alpha


@kernel
def over_rows(E: Complex, Q: Complex, alpha: float, p: Real, weights: Real) -> tuple:
    """For one sample E (1, K, S) and several rows of weights (m, K), which take the lanes.

    Returns the gains, W (1, K, S), and for each row by_E, 2 diag(by_n) W and by_alpha.
    """
    (m, K), S = weights.shape, E.shape[2]
    G, W, by_alpha = np.empty((1, K, K, LANES)), np.empty((1, K, S), np.complex128), np.empty(m)
    by_E, scaled = np.empty((m, K, S), np.complex128), np.empty((m, K, S), np.complex128)
    work, spare, form, first = workspace(K, S), workspace(K, S), matrices.form_of(Q), np.intp(0)
    shares, by_alphas = np.empty((1, K, LANES)), np.empty((1, 1, LANES))
    for row in range(0, m, LANES):
        for k in range(K):
            for lane in range(LANES):
                shares[0, k, lane] = weights[min(row + lane, m - 1), k]
        forward((E, E[:0], spare[0]), first, Q, form, alpha, work, G[0])
        backward(G[0], p, alpha, shares, work, spare, by_alphas)
        for lane in range(min(LANES, m - row)):
            by_alpha[row + lane] = by_alphas[0, 0, lane]
        store(work[2], row, by_E)
        store(spare[1], row, scaled)
    store(work[1], first, W)
    return G, W, by_E, scaled, by_alpha


@kernel
def jacobian(
    H: Complex, F: Complex, Q: Complex, p: Real, alpha: float, weights: Real
) -> tuple[Complex, Real, Real]:
    """For each row of weights (m, K) times the mean rates, the gradient by F (M, m, S), by ln p and by alpha.

    It takes a pass for each sample, so it suits few samples. by_F = H^H by_E + F W^H 2 diag(by_n) W.
    """
    (T, K, M), (rows, S), m = H.shape, F.shape, len(weights)
    left, right = np.zeros((rows, T, 2, K), np.complex128), np.empty((T, 2, K, m, S), np.complex128)
    by_p, by_alpha, shares = np.zeros((m, K)), np.zeros(m), weights / T
    for t in range(T):
        E = product(H[t].copy(), F[:M]).reshape((1, K, S))
        G, W, by_E, scaled, by_alphas = over_rows(E, Q, alpha, p, shares)
        beams, slopes = product(F, adjoint(W[0])), mean_rates(G, p, np.intp(1))[1]
        for k in range(K):
            for i in range(rows):
                left[i, t, 0, k], left[i, t, 1, k] = H[t, k, i].conjugate() if i < M else 0, beams[i, k]
            for row in range(m):
                for s in range(S):
                    right[t, 0, k, row, s], right[t, 1, k, row, s] = by_E[row, k, s], scaled[row, k, s]
                for j in range(K):
                    by_p[row, j] += shares[row, k] * slopes[k, j]
        for row in range(m):
            by_alpha[row] += by_alphas[row]
    by_F = product(left.reshape((rows, 2 * T * K)), right.reshape((2 * T * K, m * S)))
    return by_F.reshape((rows, m, S)), by_p, by_alpha
