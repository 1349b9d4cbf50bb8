"""What is left to do: batching, and finding the method at fault when a batch is lost."""

from collections import deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any, NamedTuple

from experiments.job import Answer, Job
from experiments.pool.output import Printed
from experiments.user_code import OpenedFile
from thp.simulation.outcome import Outcome

Simulations = Iterable[tuple[Job, int]]  # each with its seed. A job that many seeds share is sent only once
Tagged = tuple[Any, int, Answer]  # the tag of a method's recipe, the seed, and what the method gave
Encoder = Callable[[list[Any]], list[Any]]  # turns a batch's tagged answers into what the driver gets

# A batch costs the driver a few milliseconds. So batches grow with the cluster, to keep their rate down.
BATCHES_A_SECOND = 5
SHORTEST_SECONDS, LONGEST_SECONDS = 1.0, 10.0
LARGEST_BATCH = 128


@dataclass
class Progress:
    """What has come back since the pool last reported."""

    simulations: int = 0  # that have finished
    answers: list[Any] = field(default_factory=list)  # theirs, encoded
    printed: list[Printed] = field(default_factory=list)  # by the methods
    opened: list[OpenedFile] = field(default_factory=list)  # by plug-ins, no later than the answers


@dataclass
class SplitSimulation:
    """A simulation that was running when an actor was lost. Each of its methods runs again, alone."""

    unanswered: int
    answers: list[Any] = field(default_factory=list)


class JobPart(NamedTuple):
    """Some methods of a simulation: at first all of them, and one at a time once it has been lost."""

    job: Job
    seed: int
    split: SplitSimulation | None = None
    attempts: int = 0  # lost while running alone


def batch_seconds(actors: int) -> float:
    """How long a batch should run on one of so many actors."""
    return min(max(actors / BATCHES_A_SECOND, SHORTEST_SECONDS), LONGEST_SECONDS)


class Backlog:
    """Hands out batches, drawing simulations from the plan only as they are needed."""

    def __init__(self, simulations: Simulations, total: int, retries: int, encode: Encoder) -> None:
        self.encode = encode
        self.progress = Progress()
        self._plan = iter(simulations)
        self._undrawn = total
        self._retries = retries
        self._fresh: deque[JobPart] = deque()
        self._isolated: deque[JobPart] = deque()
        self._seconds = float("inf")  # a simulation, in the last batch
        self._draw(1)

    @property
    def waiting(self) -> int:
        """How many parts have yet to be handed out."""
        return max(self._undrawn, 0) + len(self._fresh) + len(self._isolated)

    def take(self, actors: int) -> list[JobPart]:
        """A batch for an idle actor, one of so many. It is empty when nothing waits."""
        if self._isolated:
            return [self._isolated.popleft()]
        by_time = batch_seconds(actors) / max(self._seconds, 1e-6)
        size = max(1, int(min(by_time, self.waiting / (2 * actors), LARGEST_BATCH)))
        self._draw(size + 1)
        return [self._fresh.popleft() for _ in range(min(size, len(self._fresh)))]

    def complete(self, batch: Sequence[JobPart], reply: Progress, seconds: float) -> None:
        """Take in a worker's reply, which may cover only the start of its batch."""
        self.progress.printed += reply.printed
        self.progress.opened += reply.opened
        self._finish(batch[0], reply.simulations, reply.answers)
        self._fresh.extendleft(reversed(batch[reply.simulations :]))
        self._seconds = seconds / reply.simulations

    def lose(self, batch: Sequence[JobPart], cause: str) -> None:
        """Take back the batch of a lost actor. Only a method that was there alone is blamed."""
        alone = len(batch) == 1 and len(batch[0].job.methods) == 1
        for part in batch:
            job, seed, attempts = part.job, part.seed, part.attempts + alone
            if attempts > self._retries:
                failure = Outcome("failed", f"{cause} ({attempts} attempt{'s' * (attempts > 1)})")
                self._finish(part, 1, self.encode([(job.methods[0].tag, seed, failure)]))
            else:
                split = part.split or SplitSimulation(len(job.methods))
                singles = (replace(job, methods=(method,)) for method in job.methods)
                self._isolated.extend(JobPart(single, seed, split, attempts) for single in singles)

    def collect(self) -> Progress:
        """What has come back since the last call."""
        progress, self.progress = self.progress, Progress()
        return progress

    def _finish(self, first: JobPart, simulations: int, answers: list[Any]) -> None:
        """The answers of a split simulation wait for each other, so that they are stored together."""
        if split := first.split:
            split.answers += answers
            split.unanswered -= 1
            simulations, answers = (0, []) if split.unanswered else (1, split.answers)
        self.progress.simulations += simulations
        self.progress.answers += answers

    def _draw(self, wanted: int) -> None:
        """Have so many in hand. A spare one shows where the plan ends, whatever `total` said."""
        drawn = [JobPart(*simulation) for simulation in islice(self._plan, max(wanted - len(self._fresh), 0))]
        self._fresh += drawn
        self._undrawn = self._undrawn - len(drawn) if len(self._fresh) >= wanted else 0
