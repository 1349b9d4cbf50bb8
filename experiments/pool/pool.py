"""The pool, as a sweep uses it."""

import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Self

from experiments.job import Job
from experiments.pool import connection
from experiments.pool.backlog import Backlog, Finished
from experiments.pool.cores import usable_cores
from experiments.pool.environment import ONE_THREAD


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
        self._actors = actors or (None if self.address else usable_cores())
        self._timeout = timeout
        self._retries = retries
        self._code = tuple(Path(source).absolute() for source in code)
        self._stack = ExitStack()

    def __enter__(self) -> Self:
        if self.address:
            self._stack.enter_context(connection.attached(self.address))
        else:
            self._stack.enter_context(connection.embedded(self._actors or 1))
        return self

    def __exit__(self, *exception: object) -> None:
        self._stack.close()  # Ray ends a driver's actors when it disconnects

    def run(self, jobs: Iterable[Job], total: int) -> Iterator[Finished]:
        """Yield lists of (job, one outcome a method) as they finish, and empty ones while waiting.

        `jobs` is read lazily, and `total` says how many it holds.
        """
        # These import Ray, which must see the environment that __enter__ has made.
        from experiments.pool.crew import Crew
        from experiments.pool.dispatch import Dispatcher
        from experiments.pool.shipping import Inputs, modules, pack
        from experiments.pool.worker import Briefing

        if self.address:
            parcel = pack(modules(self._code)) if self._code else None
            briefing, variables = Briefing(self._code, parcel, (), self._timeout), ONE_THREAD
        else:
            briefing = Briefing(self._code, None, tuple(sys.path), self._timeout)
            variables = ONE_THREAD | {"HOME": str(Path.home())}
        crew = Crew(briefing, variables, self._actors, self.warnings.append)
        inputs = Inputs() if self.address else None
        yield from Dispatcher(Backlog(jobs, total, self._retries), crew, inputs, self._timeout).run()
        crew.disband()
