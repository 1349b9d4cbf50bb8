"""The pool, as a sweep uses it: on Ray, or in this process."""

import os
import sys
from bdb import BdbQuit
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Self

import joblib
from threadpoolctl import ThreadpoolController

from experiments.errors import PoolError
from experiments.planning.settings import RaySettings
from experiments.pool import connection, environment, simulation
from experiments.pool.backlog import Backlog, Encoder, Progress, Simulations
from thp.simulation.outcome import Outcome

# For libraries and programs that a method starts later. Numba refuses a change once it is loaded.
LATER_LIBRARIES = {name: value for name, value in environment.ONE_THREAD.items() if "NUMBA" not in name}


class Pool(ExitStack):
    """Simulates jobs on Ray actors. Entering it starts an embedded Ray, or attaches to a cluster.

    `code` has the plug-ins, each a top-level module's file or a package's folder. `warn` gets the warnings.
    """

    def __init__(self, settings: RaySettings, code: Sequence[Path] = (), warn: Callable[[str], None] = print):
        super().__init__()
        actors = settings.actors or (None if settings.address else joblib.cpu_count())  # Ray ignores affinity
        self._settings = replace(settings, actors=actors)
        self._code = tuple(source.absolute() for source in code)
        self._warn = warn
        self._dispatcher: Any = None

    def __enter__(self) -> Self:
        if "ray" in sys.modules and sys.modules["ray"].is_initialized():
            raise PoolError("This process already uses Ray. Call ray.shutdown() first, or set ray.actors=0.")
        if address := self._settings.address:
            self.enter_context(connection.attached(address))
        else:
            cores = self._settings.actors or 1
            self.enter_context(connection.embedded(cores, self._settings.gpus, self._warn))
        return self  # Ray ends a driver's actors when it disconnects

    def run(
        self, simulations: Simulations, total: int, last: bool = True, encode: Encoder = list
    ) -> Iterator[Progress]:
        """Yield the progress as simulations finish, and an empty one while waiting.

        `simulations` is read lazily, and `total` says how many it holds. The actors call `encode` on their
        answers. Unless this is the `last` call, they stay for the next.
        """
        from experiments.pool.dispatch import Dispatcher  # it imports Ray, which must see our environment

        if not self._dispatcher:
            output = self.enter_context(_output_folder())
            self._dispatcher = Dispatcher(self._settings, self._code, output, self._warn)
        return self._dispatcher.run(Backlog(simulations, total, self._settings.retries, encode), last)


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


class InProcessPool(Pool):
    """The pool of `ray.actors=0`: no Ray, time limit or second try, so that debuggers see the methods."""

    def __enter__(self) -> Self:
        self._plugins = simulation.PluginMonitor(self._code)
        self.callback(setattr, sys, "dont_write_bytecode", sys.dont_write_bytecode)
        sys.dont_write_bytecode = True  # as on an actor
        self.enter_context(environment.set_variables(LATER_LIBRARIES))
        return self

    def run(
        self, simulations: Simulations, total: int, last: bool = True, encode: Encoder = list
    ) -> Iterator[Progress]:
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
