"""What is left to do: batching, and finding the method at fault when a batch is lost."""

from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from experiments.job import Answer, Job
from thp.simulation.outcome import Outcome

Finished = list[tuple[Job, list[Answer]]]

BATCH_SECONDS = 0.25  # a call costs about 2.5 ms, so this keeps the overhead near 1%
LARGEST_BATCH = 128


@dataclass(frozen=True, eq=False)
class JobProgress:
    """A job that has been drawn from the plan, with the outcomes that it has so far."""

    job: Job
    outcomes: dict[int, Answer]  # by position in job.methods


@dataclass(frozen=True)
class JobPart:
    """Some methods of a simulation: at first all of them, and one at a time once it has been lost."""

    progress: JobProgress
    methods: tuple[int, ...]
    isolated: bool = False  # it was running when an actor was lost, so it now runs alone
    attempts: int = 0  # lost while running alone

    def job(self) -> Job:
        """What a worker is sent."""
        job = self.progress.job
        return replace(job, methods=tuple(job.methods[i] for i in self.methods), tag=None)


class Backlog:
    """Hands out batches, drawing jobs from the plan only as they are needed."""

    def __init__(self, jobs: Iterable[Job], total: int, retries: int) -> None:
        self._plan = iter(jobs)
        self._undrawn = total
        self._retries = retries
        self._fresh: deque[JobPart] = deque()
        self._isolated: deque[JobPart] = deque()
        self._finished: Finished = []
        self._seconds: float | None = None  # a simulation, in the last batch
        self._draw()

    @property
    def waiting(self) -> int:
        """How many parts have yet to be handed out."""
        return max(self._undrawn, 0) + len(self._fresh) + len(self._isolated)

    def take(self, actors: int) -> list[JobPart]:
        """A batch for an idle actor, one of so many. It is empty when nothing waits."""
        return [self._isolated.popleft()] if self._isolated else self._batch(actors)

    def take_ahead(self, actors: int) -> list[JobPart]:
        """A batch to queue behind a running one. Long simulations wait for an idle actor instead."""
        short = self._seconds is not None and self._seconds < 8 * BATCH_SECONDS
        return self._batch(actors) if short and not self._isolated and self.waiting > actors else []

    def complete(self, batch: Sequence[JobPart], outcomes: Sequence[list[Answer]], seconds: float) -> None:
        """Take in a worker's answer, which may cover only the start of its batch."""
        for part, own in zip(batch, outcomes, strict=False):
            self._record_answers(part, own)
        self.put_back(batch[len(outcomes) :])
        self._seconds = seconds / len(outcomes)

    def put_back(self, batch: Sequence[JobPart]) -> None:
        """Take back work that never started."""
        for part in reversed(batch):
            (self._isolated if part.isolated else self._fresh).appendleft(part)

    def lose(self, batches: Sequence[Sequence[JobPart]], cause: str) -> None:
        """Take back all that a lost actor held. Only a method that was there alone is blamed."""
        running, *queued = batches
        for batch in queued:
            self.put_back(batch)
        alone = not queued and len(running) == 1 and len(running[0].methods) == 1
        for part in running:
            attempts = part.attempts + alone
            if attempts > self._retries:
                tries = f"{attempts} attempts" if attempts > 1 else "1 attempt"
                self._record_answers(part, [Outcome("failed", f"{cause} ({tries})")])
            else:
                self._isolated.extend(JobPart(part.progress, (i,), True, attempts) for i in part.methods)

    def collect(self) -> Finished:
        """The simulations that have finished since the last call."""
        finished, self._finished = self._finished, []
        return finished

    def _record_answers(self, part: JobPart, outcomes: list[Answer]) -> None:
        job, known = part.progress.job, part.progress.outcomes
        known.update(zip(part.methods, outcomes, strict=True))
        if len(known) == len(job.methods):
            self._finished.append((job, [known[i] for i in range(len(known))]))

    def _batch(self, actors: int) -> list[JobPart]:
        by_time = BATCH_SECONDS / max(self._seconds, 1e-6) if self._seconds is not None else 1
        size = max(1, int(min(by_time, self.waiting / (2 * actors), LARGEST_BATCH)))
        batch: list[JobPart] = []
        while self._fresh and len(batch) < size:
            batch.append(self._fresh.popleft())
            self._draw()
        return batch

    def _draw(self) -> None:
        """Keep one job in hand, so that the end of the plan is known whatever `total` said."""
        if self._fresh:
            return
        job = next(self._plan, None)
        if job is None:
            self._undrawn = 0
        else:
            self._undrawn -= 1
            self._fresh.append(JobPart(JobProgress(job, {}), tuple(range(len(job.methods)))))
