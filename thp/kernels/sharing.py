"""Shares the work of compiling among the processes of a machine, through the cache.

A process locks a kernel's entry while it compiles it. Another that needs the same kernel compiles other
common ones meanwhile. Helper processes do only that, on the spare cores. Nothing waits for a helper unless it
holds the lock that is needed, so one that dies or never starts costs only time.
"""

import atexit
import contextlib
import functools
import gc
import multiprocessing
import os
import subprocess
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core.compiler_lock import global_compiler_lock
from numba.core.sigutils import normalize_signature

from thp.kernels.cache import Cache

PATIENCE = 60.0  # seconds to wait for another process, which may have been suspended
MOST_HELPERS = 3  # more would not shorten the slowest kernel
NOTICE = "thp is compiling its kernels. Later runs load them from a cache."
# For a new interpreter, since `multiprocessing` would run a script that has no main guard again.
HELPER = """
import gc, os, sys, threading, psutil
gc.disable()
parent = psutil.Process(int(sys.argv[1]))
threading.Thread(target=lambda: (parent.wait(), os._exit(0)), daemon=True).start()
import thp.kernels.sharing, thp.optim.evaluation, thp.optim.powers
thp.kernels.sharing.compile_common()
os._exit(0)
"""

COMMON: list[tuple[int, "SharedKernel", tuple]] = []  # the cost, the kernel, and the types of its arguments


class SharedKernel:
    """Takes the place of a kernel's method `compile`, which Numba calls for each new set of types."""

    _busy = False  # whether this process is inside the compilation of a kernel

    def __init__(self, compiled: Any, cache: Cache) -> None:
        self._cache, self._loaded, self._load_or_compile = cache, compiled.overloads, compiled.compile

    def __call__(self, sig: Any) -> Any:
        with global_compiler_lock:  # under it, stopwatches and time limits leave the waiting out too
            if self.is_ready(signature := normalize_signature(sig)[0]):
                return self._load_or_compile(sig)
            _announce()
            ours = self._cache.name.startswith("thp.")  # a user's own kernel is no sign of a solve to come
            with self._cache.lock(signature, 0) as locked:
                if locked and ours:
                    compile_ahead()
                if locked is not False:
                    return self._compile(sig)
            if ours and not SharedKernel._busy:  # a busy one holds a lock, which those kernels may need
                compile_common(until=lambda: self.is_ready(signature))
            with self._cache.lock(signature, PATIENCE):
                return self._compile(sig)

    def is_ready(self, signature: tuple) -> bool:
        """Whether it is in memory or in the cache, for these types of its arguments."""
        return signature in self._loaded or self._cache.has(signature)

    def prepare(self, signature: tuple) -> None:
        """Compile it, unless it is ready, or another process is compiling it, or it could not be stored."""
        if not self.is_ready(signature):
            with self._cache.lock(signature, 0) as locked:
                if locked:
                    self._compile(signature)

    def _compile(self, sig: Any) -> Any:
        outer, collecting, SharedKernel._busy = SharedKernel._busy, gc.isenabled(), True
        gc.disable()  # Numba makes so many objects that searching them for garbage takes a tenth of its time
        try:
            return self._load_or_compile(sig)
        finally:
            SharedKernel._busy = outer
            if collecting:
                gc.enable()


def compile_common(until: Callable[[], bool] = lambda: False) -> None:
    """Compile the common kernels that no other process has taken, the slowest first."""
    for _, kernel, signature in sorted(COMMON, key=lambda common: -common[0]):
        if not until():
            kernel.prepare(signature)


def compile_ahead() -> bool:
    """Start the helpers if a common kernel is not ready, and say whether that is so."""
    if missing := not all(kernel.is_ready(signature) for _, kernel, signature in COMMON):
        _start_helpers()
    return missing


@functools.cache
def _start_helpers() -> None:
    """Once a process. They end when their work is done, or with this process."""
    embedded = not Path(sys.executable or "").name.lower().startswith("python")  # as inside another program
    if embedded or multiprocessing.parent_process():  # the workers of a pool fill the cores already
        return
    command, silent = [sys.executable, "-P", "-c", HELPER, str(os.getpid())], subprocess.DEVNULL
    folders = os.pathsep.join(map(str, [Path(__file__).parents[2], *sys.path]))
    variables = os.environ | {"PYTHONPATH": folders, "NUMBA_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    for _ in range(min(MOST_HELPERS, numba.config.NUMBA_NUM_THREADS - 1)):  # type: ignore[attr-defined]
        with contextlib.suppress(OSError, RuntimeError):
            helper = subprocess.Popen(command, env=variables, stdin=silent, stdout=silent, stderr=silent)
            atexit.register(helper.wait)
            atexit.register(helper.kill)  # the last to be registered runs first
            threading.Thread(target=helper.wait, daemon=True).start()  # so that it leaves no zombie


@functools.cache
def _announce() -> None:
    """Once a process, tell a person at a terminal or a notebook why nothing seems to happen."""
    with contextlib.suppress(AttributeError, OSError, ValueError):  # there is no stream, or it is closed
        if sys.stderr.isatty() or type(sys.stderr).__module__.startswith("ipykernel"):
            print(NOTICE, file=sys.stderr, flush=True)
