"""The pool, as a sweep uses it: on Ray, or in this process."""

import os
import sys
from bdb import BdbQuit
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Self

import joblib
from threadpoolctl import ThreadpoolController

from experiments.errors import PoolError
from experiments.job import Job
from experiments.pool import connection, environment, simulation
from experiments.pool.backlog import Backlog, Finished
from experiments.pool.environment import ONE_THREAD
from experiments.pool.output import OutputReader, Printed
from experiments.user_code import OpenedFile
from thp.simulation.outcome import Outcome

if TYPE_CHECKING:
    from experiments.pool.actors import ActorPool
    from experiments.pool.shipping import InputBundler

# For libraries and programs that a method starts later. Numba refuses a change once it is loaded.
LATER_LIBRARIES = {name: value for name, value in environment.ONE_THREAD.items() if "NUMBA" not in name}


class Pool:
    """Simulates jobs on Ray actors. Entering it starts an embedded Ray, or attaches to a cluster.

    address: a head's host:port, "auto" or "local". None means RAY_ADDRESS, or else embedded.
    actors: at most so many. None means one a core, and on a cluster as many as it can grow to.
    timeout: seconds a simulation, compilation left out, or None.
    retries: how often a method that kills its actor or runs out of time is tried again.
    code: the plug-ins, each a top-level module's file or a package's folder.
    """

    def __init__(
        self,
        address: str | None = None,
        actors: int | None = None,
        timeout: float | None = None,
        retries: int = 2,
        code: Iterable[Path] = (),
    ) -> None:
        address = (address or os.environ.get("RAY_ADDRESS", "")).strip()
        self.address = None if address in ("", "local") else address
        self.warnings: list[str] = []  # for the user; grows while `run` runs
        self.printed: list[Printed] = []  # likewise, by the methods
        self.opened: list[OpenedFile] = []  # likewise, by plug-ins, no later than the results that read them
        self._actors = actors or (None if self.address else joblib.cpu_count())  # Ray's ignores affinity
        self._timeout = timeout
        self._retries = retries
        self._code = tuple(Path(source).absolute() for source in code)
        self._stack = ExitStack()
        self._actor_pool: ActorPool | None = None
        self._inputs: InputBundler | None = None
        self._output: Path | None = None
        self._reader: OutputReader | None = None

    def __enter__(self) -> Self:
        if "ray" in sys.modules and sys.modules["ray"].is_initialized():
            raise PoolError("This process already uses Ray. Call ray.shutdown() first, or set ray.actors=0.")
        if self.address:
            self._stack.enter_context(connection.attached(self.address))
        else:
            self._stack.enter_context(connection.embedded(self._actors or 1))
        return self

    def __exit__(self, *exception: object) -> None:
        self._stack.close()  # Ray ends a driver's actors when it disconnects

    def run(self, jobs: Iterable[Job], total: int, last: bool = True) -> Iterator[Finished]:
        """Yield lists of (job, one answer a method) as they finish, and empty ones while waiting.

        `jobs` is read lazily, and `total` says how many it holds. Unless this is the `last` call, the actors
        stay for the next.
        """
        from experiments.pool.dispatch import Dispatcher  # it imports Ray, which must see our environment

        actor_pool = self._actor_pool = self._actor_pool or self._new_actor_pool()
        backlog = Backlog(jobs, total, self._retries)
        gathered = self.printed, self.opened
        for finished in Dispatcher(backlog, actor_pool, self._inputs, self._timeout, *gathered, last).run():
            self.printed += self._reader.collect() if self._reader else ()
            yield finished
        self.printed += self._reader.collect(last=True) if self._reader else ()
        if last:
            actor_pool.kill_all()
            self._actor_pool = None

    def _new_actor_pool(self) -> "ActorPool":
        from experiments.pool.actors import ActorPool
        from experiments.pool.shipping import InputBundler, modules, pack
        from experiments.pool.worker import WorkerSetup

        if self._output is None:
            self._output = self._stack.enter_context(_output_folder())
            self._reader = OutputReader(self._output) if self._output else None
        if self.address:
            bundle, self._inputs = pack(modules(self._code)) if self._code else None, InputBundler()
            setup, variables = WorkerSetup(self._code, bundle, (), self._timeout, self._output), ONE_THREAD
        else:
            setup = WorkerSetup(self._code, None, tuple(sys.path), self._timeout, self._output)
            variables = ONE_THREAD | environment.real_home()
        return ActorPool(setup, variables, self._actors, self.warnings.append)


@contextmanager
def _output_folder() -> Iterator[Path | None]:
    """It lies among Ray's logs, so that a driver that is killed leaves nothing elsewhere."""
    import ray

    context = ray.get_runtime_context()
    session = Path(context.get_temp_dir(), context.get_session_name())
    if not os.access(session, os.W_OK):  # another user's cluster
        yield None
        return
    with TemporaryDirectory(prefix="thp-output-", dir=session, ignore_cleanup_errors=True) as folder:
        yield Path(folder)


class InProcessPool:
    """The pool of `ray.actors=0`: no Ray, time limit or second try, so that debuggers see the methods."""

    def __init__(self, code: Iterable[Path] = ()) -> None:
        self.warnings: list[str] = []
        self.printed: list[Printed] = []  # stays empty: methods print for themselves
        self.opened: list[OpenedFile] = []
        self._code = tuple(code)
        self._stack = ExitStack()

    def __enter__(self) -> Self:
        self._plugins = simulation.PluginMonitor(self._code)
        self._stack.callback(setattr, sys, "dont_write_bytecode", sys.dont_write_bytecode)
        sys.dont_write_bytecode = True  # as on an actor
        self._stack.enter_context(environment.set_variables(LATER_LIBRARIES))
        return self

    def __exit__(self, *exception: object) -> None:
        self._stack.close()

    def run(self, jobs: Iterable[Job], total: int, last: bool = True) -> Iterator[Finished]:
        """As `Pool.run`."""
        libraries = ThreadpoolController()
        yield []
        for job in jobs:
            # More threads would add in another order than an actor does.
            with libraries.limit(limits=1), self._plugins.watcher.watching():
                outcomes = simulation.run(job)
            self.opened += self._plugins.watcher.collect()
            reasons = (outcome.reason or "" for outcome in outcomes if isinstance(outcome, Outcome))
            if any(reason.startswith(f"{BdbQuit.__name__}:") for reason in reasons):
                raise KeyboardInterrupt  # `quit` in the debugger
            if source := self._plugins.edited():
                raise PoolError(f"{source} changed during the sweep. Run the same command again.")
            yield [(job, outcomes)]
