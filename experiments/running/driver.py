"""The driver's loop: hands the missing work to the pool, and stores what comes back."""

import time
from collections.abc import Iterable
from contextlib import suppress
from functools import partial
from typing import cast

from experiments.fingerprint import digest
from experiments.job import Job
from experiments.planning.plan import Finished, Plan, Work
from experiments.planning.settings import Settings
from experiments.record import Record
from experiments.running import repeat
from experiments.running.precision import Rounds
from experiments.running.pretraining import Pretraining, with_pretraining
from experiments.running.signals import Signals
from experiments.running.terminal import Terminal
from experiments.running.workers import Workers
from experiments.store import StoreError
from experiments.store.catalogue import Series
from experiments.store.writer import Writer
from experiments.tracking import Tracker
from thp.simulation.outcome import Outcome

# Results wait to be stored together, so that a long sweep leaves thousands of files and not millions.
MOST_RECORDS = 128
WAIT_SHARE = 0.01  # of the time run so far: the most that kill -9 can cost
MOST_SECONDS = 10.0


class Driver:
    def __init__(
        self,
        plan: Plan,
        settings: Settings,
        writer: Writer,
        sweep: str,
        tracker: Tracker | None,
        terminal: Terminal,
        signals: Signals,
    ) -> None:
        self._plan = plan
        self._settings = settings
        self._writer = writer
        self._sweep = sweep
        self._tracker = tracker
        self._terminal = terminal
        self._pretraining = Pretraining(settings.out, writer)
        self._workers = Workers(plan, settings, terminal, signals)
        self._told: set[Series] = set()  # those with a failure
        self._waiting: list[Record] = []
        self._started = self._stored = time.monotonic()

    def run(self) -> Plan:
        """Gives the part of the plan that was needed. However it ends, what has finished is published."""
        rounds, out = Rounds(self._plan, self._settings.precision), self._settings.out
        try:
            finished = self._writer.finished()
            for work in rounds.latest.missing(finished, possible=False):
                self._keep(work, [Outcome("skipped", work.planned.obstacle)] * len(work.methods))
            to_run = _count(rounds.latest.missing(finished, possible=True))
            self._terminal.outline(rounds.latest, to_run, out)
            with self._workers:
                self._round(rounds.latest, finished, to_run)
                while rounds.advance(out):
                    if to_run := _count(rounds.latest.missing(finished, possible=True)):
                        self._terminal.round(rounds.latest, to_run)
                        self._round(rounds.latest, finished, to_run)
        except BaseException:
            for step in (self._store, self._writer.publish):
                with suppress(StoreError):  # the first error is the one to tell
                    step()
            raise
        self._terminal.precision(self._settings.precision, rounds.unmet)
        return rounds.so_far

    def _round(self, plan: Plan, finished: Finished, to_run: int) -> None:
        taught = with_pretraining(plan)
        self._pretrain(self._pretraining.jobs(taught.missing(finished, possible=True)))
        for work in taught.missing(finished, possible=True):
            if failures := self._pretraining.failures(work):
                self._keep(work._replace(methods=tuple(failures)), list(failures.values()), once=True)
                to_run -= len(failures) == len(work.methods)
        if to_run:
            self._simulate(
                filter(None, map(self._pretraining.job, plan.missing(finished, possible=True))), to_run
            )
        self._store()
        self._writer.publish()

    def _pretrain(self, jobs: list[Job]) -> None:
        for batch in self._workers.run("Pretraining", jobs, len(jobs), last=False) if jobs else ():
            for job, (answer,) in batch:
                self._plan.inputs.check_unchanged()
                self._pretraining.keep(job.tag, answer)

    def _simulate(self, jobs: Iterable[Job], total: int) -> None:
        for batch in self._workers.run("Simulating", jobs, total, last=self._settings.precision is None):
            for job, outcomes in batch:
                self._keep(job.tag, cast(list[Outcome], outcomes))
            now = time.monotonic()
            if now - self._stored >= min(MOST_SECONDS, WAIT_SHARE * (now - self._started)):
                self._store()

    def _keep(self, work: Work, outcomes: list[Outcome], once: bool = False) -> None:
        """With `once`, a failure is told for only the first seed that has it."""
        point = work.planned.point
        config, problem = point.config, point.problem.instance
        for method, outcome in zip(work.methods, outcomes, strict=True):
            series, version = work.planned.series(method), point.version(method)
            record = Record(
                key=digest(*series, version, work.seed),
                point=series.point,
                setting=series.setting,
                version=version,
                method=method.name,
                seed=work.seed,
                config=config | method.config,
                objective_label=str(problem.label),
                maximise=bool(problem.maximise),
                channel_note=point.source.survey.description,
                sweep=self._sweep,
                finished=time.time(),
                outcome=outcome,
                conditions=point.conditions,
            )
            self._waiting.append(record)
            if outcome.status == "failed" and not (once and series in self._told):
                self._told.add(series)
                self._terminal.failure(
                    record, partial(repeat.command, self._plan, work, method, self._settings.out)
                )
        if len(self._waiting) >= MOST_RECORDS:
            self._store()

    def _store(self) -> None:
        if self._waiting:
            self._plan.inputs.check_unchanged()
            self._writer.add(self._waiting)
            self._waiting = []
            self._stored = time.monotonic()
            if self._tracker:
                self._tracker.notify()


def _count(works: Iterable[Work]) -> int:
    return sum(1 for _ in works)
