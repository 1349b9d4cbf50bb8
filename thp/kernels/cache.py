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
from collections.abc import Callable, Iterator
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


def _paths(name: str, home: Path) -> list[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen) / name]
    user = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111, never raises
    return [home / "__pycache__" / name, Path(user) / "ssca-thp" / name]


def entry_name(title: str, *facts: object) -> str:
    """The file name of compiled code that depends on these facts."""
    return f"{title}-{hashlib.sha256(repr(facts).encode()).hexdigest()[:24]}.nbc"


def read(name: str, home: Path) -> bytes | None:
    """The content of an entry, or None if it is missing or damaged. `home` is the folder of its source."""
    for path in _paths(name, home):
        with contextlib.suppress(OSError):
            content = path.read_bytes()
            if hashlib.sha256(content[CHECKSUM:]).digest() == content[:CHECKSUM]:
                return content[CHECKSUM:]
    return None


def write(name: str, home: Path, content: bytes) -> None:
    """Store an entry in the first folder that can be written, if there is one."""
    for path in _paths(name, home):
        draft = path.with_suffix(f".{uuid.uuid4().hex}.tmp")
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(hashlib.sha256(content).digest() + content)
            draft.replace(path)
            return
        except OSError:
            _remove(draft)


def prune(title: str, home: Path, kept: int) -> None:
    """Remove the oldest entries of this title, so that at most `kept` are left in each folder."""
    for pattern in _paths(f"{title}-*.nbc", home):
        with contextlib.suppress(OSError):
            for path in sorted(pattern.parent.glob(pattern.name), key=os.path.getmtime)[:-kept]:
                _remove(path)


def _remove(path: Path) -> None:
    with contextlib.suppress(OSError):
        path.unlink()


class Cache(caching.NullCache):
    """The entries of one kernel. It may use helpers from its own folder and from this one."""

    def __init__(self, function: Callable[..., Any], target_context: Any) -> None:
        self._context = target_context
        self.name = f"{function.__module__}.{function.__name__}"
        self.home = Path(inspect.getfile(function)).parent
        self.sources = _sources(Path(inspect.getfile(function)))

    def _entry(self, signature: Any) -> str:
        machine = self._context.codegen().magic_tuple()
        return entry_name(self.name, self.sources, str(signature), machine, numba.__version__, sys.version)

    def has(self, signature: Any) -> bool:
        """Whether there is a sound entry for these types of the arguments."""
        return read(self._entry(signature), self.home) is not None

    @contextlib.contextmanager
    def lock(self, signature: Any, seconds: float) -> Iterator[bool | None]:
        """Lock an entry. Gives False if another process keeps it so long, and None if no folder can lock."""
        import filelock  # only a process that compiles needs it

        with contextlib.ExitStack() as stack:
            locked = None
            for path in _paths(f"{self._entry(signature)}.lock", self.home):
                with contextlib.suppress(OSError):
                    path.parent.mkdir(parents=True, exist_ok=True)
                    path.touch()  # on Windows, a read-only folder would look like a lock that is taken
                    try:  # a soft lock would outlive a process that is killed
                        lock = filelock.FileLock(path, seconds, fallback_to_soft=False)
                        lock.acquire()
                    except TimeoutError:
                        locked = False
                    else:
                        locked = True
                        stack.callback(_remove, path)
                        stack.callback(lock.release)
                    break
            yield locked

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        target_context.refresh()
        content = read(self._entry(sig), self.home)
        return content and compiler.CompileResult._rebuild(target_context, *pickle.loads(content))

    def save_overload(self, sig: Any, cres: Any) -> None:
        if not cres.library.has_dynamic_globals:  # those are addresses that die with this process
            write(self._entry(sig), self.home, serialize.dumps(cres._reduce()))


def attach(compiled: Any, function: Callable[..., Any]) -> Cache:
    """Give a kernel this cache. Numba has no public way, so an AttributeError names what has gone."""
    needs = (compiled, "_cache"), (compiler.CompileResult, "_rebuild"), (compiler.CompileResult, "_reduce")
    for owner, name in (*needs, (serialize, "dumps"), (codegen.CPUCodegen, "magic_tuple")):
        getattr(owner, name)
    compiled._cache = cache = Cache(function, compiled.targetctx)
    return cache
