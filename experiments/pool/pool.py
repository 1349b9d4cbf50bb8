"""The pool, as a sweep uses it: on Ray, or in this process."""

import os
import sys
from bdb import BdbQuit
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Self

import joblib
from threadpoolctl import ThreadpoolController

from experiments.errors import PoolError
from experiments.pool import connection, environment, simulation
from experiments.pool.backlog import Backlog, Encoder, Progress, Simulations
from experiments.pool.environment import ONE_THREAD
from experiments.pool.output import OutputReader
from thp.simulation.outcome import Outcome

if TYPE_CHECKING:
    from experiments.pool.dispatch import Dispatcher

# For libraries and programs that a method starts later. Numba refuses a change once it is loaded.
LATER_LIBRARIES = {name: value for name, value in ONE_THREAD.items() if "NUMBA" not in name}


@dataclass
class Pool:
    """Simulates jobs on Ray actors. Entering it starts an embedded Ray, or attaches to a cluster.

    address: a head's host:port, or "auto". None means embedded.
    actors: at most so many. None means one a core, and on a cluster as many as it can grow to.
    timeout: seconds a simulation, compilation left out, or None.
    retries: how often a method that kills its actor or runs out of time is tried again.
    code: the plug-ins, each a top-level module's file or a package's folder.
    warn: it gets each warning for the user.
    """

    address: str | None = None
    actors: int | None = None
    timeout: float | None = None
    retries: int = 2
    code: Sequence[Path] = ()
    warn: Callable[[str], None] = print

    def __enter__(self) -> Self:
        if "ray" in sys.modules and sys.modules["ray"].is_initialized():
            raise PoolError("This process already uses Ray. Call ray.shutdown() first, or set ray.actors=0.")
        self._most = self.actors or (None if self.address else joblib.cpu_count())  # Ray's ignores affinity
        self._stack = ExitStack()
        self._stack.enter_context(
            connection.attached(self.address) if self.address else connection.embedded(self._most or 1)
        )
        return self

    def __exit__(self, *exception: object) -> None:
        self._stack.close()  # Ray ends a driver's actors when it disconnects

    def run(
        self, simulations: Simulations, total: int, last: bool = True, encode: Encoder = list
    ) -> Iterator[Progress]:
        """Yield the progress as simulations finish, and an empty one while waiting.

        `simulations` is read lazily, and `total` says how many it holds. The actors call `encode` on their
        answers. Unless this is the `last` call, they stay for the next.
        """
        return self._dispatcher.run(Backlog(simulations, total, self.retries, encode), last)

    @cached_property
    def _dispatcher(self) -> "Dispatcher":
        # These import Ray, which must see our environment.
        from experiments.pool.actors import ActorPool
        from experiments.pool.dispatch import Dispatcher
        from experiments.pool.shipping import InputBundler, modules, pack
        from experiments.pool.worker import WorkerSetup

        code = tuple(source.absolute() for source in self.code)
        output = self._stack.enter_context(_output_folder())
        if self.address:
            setup = WorkerSetup(code, pack(modules(code)) if code else None, (), self.timeout, output)
            variables, inputs = ONE_THREAD, InputBundler()
        else:
            setup = WorkerSetup(code, None, tuple(sys.path), self.timeout, output)
            variables, inputs = ONE_THREAD | environment.real_home(), None
        actors = ActorPool(setup, variables, self._most, self.warn)
        return Dispatcher(actors, inputs, self.timeout, OutputReader(output))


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


@dataclass
class InProcessPool:
    """The pool of `ray.actors=0`: no Ray, time limit or second try, so that debuggers see the methods."""

    code: Sequence[Path] = ()

    def __enter__(self) -> Self:
        self._plugins = simulation.PluginMonitor(self.code)
        self._stack = ExitStack()
        self._stack.callback(setattr, sys, "dont_write_bytecode", sys.dont_write_bytecode)
        sys.dont_write_bytecode = True  # as on an actor
        self._stack.enter_context(environment.set_variables(LATER_LIBRARIES))
        return self

    def __exit__(self, *exception: object) -> None:
        self._stack.close()

    def run(self, simulations: Simulations, total: int, last: bool, encode: Encoder) -> Iterator[Progress]:
        """As `Pool.run`. The methods print for themselves."""
        libraries = ThreadpoolController()
        yield Progress()
        for job, seed in simulations:
            # More threads would add in another order than an actor does.
            with libraries.limit(limits=1), self._plugins.watcher.watching():
                answers = simulation.run_tagged(job, seed)
            reasons = (answer.reason or "" for *_, answer in answers if isinstance(answer, Outcome))
            if any(reason.startswith(f"{BdbQuit.__name__}:") for reason in reasons):
                raise KeyboardInterrupt  # `quit` in the debugger
            if source := self._plugins.edited():
                raise PoolError(f"{source} changed during the sweep. Run the same command again.")
            yield Progress(1, encode(answers), opened=self._plugins.watcher.collect())
