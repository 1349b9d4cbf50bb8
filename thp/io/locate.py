"""Finding input files, and noticing that one has changed."""

import glob
import os
import re
from pathlib import Path
from typing import NamedTuple


class Version(NamedTuple):
    """A file as it is now: the key of anything cached from it."""

    path: Path
    size: int
    modified_ns: int

    @classmethod
    def of(cls, path: Path) -> "Version":
        try:
            status = path.stat()
        except OSError as error:
            raise ValueError(f"{path} cannot be read: {error.strerror}") from None
        return cls(path, status.st_size, status.st_mtime_ns)


def natural(text: str) -> tuple[list[str | int], str]:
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
        raise ValueError(f"path {path} is a folder: name a file in it, or a glob for one user a file")
    for pattern in (str(given).replace("[", "[[]"), str(given)):  # brackets: first as text, then as a set
        matches = sorted(glob.glob(pattern, recursive=True), key=natural)  # noqa: PTH207
        if files := [Path(match).absolute() for match in matches if Path(match).is_file()]:
            return files
    raise ValueError(f"path {path} matches no file (looked for {given.absolute()})")
