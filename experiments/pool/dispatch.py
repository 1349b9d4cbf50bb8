"""The driver's loop: batches out, outcomes in, and lost work taken back."""

from collections.abc import Iterator
from dataclasses import dataclass

import ray
from ray.exceptions import OutOfMemoryError, RayError, RayTaskError

from experiments.pool.actors import Actor, ActorPool
from experiments.pool.backlog import Backlog, JobPart, Progress, batch_seconds
from experiments.pool.output import OutputReader
from experiments.pool.shipping import InputBundler

POLL_SECONDS = 0.5
GRACE_SECONDS = 120.0  # for compiling and fetching files, which a worker's own time limit leaves out


@dataclass
class Dispatcher:
    """Runs backlogs on the actors."""

    pool: ActorPool
    inputs: InputBundler | None  # None where the actors read the driver's own files
    timeout: float | None
    output: OutputReader

    def run(self, backlog: Backlog, last: bool) -> Iterator[Progress]:
        """Yield what has come back, at least every POLL_SECONDS. In the `last` call, idle actors end."""
        self.backlog = backlog
        while backlog.waiting or any(actor.calls for actor in self.pool.actors):
            try:
                self._listen()
                self._hand_out()  # before yielding, so that the actors work while the caller stores
                kept = 0 if last else sum(not actor.calls for actor in self.pool.ready)
                self.pool.resize(max(backlog.waiting, kept))
            except Exception:
                yield backlog.collect()
                raise
            backlog.progress.printed += self.output.collect()
            yield backlog.collect()
        yield Progress(printed=list(self.output.collect(last=True)))

    def _hand_out(self) -> None:
        ready, size = self.pool.ready, len(self.pool.actors)
        for actor in ready:
            if not actor.calls:
                self._send(actor, self.backlog.take(size))
        for actor in ready:
            if len(actor.calls) == 1 and not actor.calls[0].batch[0].split:
                self._send(actor, self.backlog.take_ahead(size))

    def _send(self, actor: Actor, batch: list[JobPart]) -> None:
        if batch:
            actor.send(batch, self.backlog.encode, 2 * batch_seconds(len(self.pool.actors)), self.inputs)

    def _listen(self) -> None:
        awaited = {actor.awaited: actor for actor in self.pool.actors if actor.awaited is not None}
        if not awaited:
            return
        ray.wait(list(awaited), timeout=POLL_SECONDS)
        answered, silent = ray.wait(list(awaited), num_returns=len(awaited), timeout=0)
        for actor in map(awaited.__getitem__, answered):
            if actor.calls:
                self._receive(actor)
            else:
                self.pool.check_startup(actor)
        for actor in map(awaited.__getitem__, silent):
            if actor.calls and self._overdue(actor, GRACE_SECONDS):  # frozen, so its own limit cannot act
                self._lose(actor, None)

    def _receive(self, actor: Actor) -> None:
        try:
            self.backlog.complete(*actor.receive())
        except RayError as error:
            self._lose(actor, error)

    def _overdue(self, actor: Actor, grace: float) -> bool:
        return self.timeout is not None and actor.seconds > self.timeout + grace

    def _lose(self, actor: Actor, error: RayError | None) -> None:
        if isinstance(error, RayTaskError):
            cause = f"{type(error.cause).__name__}: {error.cause}"
        elif isinstance(error, OutOfMemoryError):
            cause = "Its node ran out of memory: try a smaller ray.actors"
        elif self._overdue(actor, 0):
            cause = f"It ran past the time limit, ray.timeout={self.timeout:g} s"
        else:
            cause = "Its actor died: a crash or exit in the method, too little memory, or a lost node"
        self.backlog.lose([call.batch for call in actor.calls], cause)
        self.pool.remove(actor)
