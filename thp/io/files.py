"""Finding input files, noticing that one has changed, and saying why one cannot be read."""

import errno
import glob
import json
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from thp.core.system import causes, file_stamp
from thp.io.tree import UnsupportedContent

BAD_OFFSET_ERRORS = (errno.EINVAL, errno.EOVERFLOW, errno.EFBIG)  # what a damaged offset makes the system say
MAX_BYTES = 2**30


class FileVersion(NamedTuple):
    """A file as it is now: the key of anything cached from it."""

    path: Path
    stamp: tuple[int, ...]

    @property
    def size(self) -> int:
        return self.stamp[0]

    @classmethod
    def of(cls, path: Path) -> "FileVersion":
        try:
            return cls(path, file_stamp(path))
        except OSError as error:
            raise ValueError(f"{path} cannot be read: {error.strerror}") from None


def natural_key(text: str) -> tuple[list[str | int], str]:
    """A sort key that puts user2 before user10."""
    parts = re.split(r"(\d+)", text.casefold())
    return [int(part) if i % 2 else part for i, part in enumerate(parts)], text


def find(path: object) -> list[Path]:
    """The file of that name, or else the files that match it as a glob, in natural order."""
    if not isinstance(path, str | os.PathLike) or not str(path):
        raise ValueError(f"path must name the channel's file (channel.path=...), not {path!r}")
    given = Path(path).expanduser()
    if given.is_file():
        return [given.absolute()]
    if given.is_dir():
        raise ValueError(f"path {path} is a folder: name one file in it, or use * for one file per user")
    for pattern in (str(given).replace("[", "[[]"), str(given)):  # brackets: first as text, then as a set
        matches = sorted(glob.glob(pattern, recursive=True), key=natural_key)  # noqa: PTH207
        if files := [Path(match).absolute() for match in matches if Path(match).is_file()]:
            return files
    raise ValueError(f"path {path} matches no file (looked for {given.absolute()})")


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn whatever a format's reader raises into a ValueError that names the file and the cause."""
    try:
        yield
    except Exception as error:  # the libraries raise a dozen kinds on damaged input
        raise ValueError(f"{path} {_cause(error)}") from None


def _cause(error: Exception) -> str:
    if isinstance(error, UnsupportedContent):
        return str(error)
    if isinstance(error, MemoryError):
        return "does not fit in memory: save it as .npy, HDF5 or MATLAB -v7.3"
    if isinstance(error, BlockingIOError):
        return "is open for writing in another program: close it there first"
    if code := _system_error(error):
        lasting = code in (errno.EACCES, errno.EPERM, errno.ENOENT, errno.EISDIR)
        advice = "" if lasting else ". That is a fault of this machine or its disk, so try again"
        return f"cannot be read: {os.strerror(code)}{advice}"
    return f"is truncated or damaged ({str(error)[:200]}): copy or save it again"


def _system_error(error: BaseException | None) -> int | None:
    """The system's error number. zipfile hides it behind another exception, and h5py at times in its text."""
    for cause in causes(error):
        quoted = re.search(r"errno = (\d+)", str(cause))
        code = getattr(cause, "errno", None) or (quoted and int(quoted[1]))
        if code and code not in BAD_OFFSET_ERRORS:
            return code
    return None


def encoding(data: bytes) -> str:
    """The encoding of a text, from its byte-order mark or else from where its zero bytes are."""
    if (marked := json.detect_encoding(data)) in ("utf-16", "utf-32"):  # its names for a text with a mark
        return marked
    if 0 in data[:200]:
        return "utf-16-be" if data[:200:2].count(0) > data[1:200:2].count(0) else "utf-16-le"
    return "utf-8"


def read_text(path: Path) -> str:
    """The whole file, with plain line ends and no byte-order mark."""
    if path.stat().st_size > MAX_BYTES:
        raise UnsupportedContent("is more than 1 GiB of text: keep less of it, or save it in a binary format")
    data = path.read_bytes()
    try:
        text = data.decode(encoding(data))
    except UnicodeDecodeError:
        if encoding(data) != "utf-8":
            raise UnsupportedContent("is truncated or is not text: save it as text in UTF-8") from None
        text = data.decode("latin-1")  # a legacy code page: digits and keywords are the same in all
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n")
