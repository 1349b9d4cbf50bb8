"""Sweeping inside somebody else's process, which may have imported older code than is now on disk."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import psutil
from hydra.core.global_hydra import GlobalHydra

from experiments.errors import ConfigError
from experiments.fingerprint import code_hash
from experiments.planning import dependencies, syntax
from experiments.planning.plugins import CLOCK_SECONDS

_sources: dict[Path, bytes] = {}  # our own modules, as this process imported them
_imported: float | None = None  # this process imported `thp` no earlier than this time


@contextmanager
def guard_caller(thp_was_loaded: bool) -> Iterator[None]:
    """Leaves `sys.path` and any Hydra application of the caller's as they were."""
    global _imported
    _imported = _imported or (
        psutil.Process().create_time() + CLOCK_SECONDS if thp_was_loaded else time.time()
    )
    _check_own_code(_imported)
    code_hash.cache_clear()
    dependencies.own_code.cache_clear()
    path, hydra = list(sys.path), GlobalHydra.instance().hydra
    GlobalHydra.instance().clear()
    try:
        yield
    finally:
        sys.path[:] = path
        GlobalHydra.instance().hydra = hydra


def _check_own_code(imported: float) -> None:
    """Refuse to run if our code was edited after its import, as results would get the wrong version."""
    for name, module in list(sys.modules.items()):
        if not dependencies.is_ours(name) or not (file := Path(module.__file__ or "")).is_file():
            continue
        source = file.read_bytes()
        if (old := _sources.get(file)) is not None:
            changed = old != source and syntax.read(old, "").hash != syntax.read(source, "").hash
        else:  # a time in the future comes from another machine's clock
            changed = imported < file.stat().st_mtime <= time.time()
        if changed:
            raise ConfigError(f"{file} has changed since Python started. Restart Python, or the kernel.")
        _sources.setdefault(file, source)
