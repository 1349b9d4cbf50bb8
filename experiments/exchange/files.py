"""Writing entries as a MATLAB struct array, or as NumPy arrays under keys such as 0/F."""

from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from scipy.io import savemat

from experiments.errors import ExportError
from experiments.store.layout import atomically
from experiments.trees import flatten, map_leaves

MOST_BYTES = 2**31  # MATLAB reads no larger variable from a .mat file of this version

Fields = dict[str, Any]  # a dict among the values becomes a struct


def check_suffix(target: Path) -> None:
    if target.suffix.lower() not in (".mat", ".npz"):
        raise ExportError(f"--to must end in .mat or .npz, but is {target}")


def check_size(name: str, size: int) -> None:
    if size > MOST_BYTES - 2**20:
        raise ExportError(f"These {name} take more than the 2 GiB of a file. Choose fewer, such as seed=0,1.")


def size_of(entry: Fields) -> int:
    """The size of an entry's arrays, in bytes."""
    return sum(np.asarray(value).nbytes for _, value in flatten(entry))


def write(target: Path, name: str, entries: list[Fields]) -> None:
    """Write the entries to a .mat or .npz file. In a .mat file, `name` names the struct array."""
    check_size(name, sum(map(size_of, entries)))
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with atomically(target) as file:
            if target.suffix.lower() == ".mat":
                _write_mat(file, name, entries)
            else:
                np.savez(file, count=len(entries), **dict(flatten(dict(enumerate(entries)), separator="/")))
    except OSError as error:
        raise ExportError(f"Cannot write {target}: {error.strerror}") from None


def _double(value: Any) -> Any:
    """Convert an integer array to doubles, since MATLAB cannot multiply integers by complex numbers."""

    return value.astype(float) if isinstance(value, np.ndarray) and value.dtype.kind in "biu" else value


def _write_mat(file: BinaryIO, name: str, entries: list[Fields]) -> None:
    fields = list(dict.fromkeys(field for entry in entries for field in entry))
    array = np.empty(len(entries), [(field, object) for field in fields])
    for index, entry in enumerate(entries):
        array[index] = tuple(map_leaves(_double, entry.get(field, np.zeros(0))) for field in fields)
    savemat(file, {name: array}, long_field_names=True)
