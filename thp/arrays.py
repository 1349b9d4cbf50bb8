"""Names for the array types used throughout."""

import numpy as np
from numpy.typing import NDArray

Real = NDArray[np.float64]
Complex = NDArray[np.complex128]
Count = int | np.intp  # kernels pass np.intp(0), as Numba would compile a second copy for a literal 0
Index = NDArray[np.int64]
