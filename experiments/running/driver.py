"""The driver's loop: hands the missing work to the pool, and stores what comes back."""

import os
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import cast

import joblib

from experiments.job import Job
from experiments.planning.metrics import columns_of
from experiments.planning.plan import Plan, StoredSeeds, Work
from experiments.planning.settings import Settings
from experiments.pool.backlog import Finished
from experiments.pool.pool import InProcessPool, Pool
from experiments.record import Record
from experiments.running.measuring import Measuring
from experiments.running.precision import PrecisionRounds
from experiments.running.pretraining import Pretraining, with_pretraining
from experiments.running.signals import Signals
from experiments.running.staleness import OpenedFiles
from experiments.running.terminal import ProgressBar, Terminal, repeat_command
from experiments.store import StoreError, metrics
from experiments.store.catalogue import Series
from experiments.store.writer import Writer
from experiments.tracking import Tracker
from thp.kernels.compile import compile_ahead
from thp.simulation.outcome import Outcome

# Results wait to be stored together, so that a long sweep leaves thousands of files and not millions.
MOST_RECORDS = 128
WAIT_SHARE = 0.01  # of the time run so far: the most that kill -9 can cost
MOST_SECONDS = 10.0


@dataclass
class Driver:
    """Runs one sweep. Its one pool starts when it is first needed, and serves every round."""

    plan: Plan
    settings: Settings
    writer: Writer
    sweep: str
    opened: OpenedFiles
    tracker: Tracker | None
    terminal: Terminal
    signals: Signals

    def __post_init__(self) -> None:
        self._pretraining = Pretraining(self.settings.folder, self.writer)
        self._pool: Pool | InProcessPool | None = None
        self._stack = ExitStack()
        self._told: set[Series] = set()  # the series whose failure has been printed
        self._waiting: list[Record] = []
        self._values: list[tuple[str, metrics.Values]] = []  # these wait too, each with its row's key
        self._columns = columns_of(self.plan.metrics, self.sweep)
        self._started = self._stored = time.monotonic()

    def run(self) -> Plan:
        """Run the sweep, and return the part of the plan that was needed. Results survive any error."""
        rounds, out = PrecisionRounds(self.plan, self.settings.precision), self.settings.out
        try:
            self.opened.add(self.plan.opened, self.writer)
            self.writer.show_metrics(self._columns)
            finished = self.writer.finished()
            for work in rounds.latest.missing(finished, possible=False):
                self._keep(work, [Outcome("skipped", work.planned.obstacle)] * len(work.methods))
            to_run = _count(rounds.latest.missing(finished, possible=True))
            self.terminal.outline(rounds.latest, to_run, out)
            with self._stack:
                self._round(rounds.latest, finished, to_run)
                while rounds.advance(out):
                    if to_run := _count(rounds.latest.missing(finished, possible=True)):
                        where = f"{len(rounds.latest.points):,} point(s)"
                        self.terminal.say(f"Not yet precise enough at {where}: {to_run:,} more to run.")
                        self._round(rounds.latest, finished, to_run)
                if self.plan.metrics:
                    self._measure(rounds.so_far)
        except BaseException:
            for step in (self._store, self.writer.publish):
                with suppress(StoreError):  # so that the user sees the first error
                    step()
            raise
        self.terminal.precision(self.settings.precision, rounds.unmet)
        return rounds.so_far

    def _round(self, plan: Plan, finished: StoredSeeds, to_run: int) -> None:
        pretrained = with_pretraining(plan)
        self._pretrain(self._pretraining.jobs(pretrained.missing(finished, possible=True)))
        for work in pretrained.missing(finished, possible=True):
            if failures := self._pretraining.failures(work):
                self._keep(work._replace(methods=tuple(failures)), list(failures.values()), once=True)
                to_run -= len(failures) == len(work.methods)
        if to_run:
            self._simulate(
                filter(None, map(self._pretraining.job, plan.missing(finished, possible=True))), to_run
            )
        self._store()
        self.writer.publish()

    def _pretrain(self, jobs: list[Job]) -> None:
        for batch in self._run_jobs("Pretraining", jobs, len(jobs), last=False) if jobs else ():
            for job, (answer,) in batch:
                self.plan.inputs.check_unchanged()
                self._pretraining.keep(job.tag, answer)

    def _simulate(self, jobs: Iterable[Job], total: int) -> None:
        recipes = {name: metric.recipe for name, metric in self.plan.metrics.items()}
        jobs = (replace(job, metrics=recipes) for job in jobs)
        last = self.settings.precision is None and not recipes
        for batch in self._run_jobs("Simulating", jobs, total, last):
            for job, outcomes in batch:
                self._keep(job.tag, cast(list[Outcome], outcomes))
            self._store_if_due()

    def _measure(self, plan: Plan) -> None:
        """Give the plan's metrics to the results that were there before."""
        measuring = Measuring(plan, self.settings.folder, self.sweep)
        if works := measuring.works:
            self.terminal.say(f"Adding {', '.join(measuring.counts)} to {len(works):,} stored simulation(s).")
            self._pretrain(self._pretraining.jobs(works))
            jobs = measuring.prepare(filter(None, map(self._pretraining.job, works)))
            for batch in self._run_jobs("Measuring", jobs, len(works), last=True):
                for job, outcomes in batch:
                    self._values += measuring.values(job.tag, cast(list[Outcome], outcomes))
                self._store_if_due()
            self._store()
            self.writer.publish()
        if others := measuring.count_others():
            self.terminal.warn(
                f"{others:,} other result(s) in this folder have no value of one of these metrics, at its "
                "present keys and code. To fill them in, run their sweeps again with the same metric=..."
            )

    def _store_if_due(self) -> None:
        now = time.monotonic()
        if now - self._stored >= min(MOST_SECONDS, WAIT_SHARE * (now - self._started)):
            self._store()

    def _keep(self, work: Work, outcomes: list[Outcome], once: bool = False) -> None:
        """Queue outcomes for storing, and print failures. With `once`, it prints one for each series."""
        point = work.planned.point
        config, problem = point.config, point.problem.instance
        for method, outcome in zip(work.methods, outcomes, strict=True):
            series, version = work.planned.series(method), point.version(method)
            record = Record(
                key=work.planned.key(method, work.seed),
                point=series.point,
                setting=series.setting,
                version=version,
                method=method.name,
                seed=work.seed,
                config=config | method.config,
                objective_label=point.objective_label,
                maximise=bool(problem.maximise),
                channel_note=point.source.survey.description,
                sweep=self.sweep,
                finished=time.time(),
                outcome=outcome,
                conditions=point.conditions,
                power_unit=point.power_unit,
            )
            self._waiting.append(record)
            if outcome.metrics:
                self._values.append((record.key, outcome.metrics))
            if outcome.status == "failed" and not (once and series in self._told):
                self._told.add(series)
                self.terminal.failure(
                    record, partial(repeat_command, self.plan, work, method, self.settings.out)
                )
        if len(self._waiting) >= MOST_RECORDS:
            self._store()

    def _store(self) -> None:
        if self._waiting or self._values:
            self.plan.inputs.check_unchanged()
            if self._waiting:
                self.writer.add(self._waiting)
            self._waiting = []
            self.writer.add_values(metrics.table_of(self._values, self._columns))
            self._values = []
            self._stored = time.monotonic()
            if self.tracker:
                self.tracker.notify()

    def _run_jobs(self, title: str, jobs: Iterable[Job], total: int, last: bool) -> Iterator[Finished]:
        """As `Pool.run`, under a progress bar with this title."""
        fresh = self._pool is None
        pool = self._pool = self._pool or self._new_pool()
        compiling = fresh and isinstance(pool, Pool) and not pool.address and compile_ahead()  # as Ray starts
        bar = ProgressBar(self.terminal, title, total, isinstance(pool, Pool), compiling)
        with ExitStack() as shown:
            self._stack.callback(shown.close)  # in case the caller fails while this waits for it
            progress = shown.enter_context(bar)
            if fresh:
                self._stack.enter_context(pool)
            for turn, batch in enumerate(pool.run(jobs, total, last)):
                self.signals.check()
                if fresh and turn == 0:  # later, the pool checks that its workers have this code
                    self.plan.sources.check_unchanged()
                self._relay(pool)
                self.opened.add(pool.opened, self.writer)
                pool.opened.clear()
                yield batch
                progress.advance(len(batch))
            self._relay(pool)

    def _new_pool(self) -> Pool | InProcessPool:
        settings, code = self.settings, self.plan.code
        if settings.actors == 0:
            return InProcessPool(code)
        pool = Pool(settings.address, settings.actors, settings.timeout, settings.retries, code)
        if not pool.address:
            asked = f"; ray.actors={settings.actors}" if settings.actors else ""
            self.terminal.say(f"Cores: {_describe_cores()}{asked}.")
        return pool

    def _relay(self, pool: Pool | InProcessPool) -> None:
        while pool.printed:
            self.terminal.relay(pool.printed.pop(0))
        while pool.warnings:
            self.terminal.warn(pool.warnings.pop(0))


def _describe_cores() -> str:
    usable, present = joblib.cpu_count(), os.cpu_count()
    if usable == present:
        return f"{usable}, all that this machine has"
    return f"{usable} of this machine's {present}, limited by the CPU affinity or a container's quota"


def _count(works: Iterable[Work]) -> int:
    return sum(1 for _ in works)
