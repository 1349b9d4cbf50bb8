"""Gains and gradients for a relaxed selection d of beams C, from the samples Y = H C alone.

In the symbols of `thp.kernels.rzf`, E = Y diag(sqrt d) and Q = sqrt(d) C^H C sqrt(d) + diag(loss).
Q is never formed: it is the diagonal `q` if the beams are orthogonal, and otherwise the caller gives E Q.
"""

import numpy as np

from thp.core.arrays import Complex, Count, Index, Real
from thp.kernels.compile import kernel, step
from thp.kernels.lanes import LANES, gather, get, inner, put, real, spread
from thp.kernels.matrices import load, multiply
from thp.kernels.reverse import backward
from thp.kernels.rzf import fill_gains, precode, workspace


@step
def _forward(Y: Complex, t: Count, beams: tuple, alpha: float, work: tuple, spare: Complex, G: Real) -> None:
    (used, amplitudes, q, EQ), E, W, Z = beams, work[0], work[1], work[2]
    for k in range(E.shape[0]):
        for n in range(len(used)):
            put(E, k, n, gather(Y, t, k, used[n]) * amplitudes[n])
    precode(alpha, work)
    if len(EQ):
        load(EQ, t, spare)
        multiply(work[3], spare, Z)
    else:
        for k in range(E.shape[0]):
            for n in range(len(used)):
                put(Z, k, n, get(W, k, n) * q[n])
    fill_gains(alpha, work, G)


@kernel
def gains(Y: Complex, used: Index, amplitudes: Real, q: Real, EQ: Complex, alpha: float) -> Real:
    """The gains under the beams `used`, for which alone the other arrays have entries. EQ may be empty."""
    T, K, _ = Y.shape
    G = np.empty(((T + LANES - 1) // LANES, K, K, LANES))
    work, spare = workspace(K, len(used)), workspace(K, len(used))[0]
    for block in range(len(G)):
        _forward(Y, block * LANES, (used, amplitudes, q, EQ), alpha, work, spare, G[block])
    return G


@kernel
def gradients(
    Y: Complex, amplitudes: Real, q: Real, EQ: Complex, lost: float, alpha: float, p: Real, weights: Real
) -> tuple[Real, Real, Real]:
    """The gains, and each sample's gradient of weights (T, K) . r: by ln d (T, N) and by alpha.

    The loss is `lost` (1 - d), so Q alone changes n_j by Re(w_jn conj(z_jn - lost w_jn)) for each ln d_n.
    """
    T, K, N = Y.shape
    blocks = (T + LANES - 1) // LANES
    G, by_log, by_alpha = np.empty((blocks, K, K, LANES)), np.empty((T, N)), np.empty(T)
    work, spare, beams = workspace(K, N), workspace(K, N), (np.arange(N), amplitudes, q, EQ)
    E, W, Z, through_Q, by_n = work[0], work[1], work[2], spare[2], spare[5]
    shares, by_alphas, sums = np.empty((1, K, LANES)), np.empty((1, 1, LANES)), np.empty((1, 1, LANES))
    for block in range(blocks):
        t = block * LANES
        _forward(Y, t, beams, alpha, work, spare[0], G[block])
        for k in range(K):
            for lane in range(LANES):
                shares[0, k, lane] = weights[min(t + lane, T - 1), k]
            for n in range(N):
                put(through_Q, k, n, inner(get(W, k, n), get(Z, k, n) - get(W, k, n) * lost))
        backward(G[block], p, alpha, shares, work, spare, by_alphas)
        for n in range(N):
            slope = spread(0.0)
            for k in range(K):
                slope += inner(get(E, k, n), get(Z, k, n)) * 0.5
                slope += real(get(through_Q, k, n)) * real(get(by_n, 0, k))
            put(sums, 0, 0, slope)
            for lane in range(min(LANES, T - t)):
                by_log[t + lane, n], by_alpha[t + lane] = sums[0, 0, lane], by_alphas[0, 0, lane]
    return G, by_log, by_alpha
