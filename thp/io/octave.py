"""The text that Octave's `save` writes by default: `# key: value` lines, and then the numbers."""

import math
import re
from pathlib import Path

import numpy as np

from thp.io import tree
from thp.io.files import read_text
from thp.io.tree import Cells, Group, Node, UnsupportedContent

START = re.compile(r"^ *[#%] *name *:.*\s*\n *[#%] *type *:", re.MULTILINE)  # how such a file is recognised
NAME = re.compile(rb"^[ \t]*[#%] *name *:", re.MULTILINE)
KEY = re.compile(rb"\s*[#%] *(\w+) *:([^\n]*)\n?")
LINE = re.compile(rb"\s*([^\n]*)\n?")
NUMERIC = re.compile(
    r"(float )?(complex )?(scalar|matrix)|u?int\d+ (scalar|matrix)|bool( matrix)?|null_matrix"
)
CAPTURED = re.compile(rb"^[#%] length: (\d{1,9})\s*\Z", re.MULTILINE)  # ends a function that holds variables
BLOCK = 2**20  # bytes of numbers parsed at a time
BLANK = re.compile(rb"\s")


class _Parser:
    def __init__(self, text: bytes) -> None:
        self._text, self._at, self._values = text, 0, 0

    def variables(self) -> dict[str, Node]:
        self._body()
        found = {}
        while self._at < len(self._text):
            name, found[name] = self._named(0)
        return found

    def _fault(self, words: str) -> ValueError:
        line = self._text.count(b"\n", 0, self._at) + 1
        return ValueError(f"{words} near line {line}")

    def _optional(self, key: str) -> str | None:
        match = KEY.match(self._text, self._at)
        if not match or match[1] != key.encode():
            return None
        self._at = match.end()
        return match[2].decode(errors="replace").strip()

    def _key(self, key: str) -> str:
        if (value := self._optional(key)) is None:
            raise self._fault(f"`# {key}:` is missing")
        return value

    def _count(self, text: str) -> int:
        if not re.fullmatch("[0-9]{1,10}", text):
            raise self._fault(f"{text[:20]!r} is not a whole number")
        return int(text)

    def _shape(self) -> tuple[int, ...]:
        if (axes := self._optional("ndims")) is None:
            return self._count(self._key("rows")), self._count(self._key("columns"))
        line = LINE.match(self._text, self._at)
        lengths = line[1].decode(errors="replace").split() if line else []
        if not line or not 2 <= len(lengths) == self._count(axes) <= 64:
            raise self._fault("the shape is incomplete")
        self._at = line.end()
        return tuple(map(self._count, lengths))

    def _body(self) -> bytes:
        """Take the text up to the next variable."""
        following = NAME.search(self._text, self._at)
        start, self._at = self._at, following.start() if following else len(self._text)
        return self._text[start : self._at]

    def _named(self, depth: int) -> tuple[str, Node]:
        self._values += 1
        if depth > tree.MAX_DEPTH:
            raise UnsupportedContent(
                f"has cells or structs more than {tree.MAX_DEPTH} deep: save the channel alone"
            )
        if self._values > tree.MAX_ELEMENTS:
            raise UnsupportedContent(
                f"holds more than {tree.MAX_ELEMENTS:,} values as text: save it with -v7"
            )
        name = self._key("name")
        return name, self._value(self._key("type").removeprefix("global "), depth + 1)

    def _value(self, kind: str, depth: int) -> Node:
        if NUMERIC.fullmatch(kind):
            return self._array(kind)
        if kind == "cell":
            shape = self._shape()
            return Cells(shape, [self._named(depth)[1] for _ in range(math.prod(shape))].__getitem__)
        if kind in ("struct", "scalar struct"):
            return self._struct(kind, depth)
        if kind.endswith("string"):
            return self._string()
        held = CAPTURED.search(self._body())
        for _ in range(int(held[1]) if held else 0):
            self._named(depth)
        if kind in ("function handle", "class", "object", "inline function"):
            return tree.unreadable(tree.OBJECT)
        return tree.unreadable(tree.SPARSE if "sparse" in kind else f"a {kind[:40]}: save full(...)")

    def _struct(self, kind: str, depth: int) -> Node:
        shape = self._shape()
        fields = dict(self._named(depth) for _ in range(self._count(self._key("length"))))
        if kind == "scalar struct":
            return Group(list(fields), fields.__getitem__, struct=True)
        columns = {name: v for name, v in fields.items() if isinstance(v, Cells) and v.shape == shape}
        if len(columns) < len(fields):
            raise self._fault("a struct array's fields differ in shape")
        return tree.structs(shape, list(columns), lambda index, name: columns[name].child(index))

    def _string(self) -> Node:
        """Skip a string by its stated length, since it may hold any character."""
        length = 0
        if (rows := self._optional("elements")) is None:
            length = math.prod(self._shape())
            self._at += length
        else:
            for _ in range(self._count(rows)):
                length = self._count(self._key("length"))
                self._at += length
        self._at = min(self._at, len(self._text))
        last_row = slice(max(self._at - length, 0), self._at)
        self._body()
        return tree.text(lambda: self._text[last_row])

    def _array(self, kind: str) -> Node:
        by_rows = (match := KEY.match(self._text, self._at)) is not None and match[1] == b"rows"
        shape = self._shape() if kind.endswith("matrix") else (1, 1)
        body, count, is_complex = self._body(), math.prod(shape), "complex" in kind
        try:
            values = _numbers(body)
        except ValueError as error:
            raise self._fault(f"{str(error)[:80]} in the array that ends") from None
        # The very last number may have lost digits, unless something follows it.
        if len(values) != count * (1 + is_complex) or (count and body[-1:] not in b") \t\n"):
            raise self._fault(f"an array of shape {shape} has too few or too many numbers. It ends")
        array = values.view(np.complex128) if is_complex else values
        return tree.in_memory(array.reshape(shape, order="C" if by_rows else "F"))


def _numbers(body: bytes) -> np.ndarray:
    body = re.sub(rb"[#%][^\n]*", b"", body).translate(bytes.maketrans(b"(,)", b"   ")).replace(b"NA", b"NaN")
    blocks, start = [np.empty(0)], 0
    while start < len(body):
        end = blank.end() if (blank := BLANK.search(body, start + BLOCK)) else len(body)
        blocks.append(np.fromiter(map(float, body[start:end].split()), float))
        start = end
    return np.concatenate(blocks)


def read_octave(path: Path) -> Group:
    """The file's variables, all loaded."""
    variables = _Parser(read_text(path).encode()).variables()
    return Group(list(variables), variables.__getitem__)
