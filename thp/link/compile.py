"""Numba decorators, and a cache of compiled kernels that survives races, damage and read-only installs.

Numba's own cache raises on a damaged file, and misses a change to a helper in another module. Here an
entry is one checksummed file, named by all that the machine code depends on and written atomically.
"""

import contextlib
import functools
import hashlib
import inspect
import os
import pickle
import sys
import time
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, compiler, event, serialize

Function = TypeVar("Function", bound=Callable[..., Any])
# No fastmath: sums keep their order, so results do not depend on what the optimiser saw.
OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}
CHECKSUM = hashlib.sha256().digest_size


@functools.cache
def _sources(folder: Path) -> str:
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(folder.glob("*.py")))).hexdigest()


class _Cache(caching.NullCache):
    """A kernel may use helpers from its own folder and from this one."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.name = f"{function.__module__}.{function.__name__}"
        self.home = Path(inspect.getfile(function)).parent
        self.sources = _sources(self.home), _sources(Path(__file__).parent)

    def _paths(self, signature: Any, codegen: Any) -> list[Path]:
        facts = self.sources, str(signature), codegen.magic_tuple(), numba.__version__, sys.version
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


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, on first use, and cache it."""
    compiled: Any = numba.njit(**OPTIONS)(function)
    compiled._cache = _Cache(function)
    return cast(Function, compiled)


def step(function: Function) -> Function:
    """Compile a function that only kernels call."""
    options: dict[str, Any] = {**OPTIONS, "no_cpython_wrapper": True}
    return cast(Function, numba.njit(**options)(function))


class Stopwatch:
    """Adds up time, less that spent compiling kernels or loading them."""

    def __init__(self) -> None:
        self.seconds = 0.0

    @contextlib.contextmanager
    def running(self) -> Iterator[None]:
        compiling = event.TimingListener()
        with event.install_listener("numba:compiler_lock", compiling):
            start = time.perf_counter()
            yield
            self.seconds += time.perf_counter() - start - (compiling.duration if compiling.done else 0.0)
