"""The driver's loop: batches out, outcomes in, and lost work taken back."""

from collections.abc import Iterator
from dataclasses import dataclass

import ray
from ray.exceptions import OutOfMemoryError, RayError, RayTaskError

from experiments.pool.actors import Actor, ActorPool
from experiments.pool.backlog import Backlog, Finished, JobPart
from experiments.pool.output import Printed
from experiments.pool.shipping import InputBundler
from experiments.user_code import OpenedFile

POLL_SECONDS = 0.5
GRACE_SECONDS = 120.0  # for compiling and fetching files, which a worker's own time limit leaves out


@dataclass
class Dispatcher:
    """Runs a backlog on the actors."""

    backlog: Backlog
    pool: ActorPool
    inputs: InputBundler | None  # None where the actors read the driver's own files
    timeout: float | None
    printed: list[Printed]  # it gains what the actors send of their output
    opened: list[OpenedFile]  # and what their plug-ins opened
    last: bool  # whether no work follows, so that idle actors may end

    def run(self) -> Iterator[Finished]:
        """Yield the simulations that have finished, or nothing, at least every POLL_SECONDS."""
        self._hand_out()  # to any actors that were kept
        self._resize()
        while self.backlog.waiting or any(actor.calls for actor in self.pool.actors):
            try:
                self._listen()
                self._hand_out()  # before yielding, so that the actors work while the caller stores
                self._resize()
            except Exception:
                yield self.backlog.collect()
                raise
            yield self.backlog.collect()

    def _resize(self) -> None:
        kept = 0 if self.last else sum(not actor.calls for actor in self.pool.ready)
        self.pool.resize(max(self.backlog.waiting, kept))

    def _hand_out(self) -> None:
        ready, size = self.pool.ready, len(self.pool.actors)
        for actor in ready:
            if not actor.calls:
                self._send(actor, self.backlog.take(size))
        for actor in ready:
            if len(actor.calls) == 1 and not actor.calls[0].batch[0].isolated:
                self._send(actor, self.backlog.take_ahead(size))

    def _send(self, actor: Actor, batch: list[JobPart]) -> None:
        if batch:
            actor.send(batch, self.inputs)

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
            batch, (outcomes, seconds, printed, opened) = actor.receive()
        except RayError as error:
            self._lose(actor, error)
            return
        self.printed += printed
        self.opened += opened
        self.backlog.complete(batch, outcomes, seconds)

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
