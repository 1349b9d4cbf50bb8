"""MATLAB's formats -v6 and -v7, which its manual calls level 5.

SciPy reads them too, but it unpacks all of a variable, in C and without bounds, so that a damaged or deeply
nested file ends the process. Here a cell is opened when it is asked for, and arrays are views of the bytes.
"""

import math
import struct
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np

from thp.io import tree
from thp.io.tree import Cells, Group, Node, Variable

NUMBERS = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
MATRIX, COMPRESSED = 14, 15  # the other types of an element
CELL, STRUCT, CHAR, OPAQUE, NUMERIC = 1, 2, 4, 17, range(6, 16)  # classes of a matrix
UNSUPPORTED = {3: tree.OBJECT, 5: tree.SPARSE, 16: tree.OBJECT, OPAQUE: tree.OBJECT}
COMPLEX = 0x800  # among a matrix's flags
PREAMBLE = 128  # bytes before the first variable
HEAD_BYTES = 4096  # bytes, within which a variable has given its name
OVERSTATED = 32  # bytes
MAX_VALUES = 20 * tree.MAX_ELEMENTS  # elements times fields


@dataclass(slots=True)
class _Elements:
    """A cursor over tagged elements."""

    data: memoryview
    order: str  # "<" or ">"
    at: int = 0

    def take(self) -> tuple[int, memoryview]:
        kind, size = struct.unpack_from(self.order + "II", self.data, self.at)
        if kind >> 16:  # up to four bytes share the tag's eight
            kind, size, start, self.at = kind & 0xFFFF, kind >> 16, self.at + 4, self.at + 8
        else:
            start, self.at = self.at + 8, self.at + 8 + size + -size % 8
        return kind, self.data[start : start + size]

    def numbers(self) -> Any:
        kind, content = self.take()
        if kind not in NUMBERS:
            raise ValueError(f"numbers of unknown type {kind}")
        return np.frombuffer(content, self.order + NUMBERS[kind])

    def integers(self) -> tuple[int, ...]:
        content = self.take()[1]
        return struct.unpack(f"{self.order}{len(content) // 4}I", content)

    def header(self) -> tuple[int, tuple[int, ...], str]:
        """A matrix's flags, shape and name."""
        flags = self.integers()[0]
        shape = () if flags & 0xFF == OPAQUE else self.integers()
        if len(shape) > 64:
            raise ValueError(f"an array of {len(shape)} axes")
        return flags, shape, str(self.take()[1], "utf-8", "replace")

    def matrices(self, count: int) -> list[int]:
        """Where each of the next matrices starts."""
        starts: list[int] = []
        tag = struct.pack(self.order + "I", MATRIX)
        for _ in range(count):
            # Octave 7 overstates the size of a tiny text of several rows, and of all that holds it.
            earliest = max(starts[-1] + 8, self.at - OVERSTATED) if starts else self.at
            while self.data[self.at : self.at + 4] != tag:
                if (at := self.at - 8) < earliest:
                    raise ValueError("a cell or field holds no array")
                self.at = at
            starts.append(self.at)
            self.take()
        return starts

    def node(self, start: int) -> Node:
        return _matrix(_Elements(_Elements(self.data, self.order, start).take()[1], self.order))


def _matrix(elements: _Elements) -> Node:
    if not elements.data:
        return tree.EMPTY
    flags, shape, _ = elements.header()
    kind, count = flags & 0xFF, math.prod(shape)
    if kind in NUMERIC:
        parts = [elements.numbers().reshape(shape, order="F") for _ in range(2 if flags & COMPLEX else 1)]
        if len(parts) == 1:
            return tree.in_memory(parts[0])
        return Variable(shape, np.dtype(complex), lambda at: tree.to_complex(*(p[at] for p in parts)), True)
    if kind == CHAR:
        return tree.text(lambda: _Elements(elements.data, elements.order, elements.at).take()[1], shape)
    if kind in UNSUPPORTED:
        return tree.unreadable(UNSUPPORTED[kind], shape)
    if kind not in (CELL, STRUCT):
        raise ValueError(f"an array of unknown class {kind}")
    fields = _fields(elements) if kind == STRUCT else []
    if count > tree.MAX_ELEMENTS or count * len(fields) > MAX_VALUES:
        return tree.unreadable(tree.TOO_MANY, shape)
    starts = elements.matrices(count * len(fields) if kind == STRUCT else count)
    if kind == CELL:
        return Cells(shape, lambda index: elements.node(starts[index]))
    return tree.structs(
        shape, fields, lambda index, field: elements.node(starts[index * len(fields) + fields.index(field)])
    )


def _fields(elements: _Elements) -> list[str]:
    (width,), names = elements.integers(), bytes(elements.take()[1])
    if len(names) > width * tree.MAX_ELEMENTS:
        raise ValueError("a struct of too many fields")
    padded = (names[start : start + width] for start in range(0, len(names), width or 1))
    return [name.partition(b"\0")[0].decode(errors="replace") for name in padded]


def _variable(file: IO[bytes], order: str, head_only: bool) -> _Elements:
    """The content of the variable at the file's position."""
    kind, size = struct.unpack(order + "II", file.read(8))
    content = file.read(min(size, HEAD_BYTES) if head_only else size)
    start = 8 if kind == COMPRESSED else 0  # the unpacked content has a tag of its own
    if kind == COMPRESSED:
        kind, size = struct.unpack(order + "II", zlib.decompressobj().decompress(content, 8))
        stream = zlib.decompressobj()
        content = stream.decompress(content, HEAD_BYTES if head_only else size + 16)
        if not (head_only or stream.eof):  # the end holds the checksum
            raise ValueError("a compressed variable does not end")
    if kind != MATRIX:
        raise ValueError(f"a variable of unknown type {kind}")
    return _Elements(memoryview(content)[start:], order)


def read_matlab5(path: Path) -> Group:
    """The file's variables. Each is loaded whole when it is asked for."""
    starts, end = {}, path.stat().st_size
    with path.open("rb") as file:
        order = {b"IM": "<", b"MI": ">"}.get(file.read(PREAMBLE)[126:])
        if order is None:
            raise ValueError("its header is incomplete")
        while (start := file.tell()) < end:
            following = start + 8 + struct.unpack(order + "II", file.read(8))[1]
            if following > end:
                raise ValueError(f"{following - end:,} bytes are missing")
            file.seek(start)
            starts[_variable(file, order, head_only=True).header()[2]] = start
            file.seek(following)
    starts.pop("", None)  # MATLAB's own records of objects

    def load(name: str) -> Node:
        with path.open("rb") as file:
            file.seek(starts[name])
            return _matrix(_variable(file, order, head_only=False))

    return Group(list(starts), load)
