"""Hashes of values, files and code: what a result's key is made of."""

import hashlib
import json
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import thp
from thp.core import system

LENGTH = 20  # hex digits: 80 bits


def digest(*values: Any) -> str:
    """The hash of plain values. The order of a dict's keys has no effect, and 10 is the same as 10.0."""
    text = json.dumps(_canonical(values), sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:LENGTH]


def file_hash(path: Path) -> str:
    """The hash of a file's content."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:LENGTH]


def content_hash(path: Path) -> str | None:
    """The hash of a file's content, or of the names in a folder. None if there is nothing to read."""
    with suppress(OSError, ValueError):
        if path.is_dir():
            return digest(sorted(entry.name for entry in path.iterdir() if not is_hidden(entry)))
        return file_hash(path) if path.is_file() else None
    return None


def is_hidden(path: Path) -> bool:
    """Whether it is one of the files that editors and Python leave in a folder."""
    return path.name.startswith(".") or path.name == "__pycache__"


def file_stamp(path: Path) -> tuple[int, ...] | None:
    """A value that changes whenever a file is written. None if it is not there."""
    try:
        return system.file_stamp(path)
    except OSError:
        return None


def source_hash(path: Path) -> str:
    """The hash of a Python file, or of all those under a folder, wherever it lies."""
    if not path.is_dir():
        return file_hash(path)
    files = (file for file in path.rglob("*.py") if not file.name.startswith("."))  # editors' lock files
    return digest({file.relative_to(path).as_posix(): file_hash(file) for file in files})


@cache
def code_hash() -> str:
    """The hash of the `thp` package that this process imports."""
    return source_hash(Path(thp.__file__).parent)


def _canonical(value: Any) -> Any:
    if isinstance(value, dict):
        return {str(key): _canonical(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_canonical(item) for item in value]
    return int(value) if isinstance(value, float) and value.is_integer() else value
