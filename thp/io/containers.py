"""Opening a MATLAB, Octave, NumPy or HDF5 file, or saying what else it is. The suffix is never used."""

import math
import re
import struct
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from thp.io.files import FileVersion, encoding, reading
from thp.io.hdf5 import Hdf5
from thp.io.matlab5 import read_matlab5
from thp.io.numpy_files import read_npy, read_npz
from thp.io.octave import START, read_octave
from thp.io.tree import PICKLED, Cells, Group, Node, Slices, Variable

HEAD_BYTES = 4096  # bytes that tell the format
MIN_ENTRY_LIMIT = 2**24  # an array may have so many entries, or
ENTRIES_PER_BYTE = 1000  # so many for each byte of its file, which is more than gzip can pack
SAVE = "save the samples as .npy (numpy.save), .mat (save -v7) or HDF5"
ARCHIVES = {b"\x1f\x8b": "gzip", b"BZh": "bzip2", b"\xfd7zXZ": "xz", b"7z\xbc\xaf": "7-Zip", b"Rar!": "RAR"}
SIGNATURES = {
    **{magic: f"is compressed with {name}: unpack it first" for magic, name in ARCHIVES.items()},
    **dict.fromkeys((b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"), f"holds {PICKLED}"),
    b"version https://git-lfs": "is a Git LFS pointer, not the data: run `git lfs pull`",
    b"Octave-1-": "is in Octave's binary format: load it there, and save it with -v7",
    b"PAR1": f"is a Parquet table: {SAVE}, or rays as CSV",
    b"CDF": f"is classic NetCDF: {SAVE}",
}
SUPPORTED_SIGNATURES = (b"MATLAB", b"\x93NUMPY", b"\x89HDF\r\n\x1a\n", b"PK\x03\x04")


@dataclass(frozen=True, eq=False)
class Container:
    """A file's content. All reading goes through here, so that every failure is a ValueError."""

    version: FileVersion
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
        if math.prod(variable.shape) > max(MIN_ENTRY_LIMIT, ENTRIES_PER_BYTE * self.version.size):
            raise ValueError(
                f"{self.path}: {variable.name} has shape {variable.shape}, but the file has only "
                f"{self.version.size:,} bytes, so most of it was never written. Save it again"
            )

    def read(self, variable: Variable, selection: Slices | None = None) -> Any:
        """Part of a variable or all of it, in memory."""
        if variable.unsupported:
            raise ValueError(f"{self.path}: {variable.name} is {variable.unsupported}")
        self.check_size(variable)
        with reading(self.path):
            return np.asarray(variable.read(selection or (slice(None),) * len(variable.shape)))


@contextmanager
def open_container(path: Path) -> Iterator[Container]:
    """The last file opened is remembered until it changes, but no file is left open."""
    container = _container(FileVersion.of(path))
    with ExitStack() as stack:
        with reading(path):
            stack.enter_context(container.opened())
        yield container


def read_head(path: Path) -> bytes:
    with reading(path), path.open("rb") as file:
        return file.read(HEAD_BYTES)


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
    start = head.decode(encoding(head), "replace").replace("\r", "\n").lstrip("\ufeff")
    return "Octave text" if START.search(start) else None


@lru_cache(maxsize=1)
def _container(version: FileVersion) -> Container:
    path = version.path
    kind = format_of(path)
    if kind is None:
        raise ValueError(f"{path} {describe_unknown(read_head(path))}")
    with reading(path):
        if kind in ("HDF5", "MATLAB v7.3"):
            file = Hdf5(path, matlab=kind != "HDF5")
            with file.opened():
                return Container(version, kind, file.root(), file.opened)
        if kind == "NumPy .npz":
            return Container(version, kind, read_npz(version))
        reader = {"NumPy .npy": read_npy, "MATLAB v5": read_matlab5, "Octave text": read_octave}[kind]
        return Container(version, kind, reader(path))


def describe_signature(head: bytes) -> str | None:
    """Why a file cannot be read, if its first bytes show that."""
    if not head:
        return "is empty"
    if any(magic.startswith(head) for magic in SUPPORTED_SIGNATURES):
        return "is truncated: copy or save it again"
    if head[257:262] == b"ustar":
        return "is a tar archive: unpack it first"
    if re.match(rb"\s*<(!doctype html|html)", head, re.IGNORECASE):
        return "is a web page, not the data: download the file itself"
    if _is_matlab4(head):
        return "is in MATLAB's format -v4: load it there, and save it with -v7"
    return next((words for magic, words in SIGNATURES.items() if head.startswith(magic)), None)


def describe_unknown(head: bytes) -> str:
    """Why a file of an unknown format cannot be read. The text follows the file's name."""
    if words := describe_signature(head):
        return words
    text = head.decode(encoding(head), "replace").lstrip("\ufeff \t\r\n")
    if sum(c.isascii() and (c.isprintable() or c.isspace()) for c in text) > 0.9 * len(text):
        if text.startswith(("{", "[")):
            return f"is JSON or a printed array: {SAVE}"
        return f"is text, such as CSV, which has no axes: {SAVE}. For a CSV of rays, use channel=paths"
    return (
        "is not a MATLAB, Octave, NumPy or HDF5 file. It may be raw numbers, or its start may be truncated: "
        f"{SAVE}"
    )


def _is_matlab4(head: bytes) -> bool:
    """Whether it starts like MATLAB -v4: a type, a shape, a flag and the length of a name."""
    for order in "<>" if len(head) > 20 else "":
        kind, _, _, is_complex, length = struct.unpack_from(order + "5I", head)
        if kind < 5000 and is_complex < 2 and 1 < length < 65 and head[19 + length : 20 + length] == b"\0":
            return True
    return False
