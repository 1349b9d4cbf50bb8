"""Rates when every frame has a design of its own, as it has while a method learns.

The symbols are those of `thp.kernels.rzf`. Q is never formed: Z = (W F^H) F costs no more.
"""

import numpy as np

from thp.core.arrays import Complex, Real
from thp.kernels.compile import kernel
from thp.kernels.lanes import LANES, conj, gather, get, put
from thp.kernels.rzf import hear, load, matrix, multiply, precode, workspace
from thp.kernels.sinr import sample_rates


@kernel
def varying_rates(H: Complex, F: Complex, p: Real, alpha: Real) -> Real:
    """Rates (T, subcarriers, K) on H (T, subcarriers, K, M), under F (T, M, S), p (T, K) and alpha (T,)."""
    (T, subcarriers, K, M), S = H.shape, F.shape[2]
    rates, work, G = np.empty((T, subcarriers, K)), workspace(K, S), np.empty((1, K, K, LANES))
    precoder, adjoint, rows, alphas = matrix(M, S), matrix(S, M), matrix(K, M), np.empty((1, 1, LANES))
    for t in range(0, T, LANES):
        count = min(LANES, T - t)
        for lane in range(LANES):
            alphas[0, 0, lane] = alpha[t + min(lane, count - 1)]
        for m in range(M):
            for s in range(S):
                entry = gather(F, t, m, s)
                put(precoder, m, s, entry)
                put(adjoint, s, m, conj(entry))
        for n in range(subcarriers):
            load(H[:, n], t, rows)
            multiply(rows, precoder, work[0])
            precode(get(alphas, 0, 0), work)
            multiply(work[1], adjoint, rows)
            multiply(rows, precoder, work[2])
            hear(get(alphas, 0, 0), work, G[0])
            for lane in range(count):
                own = sample_rates(G, p[t + lane], count)
                for k in range(K):
                    rates[t + lane, n, k] = own[lane, k]
    return rates
