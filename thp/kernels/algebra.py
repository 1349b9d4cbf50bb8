"""Small products for use inside kernels. BLAS would spend its time copying the factors."""

import numpy as np

from thp.core.arrays import Complex, Real
from thp.kernels.compile import step
from thp.kernels.lanes import LANES, gather, get, plus_product, put, run, scatter, spread, total
from thp.kernels.rzf import matrix


@step
def adjoint(A: Complex) -> Complex:
    """A^H, in C order."""
    result = np.empty((A.shape[1], A.shape[0]), np.complex128)
    for i in range(A.shape[0]):
        for j in range(A.shape[1]):
            result[j, i] = A[i, j].conjugate()
    return result


@step
def product(A: Complex, B: Complex) -> Complex:
    """A B, for a matrix B with few columns. They lie across the lanes."""
    (rows, inner), S = A.shape, B.shape[1]
    out = np.empty((rows, S), np.complex128)
    columns, results = B.reshape((1, inner, S)).T, out.reshape((1, rows, S)).T
    lanes, first = matrix(inner, np.intp(1)), np.intp(0)
    for s in range(0, S, LANES):
        for n in range(inner):
            put(lanes, n, 0, gather(columns, s, n, first))
        for i in range(0, rows, 4):
            i1, i2, i3 = (
                np.uintp(min(i + 1, rows - 1)),
                np.uintp(min(i + 2, rows - 1)),
                np.uintp(min(i + 3, rows - 1)),
            )
            a = b = c = d = spread(0j)
            for n in range(inner):
                x, j = get(lanes, n, 0), np.uintp(n)
                a, b = plus_product(a, x, A[np.uintp(i), j]), plus_product(b, x, A[i1, j])
                c, d = plus_product(c, x, A[i2, j]), plus_product(d, x, A[i3, j])
            scatter(results, s, i, first, a)
            scatter(results, s, np.intp(i1), first, b)
            scatter(results, s, np.intp(i2), first, c)
            scatter(results, s, np.intp(i3), first, d)
    return out


@step
def dot(x: Real, y: Real) -> float:
    """The inner product of contiguous vectors. It keeps two sums, as one would wait on each addition."""
    even = odd = spread(0.0)
    whole = len(x) // (2 * LANES) * (2 * LANES)
    for i in range(0, whole, 2 * LANES):
        even = plus_product(even, run(x, i), run(y, i))
        odd = plus_product(odd, run(x, i + LANES), run(y, i + LANES))
    result = total(even + odd)
    for i in range(whole, len(x)):
        result += x[np.uintp(i)] * y[np.uintp(i)]
    return result
