"""The gradients of several weighted sums of the rates at once, in the symbols of `thp.kernels.reverse`."""

import numpy as np

from thp.core.arrays import Complex, Real
from thp.kernels.compile import kernel
from thp.kernels.narrow import adjoint, product
from thp.kernels.reverse import over_rows
from thp.kernels.sinr import mean_rates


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
