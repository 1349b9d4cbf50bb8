"""Reading a user's own codebook."""

import math
from pathlib import Path

from thp.core import validation
from thp.core.arrays import Complex
from thp.io.containers import describe_signature, format_of, open_container, read_head
from thp.io.lookup import list_variables


def read(path: str | Path) -> Complex:
    """The one matrix in a MATLAB, Octave, NumPy or HDF5 file. Scalars and text beside it are ignored."""
    try:
        file = Path(path).expanduser().absolute()
        if not format_of(file):
            cause = describe_signature(read_head(file)) or "is not a MATLAB, Octave, NumPy or HDF5 file"
            raise ValueError(f"{path} {cause}. Save the matrix with numpy.save, or with MATLAB's save -v7")
        with open_container(file) as container:
            variables = list_variables(container)
            matrices = [v for v in variables if v.dtype.kind in "iufc" and math.prod(v.shape) > 1]
            if len(matrices) > 1:
                matrices = [v for v in matrices if math.prod(v.shape) > max(v.shape)] or matrices
            if len(matrices) != 1 and len(variables) != 1:
                names = "".join(f", {v.name} {v.shape}" for v in matrices[:10])
                raise ValueError(
                    f"{path} must hold one matrix, not {len(matrices)}{names}. Save the codebook alone"
                )
            matrix = container.read((matrices or variables)[0])
    except ValueError as error:
        raise ValueError(f"codebook {error}") from None
    return validation.complex_array(f"codebook {path}", matrix).copy()
