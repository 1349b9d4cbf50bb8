"""The driver's loop: hands the missing work to the pool, and stores what comes back."""

import os
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from itertools import groupby, islice
from typing import Any

import joblib
import pyarrow as pa

from experiments.planning.components import Component
from experiments.planning.metrics import columns_of
from experiments.planning.plan import Plan, PlannedPoint, StoredSeeds, Work
from experiments.planning.settings import Settings
from experiments.pool.backlog import Encoder, Simulations
from experiments.pool.pool import InProcessPool, Pool
from experiments.record import Record
from experiments.running.measuring import Measuring
from experiments.running.precision import PrecisionRounds
from experiments.running.pretraining import Pretraining, with_pretraining
from experiments.running.preview import actor_memory
from experiments.running.signals import Signals
from experiments.running.staleness import OpenedFiles
from experiments.running.terminal import ProgressBar, Terminal
from experiments.store import StoreError, metrics, parts
from experiments.store.encoding import EncodedRows, encode
from experiments.store.writer import Writer
from thp.kernels.compile import compile_ahead
from thp.simulation.outcome import Outcome

# Results wait to be stored together, so that a long sweep leaves thousands of files and not millions.
MOST_ROWS = 128
WAIT_SHARE = 0.01  # of the time run so far. kill -9 loses the results that wait
LEAST_SECONDS, MOST_SECONDS = 3.0, 10.0
SEEDS_AT_ONCE = 1024


