"""Reading a user's own codebook."""

from pathlib import Path

import numpy as np

from thp import validation
from thp.arrays import Complex


def _matrices(path: Path) -> list[np.ndarray]:
    if path.suffix.lower() == ".npy":
        return [np.load(path, allow_pickle=False)]
    if path.suffix.lower() != ".mat":
        raise ValueError("it must be a .npy or .mat file")
    from scipy.io import loadmat

    return [value for name, value in loadmat(path).items() if not name.startswith("__") and value.size > 1]


def read(path: str | Path) -> Complex:
    """The one matrix in a .npy or MATLAB v5 file."""
    try:
        matrices = _matrices(Path(path).expanduser())
    except Exception as error:
        raise ValueError(f"codebook {path} cannot be read: {error}") from None
    if len(matrices) != 1:
        raise ValueError(f"codebook {path} must hold one matrix, not {len(matrices)}")
    return validation.complex_array(f"codebook {path}", matrices[0])
