"""Zero forcing with water-filling in one frame: the compiled steps that the per-frame references share."""

import numpy as np

from thp.core.arrays import Complex, Real
from thp.kernels.compile import kernel, step
from thp.kernels.matrices import invert, load, matrix, store

RIDGE = 1e-10  # of a user's own gain: lets identical users through the inverse, at a huge cost in power


@step
def invert_one(A: Complex, floor: float) -> None:
    """Invert in place one Hermitian matrix whose eigenvalues are at least `floor`."""
    K, first = len(A), np.intp(0)
    lanes, one = matrix(K + 1, K), A.reshape((1, K, K))
    load(one, first, lanes[:K])
    invert(lanes[:K], lanes[K:], floor)
    store(lanes[:K], first, one)


@step
def water_fill(cost: Real, power: float, snr: Real) -> float:
    """Maximise sum ln(1 + snr_k) subject to sum cost_k snr_k = power. Fills `snr` and returns that sum."""
    cheapest, level = np.inf, power  # the level is counted from the cheapest, to keep small powers exact
    for c in cost:
        cheapest = min(cheapest, c)
    for _ in range(len(cost)):
        total, wet = power, 0
        for c in cost:
            if c - cheapest <= level:
                total, wet = total + (c - cheapest), wet + 1
        if total / max(wet, 1) >= level:
            break
        level = total / max(wet, 1)
    rate = 0.0
    for k in range(len(cost)):
        snr[k] = (level - (cost[k] - cheapest)) / cost[k] if cost[k] - cheapest < level else 0.0
        rate += np.log1p(snr[k])
    return rate


@kernel
def water_fill_each(cost: Real, power: float) -> Real:
    """The SNRs that `water_fill` gives for each row of costs (T, streams)."""
    snr = np.zeros(cost.shape)
    for t in range(len(cost)):
        water_fill(cost[t], power, snr[t])
    return snr


@step
def _schedule_frame(G: Complex, power: float, best: Real) -> None:
    K = len(G)
    B, unit = np.empty((K, K), np.complex128), np.empty(K)
    for k in range(K):
        unit[k] = 1 / np.sqrt(G[k, k].real) if G[k, k].real > 0 else 0.0
    for i in range(K):
        for j in range(K):
            B[i, j] = 1 + RIDGE if i == j else G[i, j] * (unit[i] * unit[j])
    invert_one(B, RIDGE)
    cost, snr, best_rate = np.empty(K), np.empty(K), 0.0
    for _ in range(K):
        dearest = -1
        for k in range(K):
            cost[k] = max(B[k, k].real, 1 - RIDGE) * unit[k] ** 2 if unit[k] else np.inf
            if unit[k] and (dearest < 0 or cost[k] > cost[dearest]):
                dearest = k
        if dearest < 0:
            return
        rate = water_fill(cost, power, snr)
        if rate >= best_rate:
            best_rate = rate
            for k in range(K):
                best[k] = snr[k]
        unit[dearest] = 0.0
        for i in range(K):  # the inverse without that user is a Schur complement
            if unit[i]:
                factor = B[i, dearest] * (1 / B[dearest, dearest].real)
                for j in range(K):
                    B[i, j] -= factor * B[dearest, j]


@kernel
def schedule(G: Complex, power: float) -> Real:
    """Each user's SNR (T, K) under zero forcing, for Gram matrices G = H H^H (T, K, K); 0 if not served.

    Users are dropped one by one, the dearest in power first, and the set with the best sum rate is kept.
    """
    snr = np.zeros((G.shape[0], G.shape[1]))
    for t in range(len(G)):
        _schedule_frame(G[t], power, snr[t])
    return snr


def spending(beams: Complex, power: float) -> Real:
    """The factors (T, 1, 1) that bring beams (T, M, K) to the total power, where they are not all zero."""
    total = np.sum(beams.real**2 + beams.imag**2, axis=(1, 2), keepdims=True)
    return np.sqrt(power / np.where(total > 0, total, power))
