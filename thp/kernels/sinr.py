"""Rates from gains and powers: r_k = log2(1 + G_kk p_k / (1 + sum_{j != k} G_kj p_j)).

For a user with several RF chains, the rate is a difference of two log-determinants.
"""

import math

import numpy as np
from numba import int64

from thp.core.arrays import Complex, Count, Real
from thp.kernels.compile import common, kernel, reals, step
from thp.kernels.lanes import LANES, get, log1p, plus_product, put, total
from thp.kernels.rzf import LN2, received


def to_lanes(G: Real) -> Real:
    """Gains (T, K, K), laid out as `thp.kernels.rzf` describes."""
    padded = np.zeros((-(-len(G) // LANES) * LANES, *G.shape[1:]))
    padded[: len(G)] = G
    return padded.reshape(-1, LANES, *G.shape[1:]).transpose(0, 2, 3, 1).copy()


def from_lanes(G: Real, T: int) -> Real:
    """The reverse of `to_lanes`."""
    return G.transpose(0, 3, 1, 2).reshape(-1, *G.shape[1:3])[:T]


@common(reals(4), reals(1), int64, cost=1)
@kernel
def sample_rates(G: Real, p: Real, T: int) -> Real:
    """The rates (T, K) of T samples."""
    K = len(p)
    rates, lanes = np.empty((T, K)), np.empty((1, 1, LANES))
    for block in range(len(G)):
        for k in range(K):
            signal, noise = received(G[block], p, k)
            put(lanes, 0, 0, log1p(signal / noise) * (1 / LN2))
            for lane in range(min(LANES, T - block * LANES)):
                rates[block * LANES + lane, k] = lanes[0, 0, lane]
    return rates


@kernel
def mean_rates(G: Real, p: Real, T: Count) -> tuple[Real, Real]:
    """The mean rates (K,) of T samples, and their derivatives (K, K): row k is r_k by each ln p_j."""
    K = len(p)
    rates, slopes, sums = np.empty(K), np.empty((K, K)), np.zeros((K, K, LANES))
    used, logs = np.empty((1, 1, LANES)), np.zeros((K, 1, LANES))
    for block in range(len(G)):
        gains = G[block]
        for lane in range(LANES):
            used[0, 0, lane] = block * LANES + lane < T
        for k in range(K):
            signal, noise = received(gains, p, k)
            sinr, by_signal = signal / noise * get(used, 0, 0), get(used, 0, 0) / (signal + noise)
            by_noise = 0.0 - by_signal * sinr
            for j in range(K):
                by_gain = by_signal if j == k else by_noise
                put(sums, k, j, plus_product(get(sums, k, j), get(gains, k, j), by_gain))
            put(logs, k, 0, get(logs, k, 0) + log1p(sinr))
    for k in range(K):
        rates[k] = total(get(logs, k, 0)) / (LN2 * T)
        for j in range(K):
            slopes[k, j] = total(get(sums, k, j)) * p[j] / (LN2 * T)
    return rates, slopes


@step
def _log_det(Y: Complex, powers: Real, L: Complex, X: Complex) -> float:
    """ln det C, for C = I + Y P Y^H with P = diag(powers). It fills the Cholesky factor L and C^-1 Y P."""
    (R, streams), result = Y.shape, 0.0
    for i in range(R):
        for j in range(streams):
            X[i, j] = Y[i, j] * powers[j]
        for n in range(i + 1):
            entry = 0j
            for j in range(streams):
                entry += X[i, j] * Y[n, j].conjugate()
            for j in range(n):
                entry -= L[i, j] * L[n, j].conjugate()
            if n < i:
                L[i, n] = entry * L[n, n].real
            else:  # the diagonal holds reciprocals
                excess = 0.0 if entry.real < 0 else entry.real
                L[i, i], result = 1 / math.sqrt(1 + excess), result + math.log1p(excess)
    for i in range(R):
        for n in range(i):
            for j in range(streams):
                X[i, j] -= L[i, n] * X[n, j]
        for j in range(streams):
            X[i, j] *= L[i, i].real
    for i in range(R - 1, -1, -1):
        for n in range(i + 1, R):
            for j in range(streams):
                X[i, j] -= L[n, i].conjugate() * X[n, j]
        for j in range(streams):
            X[i, j] *= L[i, i].real
    return result


@kernel
def stream_rates(Y: Complex, p: Real, d: int) -> tuple[Real, Real, Complex]:
    """For Y (T, K, R, K d), what each user's R chains receive of each stream at unit power of its user.

    Any further columns are noise to all users, and p must then be the same for all.
    Returns the rates (T, K), their mean slopes (K, K) by ln p, and the gradient of each rate by its own Y.
    """
    T, K, R, streams = Y.shape
    rates, slopes, by_Y = np.empty((T, K)), np.zeros((K, K)), np.empty_like(Y)
    L, X = np.empty((R, R), np.complex128), np.empty((R, streams), np.complex128)
    powers, by_stream = np.empty((2, streams)), np.empty(streams)
    for k in range(K):
        for j in range(streams):
            powers[0, j], powers[1, j] = p[j // d % K], 0.0 if j // d == k else p[j // d % K]
            by_stream[j] = 0.0
        for t in range(T):
            own, by_own = Y[t, k], by_Y[t, k]
            difference = _log_det(own, powers[0], L, by_own) - _log_det(own, powers[1], L, X)
            rates[t, k] = 0.0 if difference < 0 else difference / LN2
            for i in range(R):
                for j in range(streams):
                    by_own[i, j] = entry = (by_own[i, j] - X[i, j]) * (2 / LN2)
                    by_stream[j] += (entry * own[i, j].conjugate()).real
        for j in range(streams):
            slopes[k, j // d % K] += by_stream[j] / (2 * T)
    return rates, slopes, by_Y
