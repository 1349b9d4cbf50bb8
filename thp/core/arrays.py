"""The array types used throughout, and a few operations on arrays."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Real = NDArray[np.float64]
Complex = NDArray[np.complex128]
Count = int | np.intp  # kernels pass np.intp(0), as Numba would compile a second copy for a literal 0
Index = NDArray[np.int64]


def energy(H: Complex) -> float:
    """The sum of |H|^2."""
    parts = H.ravel().view(float)
    return float(parts.dot(parts))


def adjoint(A: Any) -> Any:
    """The conjugate transpose of each matrix, for arrays of NumPy or JAX."""
    return A.conj().swapaxes(-1, -2)


def summed_by(groups: Index, count: int, arrays: Complex) -> Complex:
    """For each of so many groups, the sum of the arrays (T, ...) that belong to it."""
    sums = np.zeros((count, *arrays.shape[1:]), complex)
    for group, array in zip(groups.tolist(), arrays, strict=True):
        sums[group] += array
    return sums


def diagonal_blocks(A: Complex, count: int) -> Complex:
    """A view (..., count, rows, columns) of so many equal blocks on the diagonal of C-ordered matrices."""
    *others, rows, columns = A.shape
    return np.einsum("...bmbs->...bms", A.reshape(*others, count, rows // count, count, columns // count))
