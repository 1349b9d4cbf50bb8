"""NumPy's .npy and .npz. Only headers are read until an array is asked for, and pickles never are."""

import math
import zipfile
from collections.abc import Callable, Mapping
from functools import lru_cache, partial
from pathlib import Path
from typing import IO, Any

import numpy as np

from thp.io import tree
from thp.io.files import FileVersion
from thp.io.tree import Group, Node, UnsupportedContent, Variable


def read_npy(path: Path) -> Group:
    with path.open("rb") as file:
        array = _array(file, path.stat().st_size, lambda: np.load(path, mmap_mode="r"))
    return Group(["array"], lambda _: array)


def read_npz(version: FileVersion) -> Group:
    arrays = {}
    with zipfile.ZipFile(version.path) as archive:
        for member in archive.infolist():
            if (name := member.filename).endswith(".npy"):
                with archive.open(member) as file:
                    arrays[name[:-4]] = _array(file, member.file_size, partial(_member, version, name))
            elif name.endswith(".pkl"):  # as torch.save writes
                arrays[name] = tree.unreadable(tree.PICKLED)
        if "[Content_Types].xml" in archive.namelist():
            raise UnsupportedContent(
                "is a workbook: save samples as .npy or .mat, or rays as CSV for channel=paths"
            )
    if not arrays:
        raise UnsupportedContent("is a ZIP archive without NumPy arrays: unpack it, and name a file in it")
    return _folder(arrays)


def _folder(arrays: Mapping[str, Variable]) -> Group:
    """Names with a slash become groups, so that `*` can stack 0/H, 1/H and so on."""
    inside: dict[str, dict[str, Variable]] = {}
    for name, array in arrays.items():
        first, _, rest = name.strip("/").partition("/")
        inside.setdefault(name if first in arrays else first, {})[rest] = array

    def child(name: str) -> Node:
        return arrays[name] if name in arrays else inside[name].get("") or _folder(inside[name])

    return Group(list(inside), child)


def _array(file: IO[bytes], size: int, load: Callable[[], Any]) -> Variable:
    first = np.lib.format.read_magic(file) == (1, 0)
    header = np.lib.format.read_array_header_1_0 if first else np.lib.format.read_array_header_2_0
    shape, _, dtype = header(file)
    if dtype.hasobject:
        return tree.unreadable(tree.PICKLED, shape)
    if min(shape, default=0) < 0 or math.prod(shape) * dtype.itemsize > size:
        raise ValueError(f"it is too short for an array of shape {shape}")
    return tree.numbers(shape, dtype, lambda part: load()[part])


@lru_cache(maxsize=2)  # a real and an imaginary part
def _member(version: FileVersion, name: str) -> Any:
    with zipfile.ZipFile(version.path) as archive, archive.open(name) as file:
        return np.lib.format.read_array(file, allow_pickle=False)
