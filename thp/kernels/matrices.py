"""Small complex matrices of lanes, for use inside kernels: room for them, their products and inverses."""

from typing import Any

import numpy as np

from thp.core.arrays import Complex, Count
from thp.kernels.compile import step
from thp.kernels.lanes import LANES, at_least, conj, gather, get, plus_product, put, real, scatter, spread

DIAGONAL, TRIANGULAR, FULL = range(3)  # forms of an ordinary matrix Q, which all samples share


@step
def matrix(rows: Count, columns: Count) -> Complex:
    """Room for a complex matrix of lanes, starting on a cache line."""
    size = rows * columns * LANES
    memory = np.empty(size + 3, np.complex128)
    start = -np.intp(memory.ctypes.data) % 64 // 16
    return memory[start : start + size].reshape((rows, columns, LANES))


@step
def zeros(rows: int, columns: int) -> Complex:
    """A `matrix` of zeros."""
    sums = matrix(rows, columns)
    sums[:] = 0
    return sums


@step
def load(samples: Complex, t: Count, E: Complex) -> None:
    """Fill the lanes E (K, S) with the samples from t on."""
    for k in range(E.shape[0]):
        for s in range(E.shape[1]):
            put(E, k, s, gather(samples, t, k, s))


@step
def store(lanes: Complex, t: Count, samples: Complex) -> None:
    """The reverse of `load`."""
    for k in range(lanes.shape[0]):
        for s in range(lanes.shape[1]):
            scatter(samples, t, k, s, get(lanes, k, s))


@step
def _adjoint_entry(X: Complex, i: int, j: int) -> Any:
    return conj(get(X, j, i))


@step
def _ordinary_entry(X: Complex, i: int, j: int) -> complex:
    return X[np.uintp(i), np.uintp(j)]


def _product(left: Any, right: Any, lower: bool = False, triangular: bool = False, adds: bool = False) -> Any:
    """The step (X, Y, out) that fills `out` with the sum over n of left(X, i, n) right(Y, n, j).

    It takes two rows and two columns at a time, which halves the loads. An odd last one is done twice.
    With `lower` it fills only the lower triangle, with `triangular` the right factor is upper triangular,
    and with `adds` it adds to `out`. Numba compiles these choices as constants.
    """
    inner_axis = 1 if left is get else 0

    def product(X: Complex, Y: Complex, out: Complex) -> None:
        rows, columns = out.shape[0], out.shape[1]
        for i in range(0, rows, 2):
            i2 = min(i + 1, rows - 1)
            for j in range(0, i + 1 if lower else columns, 2):
                j2 = min(j + 1, columns - 1)
                a = b = c = d = spread(0j)
                if adds:
                    a, b, c, d = get(out, i, j), get(out, i, j2), get(out, i2, j), get(out, i2, j2)
                for n in range(j2 + 1 if triangular else X.shape[inner_axis]):
                    x, x2, y, y2 = left(X, i, n), left(X, i2, n), right(Y, n, j), right(Y, n, j2)
                    a, b = plus_product(a, x, y), plus_product(b, x, y2)
                    c, d = plus_product(c, x2, y), plus_product(d, x2, y2)
                put(out, i, j, a)
                put(out, i, j2, b)
                put(out, i2, j, c)
                put(out, i2, j2, d)

    # Numba tells compiled functions apart by their names.
    product.__qualname__ += f"_{left.__name__}_{right.__name__}_{lower:d}{triangular:d}{adds:d}"
    return step(product)


multiply = _product(get, get)  # X Y
times_adjoint = _product(get, _adjoint_entry)  # X Y^H
lower_times_adjoint = _product(get, _adjoint_entry, lower=True)
add_lower_product = _product(_adjoint_entry, get, lower=True, adds=True)  # X^H Y
_times_ordinary = _product(get, _ordinary_entry)  # for a Y that all samples share
_times_triangle = _product(get, _ordinary_entry, triangular=True)


@step
def times_gram(W: Complex, Q: Complex, form: int, Z: Complex) -> None:
    """Z = W Q, for an ordinary matrix Q of this form."""
    if form == FULL:
        _times_ordinary(W, Q, Z)
    elif form == TRIANGULAR:
        _times_triangle(W, Q, Z)
    else:
        for k in range(W.shape[0]):
            for s in range(W.shape[1]):
                put(Z, k, s, get(W, k, s) * Q[s, s].real)


@step
def form_of(Q: Complex) -> int:
    """DIAGONAL for sub-arrays and for F = I, which then skip a product, and else FULL."""
    for i in range(Q.shape[0]):
        for j in range(i):
            if Q[i, j] != 0:
                return FULL
    return DIAGONAL


@step
def regularised_gram(E: Complex, alpha: Any, A: Complex) -> None:
    """The lower triangle of E E^H + alpha I."""
    lower_times_adjoint(E, E, A)
    for i in range(len(E)):
        put(A, i, i, get(A, i, i) + alpha)


@step
def invert(A: Complex, column: Complex, floor: float) -> None:
    """Invert in place a matrix with eigenvalues above `floor`, by symmetric sweeps on its lower triangle."""
    K = A.shape[0]
    for k in range(K):
        pivot = 1.0 / at_least(real(get(A, k, k)), floor)
        for i in range(K):
            put(column, 0, i, get(A, i, k) if i > k else conj(get(A, k, i)))
        for i in range(K):
            factor = get(column, 0, i) * (0.0 - pivot)
            for j in range(i + 1):
                put(A, i, j, plus_product(get(A, i, j), factor, conj(get(column, 0, j))))
        for i in range(k):
            put(A, k, i, conj(get(column, 0, i)) * pivot)
        for i in range(k + 1, K):
            put(A, i, k, get(column, 0, i) * pivot)
        put(A, k, k, 0.0 - pivot)
    for i in range(K):
        put(A, i, i, 0.0 - real(get(A, i, i)))
        for j in range(i):
            put(A, i, j, 0.0 - get(A, i, j))
            put(A, j, i, conj(get(A, i, j)))
