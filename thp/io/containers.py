"""Opening a MATLAB, Octave, NumPy or HDF5 file. The content tells the format, never the suffix."""

import math
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from thp.io import foreign, text
from thp.io.faults import reading
from thp.io.hdf5 import Hdf5
from thp.io.locate import Version
from thp.io.matlab5 import read_matlab5
from thp.io.numpy_files import read_npy, read_npz
from thp.io.octave import START, read_octave
from thp.io.tree import Cells, Group, Node, Selection, Variable

HEAD = 4096  # bytes that tell the format
FREE_ENTRIES = 2**24  # an array may have so many entries, or
ENTRIES_A_BYTE = 1000  # so many for each byte of its file, which is more than gzip can pack


@dataclass(frozen=True, eq=False)
class Container:
    """A file's content. All that can fail on it goes through here, and fails as a ValueError."""

    version: Version
    kind: str
    root: Node
    opened: Callable[[], AbstractContextManager[None]] = nullcontext

    @property
    def path(self) -> Path:
        return self.version.path

    def child(self, node: Group | Cells, key: Any) -> Node:
        with reading(self.path):
            return node.child(key)

    def check_size(self, variable: Variable) -> None:
        """Refuse an array that the file declares but cannot hold, before time and memory go into it."""
        if math.prod(variable.shape) > max(FREE_ENTRIES, ENTRIES_A_BYTE * self.version.size):
            raise ValueError(
                f"{self.path}: {variable.name} has shape {variable.shape}, but the file has only "
                f"{self.version.size:,} bytes, so most of it was never written or is padding"
            )

    def read(self, variable: Variable, selection: Selection | None = None) -> Any:
        """Part of a variable or all of it, in memory."""
        if variable.obstacle:
            raise ValueError(f"{self.path}: {variable.name} is {variable.obstacle}")
        self.check_size(variable)
        with reading(self.path):
            return np.asarray(variable.read(selection or (slice(None),) * len(variable.shape)))


@contextmanager
def open_container(path: Path) -> Iterator[Container]:
    """The last file opened is remembered until it changes, but no file is left open."""
    container = _container(Version.of(path))
    with ExitStack() as stack:
        with reading(path):
            stack.enter_context(container.opened())
        yield container


def read_head(path: Path) -> bytes:
    with reading(path), path.open("rb") as file:
        return file.read(HEAD)


def format_of(path: Path) -> str | None:
    """The format's name, or None if it is none of ours."""
    head = read_head(path)
    with reading(path):
        if h5py.is_hdf5(path):
            return "MATLAB v7.3" if head.startswith(b"MATLAB") else "HDF5"
    if head.startswith(b"\x93NUMPY"):
        return "NumPy .npy"
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return "NumPy .npz"
    if head.startswith((b"MATLAB 5", b"MATLAB 7")) or head[124:128] in (b"\0\1IM", b"\1\0MI"):
        return "MATLAB v5"
    start = head.decode(text.encoding(head), "replace").replace("\r", "\n").lstrip("\ufeff")
    return "Octave text" if START.search(start) else None


@lru_cache(maxsize=1)
def _container(version: Version) -> Container:
    path = version.path
    kind = format_of(path)
    if kind is None:
        raise ValueError(f"{path} {foreign.diagnose(read_head(path))}")
    with reading(path):
        if kind in ("HDF5", "MATLAB v7.3"):
            file = Hdf5(path, matlab=kind != "HDF5")
            with file.opened():
                return Container(version, kind, file.root(), file.opened)
        if kind == "NumPy .npz":
            return Container(version, kind, read_npz(version))
        reader = {"NumPy .npy": read_npy, "MATLAB v5": read_matlab5, "Octave text": read_octave}[kind]
        return Container(version, kind, reader(path))
