"""What every format's content looks like once opened: arrays, in groups and cells, read when asked for."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

MAX_DEPTH = 32  # of groups, structs and cells within each other
MAX_ELEMENTS = 1_000_000  # of a cell or struct array, and of all that one variable stacks
PARTS = (("real", "imag"), ("r", "i"), ("re", "im"), ("real", "imaginary"), ("i", "q"))

TEXT = "text"
SPARSE = "sparse: save full(...)"
PICKLED = "pickled Python objects, which are never loaded as they can run code: save a plain numeric array"
OBJECT = "an object or a function, which only its own program can open: save its arrays, or struct(...)"
TOO_MANY = f"an array of more than {MAX_ELEMENTS:,} cells or structs: join them into one numeric array"

Slices = tuple[Any, ...]  # a slice for each axis, or for one of them a rising list of indices


class UnsupportedContent(Exception):
    """Content that is not damaged, but cannot be read here. The text follows the file's name."""


@dataclass(frozen=True, eq=False, slots=True)
class Variable:
    """An array as its author's program shows it."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    read: Callable[[Slices], Any]
    matlab: bool = False  # MATLAB drops trailing axes of length 1
    unsupported: str | None = None  # what it is, if it cannot be read as numbers
    address: int | None = None  # the same for all links to one HDF5 object
    ragged: frozenset[int] = frozenset()  # axes along which stacked arrays differ, and are padded with zeros
    name: str = ""


@dataclass(frozen=True, eq=False, slots=True)
class Group:
    """Content by name: a file, an HDF5 group or one struct."""

    names: Sequence[str]
    child: Callable[[str], "Node"]
    struct: bool = False  # to MATLAB, one struct is also an array of one
    address: int | None = None


@dataclass(frozen=True, eq=False, slots=True)
class Cells:
    """Content by number, counted from 0 down the columns: a cell or struct array."""

    shape: tuple[int, ...]
    child: Callable[[int], "Node"]
    address: int | None = None


Node = Variable | Group | Cells


def unreadable(what: str, shape: tuple[int, ...] = ()) -> Variable:
    return Variable(shape, np.dtype(object), np.empty, unsupported=what)


def text(codes: Callable[[], Any], shape: tuple[int, ...] = ()) -> Variable:
    """A text variable. Its `read` gives ASCII, from characters of any width and byte order."""

    def read(_: Slices) -> str:
        return bytes(codes()).replace(b"\0", b"").decode("ascii", "replace")

    return Variable(shape, np.dtype(object), read, unsupported=TEXT)


def in_memory(array: Any) -> Variable:
    """An array of MATLAB's or Octave's."""
    return Variable(array.shape, array.dtype, array.__getitem__, matlab=True)


EMPTY = in_memory(np.zeros((0, 0)))


def to_complex(real: Any, imaginary: Any) -> Any:
    """The complex array of two parts. Unlike real + 1j imaginary, it keeps an infinity from becoming NaN."""
    array = np.array(real, np.complex128, order="C")
    array.imag = imaginary
    return array


def numbers(
    shape: tuple[int, ...], dtype: np.dtype[Any], read: Callable[[Slices], Any], **traits: Any
) -> Variable:
    """A variable, which is complex if its type is a compound of a real and an imaginary field."""
    names = {name.lower(): name for name in dtype.names or () if dtype[name].kind in "iuf"}
    fields = next(([names[part] for part in pair] for pair in PARTS if set(pair) == set(names)), None)
    if fields is None:
        return Variable(shape, dtype, read, **traits)

    def read_complex(selection: Slices) -> Any:
        compound = read(selection)
        return to_complex(*(compound[field] for field in fields))

    return Variable(shape, np.dtype(np.complex128), read_complex, **traits)


def structs(shape: tuple[int, ...], fields: Sequence[str], value: Callable[[int, str], Node]) -> Node:
    """A struct array, from the value of each element's fields."""

    def element(index: int) -> Group:
        return Group(fields, lambda field: value(index, field), struct=True)

    return element(0) if set(shape) == {1} else Cells(shape, element)
