"""The array types used throughout, and two operations on complex arrays."""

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
