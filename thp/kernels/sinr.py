"""Rates from gains and powers: r_k = log2(1 + G_kk p_k / (1 + sum_{j != k} G_kj p_j))."""

import numpy as np

from thp.core.arrays import Count, Real
from thp.kernels.compile import kernel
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
                put(
                    sums,
                    k,
                    j,
                    plus_product(get(sums, k, j), get(gains, k, j), by_signal if j == k else by_noise),
                )
            put(logs, k, 0, get(logs, k, 0) + log1p(sinr))
    for k in range(K):
        rates[k] = total(get(logs, k, 0)) / (LN2 * T)
        for j in range(K):
            slopes[k, j] = total(get(sums, k, j)) * p[j] / (LN2 * T)
    return rates, slopes
