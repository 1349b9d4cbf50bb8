"""What stands for the pool with `ray.actors=0`: no Ray, so that debuggers and profilers see the methods."""

import copy
import sys
from bdb import BdbQuit
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Self

from threadpoolctl import ThreadpoolController

from experiments.job import Job
from experiments.pool import environment, simulation
from experiments.pool.backlog import Finished
from experiments.pool.errors import PoolError
from experiments.pool.output import Printed
from thp.simulation.outcome import Outcome

# For libraries and programs that a method starts later. Numba refuses a change once it is loaded.
LATER_LIBRARIES = {name: value for name, value in environment.ONE_THREAD.items() if "NUMBA" not in name}


class Inline:
    """Simulates jobs one after another in this process, with no time limit and no second try."""

    def __init__(self, code: Iterable[Path] = ()) -> None:
        self.warnings: list[str] = []
        self.printed: list[Printed] = []  # stays empty: methods print for themselves
        self._code = tuple(code)
        self._stack = ExitStack()

    def __enter__(self) -> Self:
        self._plugins = simulation.Plugins(self._code)
        self._stack.callback(setattr, sys, "dont_write_bytecode", sys.dont_write_bytecode)
        sys.dont_write_bytecode = True  # as on an actor
        self._stack.enter_context(environment.applied(LATER_LIBRARIES))
        return self

    def __exit__(self, *exception: object) -> None:
        self._stack.close()

    def run(self, jobs: Iterable[Job], total: int, last: bool = True) -> Iterator[Finished]:
        """As `Pool.run`."""
        libraries = ThreadpoolController()
        yield []
        for job in jobs:
            with libraries.limit(limits=1):  # more threads would add in another order than an actor does
                outcomes = simulation.run(replace(job, channel=copy.deepcopy(job.channel)))
            reasons = (outcome.reason or "" for outcome in outcomes if isinstance(outcome, Outcome))
            if any(reason.startswith(f"{BdbQuit.__name__}:") for reason in reasons):
                raise KeyboardInterrupt  # `quit` in the debugger
            if source := self._plugins.edited():
                raise PoolError(f"{source} changed during the sweep. Run the same command again.")
            yield [(job, outcomes)]
