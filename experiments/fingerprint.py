"""Hashes of values, files and code: what a result's key is made of."""

import hashlib
import json
from functools import cache
from pathlib import Path
from typing import Any

import thp

LENGTH = 20  # hex digits: 80 bits


def digest(*values: Any) -> str:
    """The hash of plain values. The order of a dict does not count, and 10 is the same as 10.0."""
    text = json.dumps(_canonical(values), sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:LENGTH]


def file_hash(path: Path) -> str:
    """The hash of a file's content."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:LENGTH]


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
