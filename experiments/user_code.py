"""Calling a user's code: it can neither end nor move this process, and the files that it reads are noted."""

import os
import sys
import sysconfig
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, wraps
from importlib.util import source_from_cache
from pathlib import Path
from traceback import walk_stack
from types import FrameType
from typing import Any, NamedTuple

import thp
from experiments.fingerprint import content_hash, file_stamp

OWN_PACKAGES = {"thp": Path(thp.__file__).parent, "experiments": Path(__file__).parent}
# On Windows, the standard library's compiled modules lie in a folder of their own.
PYTHON_FOLDERS = (Path(sysconfig.get_path("stdlib")), Path(sys.base_exec_prefix, "DLLs"))
SYSTEM_FOLDERS = (Path("/proc"), Path("/sys"), Path("/dev"))
WRITING = os.O_WRONLY | os.O_CREAT | os.O_TRUNC | os.O_APPEND
EVENTS = frozenset({"open", "os.listdir", "os.scandir"})  # see Python's table of audit events
IMPORTER = "importlib._bootstrap"
# The files that these modules read are their own caches or source lines, and never a plug-in's input.
OWN_READERS = ("numba.", "llvmlite.", "jax.", "linecache.", "thp.kernels.")
LOADERS = ("jax.numpy.", "jax._src.numpy.")  # except these, which hold jnp.load


_add_audit_hook = cache(sys.addaudithook)  # only once in a process, because a hook cannot be removed


class PluginExit(Exception):
    """A plug-in called `sys.exit`."""


@contextmanager
def contained() -> Iterator[None]:
    """Put the working folder back after the block, and turn a `sys.exit` in it into an ordinary error."""
    folder = None
    with suppress(FileNotFoundError):  # Ray may delete an actor's working folder while a job runs
        folder = Path.cwd()
    try:
        yield
    except SystemExit as ending:
        error = PluginExit(f"it called sys.exit({ending.code!r}). Raise an exception instead")
        raise error.with_traceback(ending.__traceback__) from None
    finally:
        if folder and folder.is_dir():
            os.chdir(folder)


def is_installed(path: Path) -> bool:
    """Whether a path lies in Python, its installed packages or this one."""
    folders = (*OWN_PACKAGES.values(), *PYTHON_FOLDERS)
    in_package = not {"site-packages", "dist-packages"}.isdisjoint(path.parts)
    return in_package or any(map(path.is_relative_to, folders))


class OpenedFile(NamedTuple):
    """A file that a user's module read, or a folder that it listed."""

    module: str
    path: Path  # absolute
    content: str | None  # its hash; None if it was looked for and was not there


class FileWatcher:
    """Notes what the modules of some top-level packages read. Files that they write are no inputs.

    A file counts for the module that opened it, not for the method that was running. A module may keep what
    it has read, and serve other methods from that without opening the file again.
    """

    active: "FileWatcher | None" = None

    def __init__(self, packages: Iterable[str] = ()) -> None:
        self.packages = set(packages)
        self._stamps: dict[tuple[str, Path], Any] = {}  # of each file when it was opened
        self._new: list[tuple[str, Path, Any]] = []
        self._written: set[Path] = set()

    @contextmanager
    def watching(self) -> Iterator[None]:
        """Run a block as `contained` does, and note what it opens."""
        if not self.packages:
            with contained():
                yield
            return
        _add_audit_hook(_on_event)
        self._since, self._thread = time.time_ns(), threading.get_ident()
        self._other_threads = {thread.ident for thread in threading.enumerate()}
        outer, FileWatcher.active = FileWatcher.active, self
        try:
            with contained(), _audited_hdf5():
                yield
        finally:
            FileWatcher.active = outer

    def collect(self) -> list[OpenedFile]:
        """The files opened since the last call. One that has changed in between gets the hash "changed"."""
        new, self._new, found = self._new, [], []
        for module, path, stamp in new:
            content, now = content_hash(path), file_stamp(path)
            if path not in self._written and (now is not None or stamp is None):  # else a temporary file
                found.append(OpenedFile(module, path, content if now == stamp else "changed"))
        return found

    def note(self, name: str, flags: int, frame: FrameType) -> None:
        path = Path(os.path.realpath(name) if ".." in name else os.path.abspath(name))  # noqa: PTH100
        if flags & WRITING:
            self._written.add(path)
            return
        if path.suffix == ".pyc" and path.parent.name == "__pycache__":
            path = Path(source_from_cache(str(path)))
        if not (module := self._opener(frame, path)) or is_installed(path):
            return
        stamp = file_stamp(path)
        if any(map(path.is_relative_to, SYSTEM_FOLDERS)) or self._stamps.get((module, path), ()) == stamp:
            return
        # A file that was made within this block is the output of a program that the plug-in started.
        if stamp is None or not self._since <= path.stat().st_mtime_ns <= time.time_ns():
            self._stamps[module, path] = stamp
            self._new.append((module, path, stamp))

    def _opener(self, frame: FrameType, path: Path) -> str | None:
        """The innermost watched module on the stack, unless a library opened the file for its own sake."""
        frames = [outer for outer, _ in walk_stack(frame)]
        if threading.get_ident() not in self._other_threads:  # a thread that the plug-in started
            frames += [outer for outer, _ in walk_stack(sys._current_frames()[self._thread])]
        for module in (str(outer.f_globals.get("__name__")) for outer in frames):
            if module.partition(".")[0] in self.packages:
                return module
            for_itself = f"{module}.".startswith(OWN_READERS) and not f"{module}.".startswith(LOADERS)
            if for_itself or (module.startswith(IMPORTER) and path.suffix != ".py"):
                return None
        return None


def _on_event(event: str, arguments: tuple) -> None:
    if event in EVENTS and (watcher := FileWatcher.active):
        with suppress(OSError, TypeError, ValueError):  # an error here would be raised in the user's code
            name = os.fsdecode("." if arguments[0] is None else arguments[0])  # fails for a descriptor
            flags = arguments[2] if event == "open" else 0
            watcher.note(name, flags, sys._getframe(1))


@contextmanager
def _audited_hdf5() -> Iterator[None]:
    """h5py, which reads MATLAB's -v7.3 files, opens them in C, where Python's audit events do not reach."""
    import h5py

    original = h5py.File.__init__

    @wraps(original)
    def audited(file: Any, name: Any, mode: str = "r", *arguments: Any, **options: Any) -> None:
        _on_event("open", (name, mode, os.O_RDONLY if mode in ("r", "r+") else os.O_CREAT))
        original(file, name, mode, *arguments, **options)

    h5py.File.__init__ = audited
    try:
        yield
    finally:
        h5py.File.__init__ = original
