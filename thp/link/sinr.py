"""Rates from gains and powers: r_k = log2(1 + G_kk p_k / (1 + sum_{j != k} G_kj p_j))."""

import math

import numpy as np

from thp.arrays import Real
from thp.link.compile import kernel
from thp.link.lanes import LANES, get, put, total
from thp.link.rzf import LN2, received


@kernel
def sample_rates(G: Real, p: Real, T: int) -> Real:
    """The rates (T, K) of T samples."""
    K = len(p)
    rates, sinr = np.empty((T, K)), np.empty((1, 1, LANES))
    for block in range(len(G)):
        for k in range(K):
            signal, noise = received(G[block], p, k)
            put(sinr, 0, 0, signal / noise)
            for lane in range(min(LANES, T - block * LANES)):
                rates[block * LANES + lane, k] = math.log1p(sinr[0, 0, lane]) / LN2
    return rates


@kernel
def mean_rates(G: Real, p: Real, T: int) -> tuple[Real, Real]:
    """The mean rates (K,) of T samples, and their derivatives (K, K): row k is r_k by each ln p_j."""
    K = len(p)
    rates, slopes, sums = np.zeros(K), np.empty((K, K)), np.zeros((K, K, LANES))
    used, growth = np.empty((1, 1, LANES)), np.zeros((K, 1, LANES))
    for block in range(len(G)):
        gains = G[block]
        for lane in range(LANES):
            used[0, 0, lane] = block * LANES + lane < T
        for k in range(K):
            signal, noise = received(gains, p, k)
            sinr, by_signal = signal / noise * get(used, 0, 0), get(used, 0, 0) / (signal + noise)
            by_noise = 0.0 - by_signal * sinr
            for j in range(K):
                put(sums, k, j, get(sums, k, j) + get(gains, k, j) * (by_signal if j == k else by_noise))
            # prod(1 + sinr) - 1 over four blocks, so that one logarithm serves four samples
            put(growth, k, 0, get(growth, k, 0) * (1.0 + sinr) + sinr)
            if block % 4 == 3 or block == len(G) - 1:
                for lane in range(LANES):
                    rates[k] += math.log1p(growth[k, 0, lane]) / (LN2 * T)
                put(growth, k, 0, 0.0)
    for k in range(K):
        for j in range(K):
            slopes[k, j] = total(get(sums, k, j)) * p[j] / (LN2 * T)
    return rates, slopes
