"""The WMMSE iteration for users with one RF chain each, several samples at a time.

With A = E Q^-1 E^H, the baseband is Q^-1 E^H X and the users receive Y = A X. So only K x K matrices are left
in the loop. `thp.links.wmmse` has the general form.
"""

import math

import numpy as np

from thp.core.arrays import Complex, Real
from thp.kernels.compile import kernel
from thp.kernels.lanes import LANES, conj, get, inner, put, real, spread
from thp.kernels.matrices import invert, load, matrix, multiply, store

FLOOR = 1e-200  # keeps a sample whose channel is all zero finite


@kernel
def iterate(couplings: Complex, received: Complex, weights: Real, power: float, steps: int) -> Complex:
    """X (T, K, K) up to a factor, from the matrices A and from what the users receive at the start."""
    (T, K, _), result = couplings.shape, np.empty_like(couplings)
    A, B, X, Y, vectors = matrix(K, K), matrix(K, K), matrix(K, K), matrix(K, K), matrix(np.intp(2), K)
    for t in range(0, T, LANES):
        load(couplings, t, A)
        load(received, t, Y)
        gain = spread(1.0)  # the squared factor that brings X to the full power
        for _ in range(steps):
            price = spread(0.0)
            for k in range(K):  # the MMSE receiver u and its error, over the user's weight
                noise, own = spread(1.0), get(Y, k, k)
                for j in range(K):
                    if j != k:
                        noise += inner(get(Y, k, j), get(Y, k, j)) * gain
                inverse = 1.0 / (noise + inner(own, own) * gain)
                put(vectors, 0, k, own * inverse)
                put(vectors, 1, k, noise * inverse * (1 / weights[k]))
                price += inner(own, own) * inverse / noise * (weights[k] / power)
            for i in range(K):
                for j in range(i + 1):
                    put(B, i, j, conj(get(vectors, 0, i)) * get(A, i, j) * get(vectors, 0, j))
                put(B, i, i, get(B, i, i) + (price * real(get(vectors, 1, i)) + FLOOR))
            invert(B, vectors[1:], -math.inf)
            for i in range(K):
                for j in range(K):
                    put(X, i, j, get(vectors, 0, i) * get(B, i, j))
            multiply(A, X, Y)
            spent = spread(FLOOR)
            for i in range(K):
                for j in range(K):
                    spent += inner(get(X, i, j), get(Y, i, j))
            gain = power / spent
        store(X, t, result)
    return result
