"""What runs inside an actor, and its time limit."""

import faulthandler
import importlib.metadata
import os
import pickle
import sys
import threading
import time
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from numba.core import event
from threadpoolctl import threadpool_limits

from experiments.fingerprint import code_hash, source_hash
from experiments.job import Job
from experiments.pool import simulation
from experiments.pool.backlog import Encoder, Progress, Tagged
from experiments.pool.output import OutputCapture
from experiments.pool.shipping import Bundles, FileBundle, relocate
from experiments.user_code import OpenedFile

STANDARD_ERROR = 2


@dataclass(frozen=True)
class WorkerSetup:
    """What a new worker is told."""

    code: tuple[Path, ...]  # plug-ins, as top-level modules and packages
    bundle: FileBundle | None  # their files, on a cluster
    search_path: tuple[str, ...]  # the driver's sys.path, on its own machine
    timeout: float | None
    output: Path | None  # the folder in which the driver follows what is printed


class Request(NamedTuple):
    """A batch, as a worker is sent it."""

    jobs: list[Job]
    simulations: list[tuple[int, int]]  # the place of each one's job, and its seed
    encode: Encoder
    seconds: float  # a batch that proves longer than this is cut short, and the rest handed back


def versions(code: Iterable[Path]) -> dict[str, str]:
    """All the code that decides a result, as this process has it."""
    return {
        "thp": code_hash(),
        "experiments": source_hash(Path(__file__).parents[1]),
        **{name: importlib.import_module(name).__version__ for name in ("numpy", "scipy", "numba")},
        **{name: _installed_version(name) for name in ("jax", "jaxlib")},  # too slow to import for this
        **{source.name: source_hash(source) for source in code},
    }


def _installed_version(package: str) -> str:
    return next((found.version for found in importlib.metadata.distributions(name=package)), "none")


class Worker:
    """Simulates batches of jobs. A request travels as a pickle, so that its arrays arrive writable."""

    def __init__(self, setup: WorkerSetup) -> None:
        self._timeout = setup.timeout
        self._capture = OutputCapture(setup.output)
        self._bundled: Path | None = None  # the folder of this node's copy of the plug-ins
        self._code = code = setup.code
        if setup.bundle is not None:
            folder = self._bundled = setup.bundle.unpack()
            sys.path.insert(0, str(folder))
            code = tuple(folder / source.name for source in code)
        else:
            sys.path[:0] = setup.search_path
            sys.path += [str(source.parent) for source in code]
        sys.dont_write_bytecode = True  # a plug-in edited within the same second would keep its old bytecode
        if "RAY_DEBUG" not in os.environ:  # Ray's own debugger would wait for a client, unseen
            sys.breakpointhook = _no_breakpoint
        self._plugins = simulation.PluginMonitor(code)
        self.versions = versions(code)
        threadpool_limits(1)  # in case a library was loaded before the variables were set

    def run(self, pickled: bytes, bundles: Bundles) -> tuple[Progress, float]:
        """The progress on the first simulations of a request, and their seconds."""
        watcher = self._plugins.watcher
        with watcher.watching():  # this imports a plug-in channel
            request: Request = pickle.loads(pickled)
            jobs = [relocate(job, bundles) for job in request.jobs] if bundles else request.jobs
        start, done, answers = time.monotonic(), 0, list[Tagged]()
        with self._capture.running():
            for place, seed in request.simulations:
                with watcher.watching(), time_limit(self._timeout):
                    answers += simulation.run_tagged(jobs[place], seed)
                done += 1
                if (seconds := time.monotonic() - start) > request.seconds:
                    break
        if source := self._plugins.edited():
            raise RuntimeError(f"{source} was edited during the sweep")
        return Progress(done, request.encode(answers), self._capture.collect(), list(self._opened())), seconds

    def _opened(self) -> Iterator[OpenedFile]:
        """With the driver's paths for a package's data. Copies of `inputs` are left out: those are hashed."""
        for file in self._plugins.watcher.collect():
            if self._bundled is None or not file.path.is_relative_to(self._bundled.parent):
                yield file
            for source in self._code if self._bundled else ():
                if file.path.is_relative_to(copy := Path(str(self._bundled), source.name)):
                    yield file._replace(path=source / file.path.relative_to(copy))


def _no_breakpoint(*_: object, **__: object) -> None:
    warnings.warn("breakpoint() is passed over on an actor: add ray.actors=0 to stop here", stacklevel=2)


class _Countdown(event.Listener):
    """Ends the process when its time is up, and stands still while Numba compiles.

    faulthandler's timer needs no interpreter lock, so it also ends a kernel that never returns.
    """

    def __init__(self, seconds: float) -> None:
        self._left = seconds
        self._since = 0.0
        self._depth = 0

    def run(self) -> None:
        self._since = time.monotonic()
        faulthandler.dump_traceback_later(max(self._left, 1e-3), exit=True, file=STANDARD_ERROR)

    def pause(self) -> None:
        faulthandler.cancel_dump_traceback_later()
        self._left -= time.monotonic() - self._since

    def on_start(self, _: event.Event) -> None:
        if not self._depth:
            self.pause()
        self._depth += 1

    def on_end(self, _: event.Event) -> None:
        self._depth -= 1
        if not self._depth:
            self.run()


@contextmanager
def time_limit(seconds: float | None) -> Iterator[None]:
    """End this process if the block takes longer, compilation left out."""
    if seconds is None:
        yield
        return
    countdown = _Countdown(min(seconds, 1e9, threading.TIMEOUT_MAX - 1))  # the timer overflows on more
    countdown.run()
    try:
        with event.install_listener("numba:compiler_lock", countdown):
            yield
    finally:
        countdown.pause()
