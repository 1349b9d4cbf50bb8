"""Text in any usual encoding."""

import codecs
from pathlib import Path

from thp.io.tree import Unsupported

MAX_BYTES = 2**30
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark begins it
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def encoding(data: bytes) -> str:
    """By the byte-order mark, or else by where the zeros are."""
    name = next((name for mark, name in MARKS if data.startswith(mark)), "utf-8")
    if name == "utf-8" and 0 in data[:200]:
        return "utf-16-be" if data[:200:2].count(0) > data[1:200:2].count(0) else "utf-16-le"
    return name


def read_text(path: Path) -> str:
    """The whole file, with plain line ends and no byte-order mark."""
    if path.stat().st_size > MAX_BYTES:
        raise Unsupported("is more than 1 GiB of text: keep less of it, or save it in a binary format")
    data = path.read_bytes()
    try:
        text = data.decode(encoding(data))
    except UnicodeDecodeError:
        if encoding(data) != "utf-8":
            raise Unsupported("is truncated or is not text: save it as text in UTF-8") from None
        text = data.decode("latin-1")  # a legacy code page: digits and keywords are the same in all
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n")