@dataclass
class Driver:
    """Runs one sweep. Its one pool starts when it is first needed, and serves every round."""

    plan: Plan
    settings: Settings
    writer: Writer
    sweep: str
    opened: OpenedFiles
    terminal: Terminal
    signals: Signals

    def __post_init__(self) -> None:
        self._pretraining = Pretraining(self.settings.folder, self.writer)
        self._pool: Pool | None = None
        self._stack = ExitStack()
        self._waiting: list[pa.RecordBatch] = []
        self._packed: list[parts.Packed] = []
        self._values: list[tuple[str, metrics.Values]] = []  # these wait too, each with its row's key
        self._columns = columns_of(self.plan.metrics, self.sweep)
        self._started = self._due = time.monotonic()

    def run(self) -> Plan:
        """Run the sweep, and return the part of the plan that was needed. Results survive any error."""
        rounds, out = PrecisionRounds(self.plan, self.settings.precision), self.settings.out
        try:
            self.opened.add(self.plan.opened, self.writer)
            self.writer.show_metrics(self._columns)
            finished = self.writer.finished()
            self._keep_known(rounds.latest.missing(finished, possible=False))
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
        pretraining = self._pretraining
        self._pretrain(with_pretraining(plan).missing(finished, possible=True))
        if pretraining.failures:
            self._keep_known(plan.missing(finished, possible=True))
            to_run = _count(pretraining.usable(plan.missing(finished, possible=True)))
        simulations = self._simulations(pretraining.usable(plan.missing(finished, possible=True)))
        last = self.settings.precision is None and not self.plan.metrics
        for batch in self._run_jobs("Simulating", simulations, to_run, last, encode):
            self._keep(batch, batch.failures)
        self._store()
        self.writer.publish()

    def _pretrain(self, works: Iterable[Work]) -> None:
        jobs = self._pretraining.jobs(works)
        for series, _, answer in self._run_jobs("Pretraining", jobs, len(jobs), last=False):
            self.plan.inputs.check_unchanged()
            self._pretraining.keep(series, answer)

    def _simulations(self, works: Iterable[Work]) -> Simulations:
        """One job serves many seeds. The tag of each method is the record that its outcomes go into."""
        recipes = {name: metric.recipe for name, metric in self.plan.metrics.items()}
        for planned, methods, seeds in _alike(works):
            point = planned.point
            tagged = tuple(self._pretraining.recipe(planned, m, point.blank(m, self.sweep)) for m in methods)
            job = replace(point.job(seeds[0]), methods=tagged, metrics=recipes)
            yield from ((job, seed) for seed in seeds)

    def _measure(self, plan: Plan) -> None:
        """Give the plan's metrics to the results that were there before."""
        measuring = Measuring(plan, self.settings.folder, self.sweep)
        if works := measuring.works:
            self.terminal.say(f"Adding {', '.join(measuring.counts)} to {len(works):,} stored simulation(s).")
            self._pretrain(works)
            simulations = measuring.simulations(self._pretraining)
            for key, _, outcome in self._run_jobs("Measuring", simulations, len(works), last=True):
                self._values.append((key, measuring.values(key, outcome)))
            self._store()
            self.writer.publish()
        if others := measuring.count_others():
            self.terminal.warn(
                f"{others:,} other result(s) in this folder have no value of one of these metrics, at its "
                "present keys and code. To fill them in, run their sweeps again with the same metric=..."
            )

    def _keep_known(self, works: Iterable[Work]) -> None:
        """Keep the outcomes at impossible points, and those of methods whose pretraining failed."""
        for planned, methods, seeds in _alike(works):
            skipped = Outcome("skipped", planned.obstacle) if planned.obstacle else None
            outcomes = ((m, skipped or self._pretraining.failures.get(planned.series(m))) for m in methods)
            known = [(planned.point.blank(m, self.sweep), outcome) for m, outcome in outcomes if outcome]
            rows = [(blank, seed, outcome) for seed in seeds for blank, outcome in known]
            for batch in encode(rows) if rows else ():
                self._keep(batch, batch.failures[: len(known)])  # those of the first seed

    def _keep(self, batch: EncodedRows, failures: list[Record]) -> None:
        """Store a batch or queue it, and print these failures."""
        for record in failures:
            self.terminal.failure(record, self.plan, self.settings.out)
        if isinstance(batch.rows, parts.Packed):
            self._packed.append(batch.rows)
        else:
            self._waiting.append(pa.ipc.read_record_batch(batch.rows, parts.SCHEMA))
        self._values += batch.values
        if self._packed or sum(map(len, self._waiting)) >= MOST_ROWS:
            self._store()

    def _store(self) -> None:
        if self._waiting:
            self._packed.append(parts.pack(pa.Table.from_batches(self._waiting)))
            self._waiting = []
        if self._packed or self._values:
            self.plan.inputs.check_unchanged()
            while self._packed:
                self.writer.add_part(self._packed[-1])
                self._packed.pop()
            self.writer.add_values(metrics.table_of(self._values, self._columns))
            self._values = []
            now = time.monotonic()
            self._due = now + min(max(WAIT_SHARE * (now - self._started), LEAST_SECONDS), MOST_SECONDS)

    def _run_jobs(
        self, title: str, simulations: Simulations, total: int, last: bool, encoder: Encoder = list
    ) -> Iterator[Any]:
        """The answers of `Pool.run`, under a progress bar with this title. It stores what waits when due."""
        if not total:
            return
        fresh, on_ray = self._pool is None, self.settings.ray.actors != 0
        pool = self._pool = self._pool or self._new_pool()
        compiling = fresh and on_ray and not self.settings.ray.address and compile_ahead()  # as Ray starts
        bar = ProgressBar(self.terminal, title, total, on_ray, compiling)
        with ExitStack() as shown:
            self._stack.callback(shown.close)  # in case the caller fails while this waits for it
            shown.enter_context(bar.showing)
            if fresh:
                self._stack.enter_context(pool)
            for turn, progress in enumerate(pool.run(simulations, total, last, encoder)):
                self.signals.check()
                if fresh and turn == 0:  # later, the pool checks that its workers have this code
                    self.plan.sources.check_unchanged()
                for printed in progress.printed:
                    self.terminal.relay(printed)
                self.opened.add(progress.opened, self.writer)
                yield from progress.answers
                if time.monotonic() >= self._due:
                    self._store()
                bar.advance(progress.simulations)

    def _new_pool(self) -> Pool:
        ray = replace(self.settings.ray, memory_gib=self.settings.ray.memory_gib or actor_memory(self.plan))
        if ray.actors == 0:
            return InProcessPool(ray, self.plan.code)
        if not ray.address:
            asked = f"; ray.actors={ray.actors}" if ray.actors else ""
            self.terminal.say(f"Cores: {_describe_cores()}{asked}.")
        return Pool(ray, self.plan.code, self.terminal.warn)


def _alike(works: Iterable[Work]) -> Iterator[tuple[PlannedPoint, tuple[Component, ...], list[int]]]:
    """Gather the seeds that follow each other at a point, and lack the same methods."""
    for (planned, methods), group in groupby(works, lambda work: (work.planned, work.methods)):
        while seeds := [work.seed for work in islice(group, SEEDS_AT_ONCE)]:
            yield planned, methods, seeds


def _describe_cores() -> str:
    usable, present = joblib.cpu_count(), os.cpu_count()
    if usable == present:
        return f"{usable}, all that this machine has"
    return f"{usable} of this machine's {present}, limited by the CPU affinity or a container's quota"


def _count(works: Iterable[Work]) -> int:
    return sum(1 for _ in works)
