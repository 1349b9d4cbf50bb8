"""A cache of compiled kernels that survives races, damage and read-only installs.

Numba's own cache raises on a damaged file, and misses a change to a helper in another module. Here an
entry is one checksummed file, named by all that the machine code depends on and written atomically.
"""

import contextlib
import functools
import hashlib
import inspect
import os
import pickle
import re
import sys
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, codegen, compiler, serialize

CHECKSUM = hashlib.sha256().digest_size
IMPORT = re.compile(rb"^\s*(?:from \S+ import (?:\([^)]*\)|.*)|import .*)", re.MULTILINE)


@functools.cache
def _sources(path: Path) -> str:
    """The hash of a module, and of those in its folder and in this one that its imports lead to."""
    near = [*path.parent.glob("*.py"), *Path(__file__).parent.glob("*.py")]
    contents, waiting = dict[Path, bytes](), [path]
    while waiting:
        if (file := waiting.pop()) not in contents:
            contents[file] = file.read_bytes()
            words = set(re.findall(rb"\w+", b" ".join(IMPORT.findall(contents[file]))))
            waiting += [other for other in near if other.stem.encode() in words]
    return hashlib.sha256(b"".join(sorted(contents.values()))).hexdigest()


class _Cache(caching.NullCache):
    """A kernel may use helpers from its own folder and from this one."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.name = f"{function.__module__}.{function.__name__}"
        self.home = Path(inspect.getfile(function)).parent
        self.sources = _sources(Path(inspect.getfile(function)))

    def _paths(self, signature: Any, generator: Any) -> list[Path]:
        facts = self.sources, str(signature), generator.magic_tuple(), numba.__version__, sys.version
        name = f"{self.name}-{hashlib.sha256(repr(facts).encode()).hexdigest()[:24]}.nbc"
        if chosen := os.environ.get("NUMBA_CACHE_DIR"):
            return [Path(chosen) / name]
        user = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111, never raises
        return [self.home / "__pycache__" / name, Path(user) / "ssca-thp" / name]

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        target_context.refresh()
        for path in self._paths(sig, target_context.codegen()):
            with contextlib.suppress(OSError):
                content = path.read_bytes()
                if hashlib.sha256(content[CHECKSUM:]).digest() == content[:CHECKSUM]:
                    return compiler.CompileResult._rebuild(target_context, *pickle.loads(content[CHECKSUM:]))
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        if cres.library.has_dynamic_globals:  # holds addresses that die with this process
            return
        content = serialize.dumps(cres._reduce())
        for path in self._paths(sig, cres.codegen):
            draft = path.with_suffix(f".{uuid.uuid4().hex}.tmp")
            try:
                path.parent.mkdir(parents=True, exist_ok=True)
                draft.write_bytes(hashlib.sha256(content).digest() + content)
                draft.replace(path)
                return
            except OSError:
                with contextlib.suppress(OSError):
                    draft.unlink()


def attach(compiled: Any, function: Callable[..., Any]) -> None:
    """Give a kernel this cache. Numba has no public way, so an AttributeError names what has gone."""
    needs = (compiled, "_cache"), (compiler.CompileResult, "_rebuild"), (compiler.CompileResult, "_reduce")
    for owner, name in (*needs, (serialize, "dumps"), (codegen.CPUCodegen, "magic_tuple")):
        getattr(owner, name)
    compiled._cache = _Cache(function)
