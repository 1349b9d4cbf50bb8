"""Matrix products: those with the channel, and small ones for use inside kernels.

Those with the channel run as real products on slabs of rows. With AVX-512, OpenBLAS has a path for small real
matrices that skips copying them, and takes a third less time than one complex product.
"""

import numpy as np

from thp.core.arrays import Complex, Real
from thp.kernels.compile import kernel, step
from thp.kernels.lanes import LANES, gather, get, plus_product, put, run, scatter, spread, total
from thp.kernels.matrices import matrix

SMALL = 1_000_000  # multiplications up to which OpenBLAS takes that path


@kernel
def _real_form(F: Complex, M: int) -> Real:
    """The real matrix (2M, 2S) that acts on interleaved real and imaginary parts as F[:M] does."""
    R = np.empty((2 * M, 2 * F.shape[1]))
    for m in range(M):
        for s in range(F.shape[1]):
            R[2 * m, 2 * s] = R[2 * m + 1, 2 * s + 1] = F[m, s].real
            R[2 * m, 2 * s + 1], R[2 * m + 1, 2 * s] = F[m, s].imag, -F[m, s].imag
    return R


@kernel
def _add_complex_form(R: Real, out: Complex) -> None:
    for m in range(len(R) // 2):
        for s in range(out.shape[1]):
            out[m, s] += complex(
                R[2 * m, 2 * s] + R[2 * m + 1, 2 * s + 1], R[2 * m, 2 * s + 1] - R[2 * m + 1, 2 * s]
            )


def _slab(rows: int, M: int, S: int) -> int:
    fitting = SMALL // (4 * M * S) // 8 * 8
    return fitting if fitting >= 16 else rows


def effective(H: Complex, F: Complex) -> Complex:
    """H F, (T, K, S). Rows of F past the M-th take power but are not radiated."""
    (T, K, M), S = H.shape, F.shape[1]
    if len(F) < M:  # the kernel would read past its end
        raise ValueError(f"F must have a row for each of the {M} antennas, not the shape {F.shape}")
    rows, R = H.reshape(T * K, M).view(float), _real_form(F, M)
    E, slab = np.empty((T * K, 2 * S)), _slab(T * K, M, S)
    for start in range(0, T * K, slab):
        rows[start : start + slab].dot(R, E[start : start + slab])
    return E.view(complex).reshape(T, K, S)


def add_adjoint(H: Complex, by_E: Complex, by_F: Complex) -> None:
    """Add the sum over samples of H^H by_E to the first M rows of by_F."""
    T, K, M = H.shape
    rows, by_rows = H.reshape(T * K, M).view(float), by_E.reshape(T * K, -1).view(float)
    slab = _slab(T * K, M, by_F.shape[1])
    for start in range(0, T * K, slab):
        _add_complex_form(rows[start : start + slab].T.dot(by_rows[start : start + slab]), by_F)


def gram(F: Complex) -> Complex:
    """F^H F."""
    return F.conj().T.dot(F)


@kernel
def effective_of_subarrays(H: Complex, f: Complex) -> Complex:
    """H F (T, K, S), where F has column s of f (M / S, S) in its s-th sub-array, and zeros elsewhere."""
    (T, K, _), (span, S) = H.shape, f.shape
    E, wired = np.empty((T, K, S), np.complex128), f.T.copy().ravel()
    for t in range(T):
        for k in range(K):
            row = H[t, k]
            for s in range(S):
                entry = 0j
                for m in range(np.uintp(s * span), np.uintp((s + 1) * span)):
                    entry += row[m] * wired[m]
                E[t, k, s] = entry
    return E


@kernel
def adjoint_of_subarrays(H: Complex, by_E: Complex) -> Complex:
    """The gradient by that f: the wired entries of the sum over samples of H^H by_E."""
    (T, K, M), S = H.shape, by_E.shape[2]
    by_f, span = np.zeros(M, np.complex128), M // S
    for t in range(T):
        for k in range(K):
            row = H[t, k]
            for s in range(S):
                entry = by_E[t, k, s]
                for m in range(np.uintp(s * span), np.uintp((s + 1) * span)):
                    by_f[m] += row[m].conjugate() * entry
    return by_f.reshape((S, span)).T.copy()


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
            i1 = np.uintp(min(i + 1, rows - 1))
            i2 = np.uintp(min(i + 2, rows - 1))
            i3 = np.uintp(min(i + 3, rows - 1))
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
