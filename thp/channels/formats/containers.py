"""The named arrays in a MATLAB, NumPy or HDF5 file. The content tells the format, never the suffix."""

import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache, partial
from pathlib import Path
from typing import IO, Any

import h5py
import numpy as np
import scipy.io

from thp.channels.formats.locate import Version

Selection = tuple[Any, ...]  # a slice for each axis, or for one of them a rising list of indices
PICKLED = "pickled Python objects, which are never loaded as they can run code: save a plain numeric array"
CELLS = "a cell or struct array: join its parts into one numeric array with cat"


@dataclass(frozen=True)
class Variable:
    """An array as its author's program shows it."""

    name: str
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    read: Callable[[Selection], Any]
    matlab: bool = False  # MATLAB drops trailing axes of length 1
    obstacle: str | None = None  # what it is, if it cannot be read as numbers


@contextmanager
def open_container(path: Path, wanted: tuple[str, ...]) -> Iterator[tuple[str, list[Variable]]]:
    """The format's name and the variables. Where listing means loading, only the `wanted` may be listed."""
    with _reading(path):
        with path.open("rb") as file:
            head = file.read(128)
        hdf5 = h5py.File(path, "r") if h5py.is_hdf5(path) else None
    if hdf5 is None:
        with _reading(path):
            found = _flat(path, head, wanted)
        if found is None:
            raise ValueError(f"{path} {_diagnose(head)}")
        yield found
        return
    with hdf5:
        matlab = head.startswith(b"MATLAB")
        with _reading(path):
            variables = _hdf5(hdf5, matlab)
        yield "MATLAB v7.3" if matlab else "HDF5", variables


def read(path: Path, variable: Variable, selection: Selection) -> Any:
    """Part of a variable, in memory."""
    with _reading(path):
        return np.asarray(variable.read(selection))


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except PermissionError as error:
        raise ValueError(f"{path} cannot be read: {error.strerror}") from None
    except BlockingIOError:
        raise ValueError(f"{path} is open for writing in another program: close it there first") from None
    except MemoryError:
        raise ValueError(f"{path} does not fit in memory: save it as .npy, HDF5 or MATLAB -v7.3") from None
    except Exception as error:  # the libraries raise a dozen kinds on damaged input
        raise ValueError(f"{path} is truncated or damaged ({error}): copy or save it again") from None


def _flat(path: Path, head: bytes, wanted: tuple[str, ...]) -> tuple[str, list[Variable]] | None:
    if head.startswith(b"\x93NUMPY"):
        with path.open("rb") as file:
            return "NumPy .npy", [_npy("array", file, lambda: np.load(path, mmap_mode="r"))]
    if head.startswith(b"PK"):
        return "NumPy .npz", _npz(Version.of(path))
    if head.startswith(b"MATLAB") or head[126:128] in (b"IM", b"MI"):
        return "MATLAB v5", _matlab(Version.of(path), wanted)
    return None


def _diagnose(head: bytes) -> str:
    if not head:
        return "is empty"
    if head.startswith(b"\x80"):
        return f"holds {PICKLED}"
    if head.startswith(b"version https://git-lfs"):
        return "is a Git LFS pointer, not the data: run `git lfs pull`"
    return (
        "is not a MATLAB (v5 to v7.3), .npy, .npz or HDF5 file, or its start is truncated or damaged. "
        "For a CSV of rays, use channel=paths"
    )


def _npy(name: str, file: IO[bytes], load: Callable[[], Any]) -> Variable:
    first = np.lib.format.read_magic(file) == (1, 0)
    header = np.lib.format.read_array_header_1_0 if first else np.lib.format.read_array_header_2_0
    shape, _, dtype = header(file)
    return Variable(
        name, shape, dtype, lambda part: load()[part], obstacle=PICKLED if dtype.hasobject else None
    )


def _npz(version: Version) -> list[Variable]:
    variables = []
    with zipfile.ZipFile(version.path) as archive:
        for member in archive.namelist():
            if member.endswith(".npy"):
                with archive.open(member) as file:
                    variables.append(_npy(member[:-4], file, partial(_npz_member, version, member)))
            elif member.endswith(".pkl"):  # as torch.save writes
                variables.append(Variable(member, (), np.dtype(object), np.empty, obstacle=PICKLED))
    return variables


@lru_cache(maxsize=2)  # a real and an imaginary part
def _npz_member(version: Version, member: str) -> Any:
    with zipfile.ZipFile(version.path) as archive, archive.open(member) as file:
        return np.lib.format.read_array(file, allow_pickle=False)


@lru_cache(maxsize=1)
def _matlab(version: Version, wanted: tuple[str, ...]) -> list[Variable]:
    roots = [name.replace(".", "/").strip("/").split("/")[0] for name in wanted]
    with version.path.open("rb") as file:
        content = scipy.io.loadmat(file, variable_names=roots or None)
    if not set(roots) <= content.keys():
        return _matlab(version, ())
    return [v for name, value in content.items() if not name.startswith("__") for v in _fields(name, value)]


def _fields(name: str, value: Any) -> Iterator[Variable]:
    if not isinstance(value, np.ndarray):
        yield Variable(name, np.shape(value), np.dtype(object), np.empty, obstacle="sparse: save full(...)")
    elif value.dtype.names and value.size == 1:
        for field in value.dtype.names:
            yield from _fields(f"{name}.{field}", value.flat[0][field])
    else:
        obstacle = CELLS if value.dtype.hasobject else None
        yield Variable(name, value.shape, value.dtype, value.__getitem__, True, obstacle)


def _hdf5(file: h5py.File, matlab: bool) -> list[Variable]:
    variables = []

    def visit(name: str, item: Any) -> None:
        if not isinstance(item, h5py.Dataset) or name.startswith("#"):  # MATLAB's own bookkeeping
            return
        shape, obstacle = item.shape or (), None
        if item.is_virtual or item.external:
            obstacle = "kept in other files, whose changes would go unnoticed: save it in this one"
        elif h5py.check_ref_dtype(item.dtype):
            obstacle = CELLS
        if matlab or "MATLAB_class" in item.attrs or "OCTAVE_NEW_FORMAT" in item.parent.attrs:
            reader = partial(_reversed, item)
            variables.append(Variable(name, shape[::-1], item.dtype, reader, True, obstacle))
        else:
            variables.append(Variable(name, shape, item.dtype, item.__getitem__, False, obstacle))

    file.visititems(visit)
    return variables


def _reversed(dataset: h5py.Dataset, selection: Selection) -> Any:
    return dataset[selection[::-1]].T
