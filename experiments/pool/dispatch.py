"""The driver's loop: batches out, outcomes in, and lost work taken back."""

import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import ray
from ray import cloudpickle
from ray.exceptions import OutOfMemoryError, RayError, RayTaskError

from experiments.planning.settings import RaySettings
from experiments.pool.actors import Actor, ActorPool
from experiments.pool.backlog import Backlog, Progress, batch_seconds
from experiments.pool.output import OutputReader
from experiments.pool.shipping import InputBundler, modules, pack
from experiments.pool.worker import Request, WorkerSetup

POLL_SECONDS = 0.5
GRACE_SECONDS = 120.0  # for compiling and fetching files, which a worker's own time limit leaves out


class Dispatcher:
    """Runs backlogs on the actors. `output` is the folder in which it follows what they print."""

    def __init__(
        self, settings: RaySettings, code: tuple[Path, ...], output: Path | None, warn: Callable[[str], None]
    ) -> None:
        bundle = pack(modules(code)) if settings.address and code else None
        search_path = () if settings.address else tuple(sys.path)
        setup = WorkerSetup(code, bundle, search_path, settings.timeout, output)
        self._pool = ActorPool(settings, setup, warn)
        self._inputs = InputBundler() if settings.address else None  # or they read the driver's own files
        self._timeout = settings.timeout
        self._output = OutputReader(output)

    def run(self, backlog: Backlog, last: bool) -> Iterator[Progress]:
        """Yield what has come back, at least every POLL_SECONDS. In the `last` call, idle actors end."""
        pool = self._pool
        while backlog.waiting or any(actor.batch for actor in pool.actors):
            try:
                self._listen(backlog)
                for actor in pool.ready:  # before yielding, so that the actors work while the caller stores
                    if backlog.waiting and not actor.batch:
                        self._send(actor, backlog)
                kept = 0 if last else sum(not actor.batch for actor in pool.ready)
                pool.resize(max(backlog.waiting, kept))
            except Exception:
                yield backlog.collect()
                raise
            backlog.progress.printed += self._output.collect()
            yield backlog.collect()
        yield Progress(printed=list(self._output.collect(last=True)))

    def _send(self, actor: Actor, backlog: Backlog) -> None:
        actors = len(self._pool.actors)
        batch = backlog.take(actors)
        jobs = list({id(part.job): part.job for part in batch}.values())
        places = {id(job): place for place, job in enumerate(jobs)}
        jobs, bundles = self._inputs.prepare(jobs) if self._inputs else (jobs, {})
        simulations = [(places[id(part.job)], part.seed) for part in batch]
        request = Request(jobs, simulations, backlog.encode, 2 * batch_seconds(actors))
        actor.awaited = actor.handle.run.remote(cloudpickle.dumps(request), bundles)
        actor.batch, actor.since = batch, time.monotonic()

    def _listen(self, backlog: Backlog) -> None:
        awaited = {actor.awaited: actor for actor in self._pool.actors if actor.awaited is not None}
        if not awaited:
            return
        ray.wait(list(awaited), timeout=POLL_SECONDS)
        answered, _ = ray.wait(list(awaited), num_returns=len(awaited), timeout=0)
        for answer, actor in awaited.items():
            if answer not in answered:
                if actor.batch and self._overdue(actor, GRACE_SECONDS):  # frozen, so its own limit cannot act
                    self._lose(actor, backlog, None)
            elif actor.batch:
                self._receive(actor, backlog)
            else:
                self._pool.check_startup(actor)

    def _receive(self, actor: Actor, backlog: Backlog) -> None:
        try:
            backlog.complete(actor.batch, *ray.get(actor.awaited))
            actor.batch, actor.awaited = [], None
        except RayError as error:
            self._lose(actor, backlog, error)

    def _overdue(self, actor: Actor, grace: float) -> bool:
        return self._timeout is not None and time.monotonic() - actor.since > self._timeout + grace

    def _lose(self, actor: Actor, backlog: Backlog, error: RayError | None) -> None:
        if isinstance(error, RayTaskError):
            cause = f"{type(error.cause).__name__}: {error.cause}"
        elif isinstance(error, OutOfMemoryError):
            cause = "Its node ran out of memory: try a larger ray.memory_gib"
        elif self._overdue(actor, 0):
            cause = f"It ran past the time limit, ray.timeout={self._timeout:g} s"
        else:
            cause = "Its actor died: a crash or exit in the method, too little memory, or a lost node"
        backlog.lose(actor.batch, cause)
        self._pool.remove(actor)
