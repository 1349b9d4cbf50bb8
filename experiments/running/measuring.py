"""Adding metrics to results that are already stored. A method runs again only if its design is not enough."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from experiments.job import Job
from experiments.planning.plan import Plan, Work
from experiments.store import read_records, read_table
from experiments.store.metrics import Values
from thp.simulation.outcome import Outcome

JOBS_AT_ONCE = 500  # whose designs are read in one pass over the store


class UnmeasuredRow(NamedTuple):
    sum_rate: float
    lacking: tuple[str, ...]  # the names of the metrics


class Measuring:
    """The results of earlier sweeps that lack one of a plan's metrics. One that failed is tried again."""

    def __init__(self, plan: Plan, folder: Path, sweep: str) -> None:
        self._plan, self._folder = plan, folder
        self._rows: dict[str, UnmeasuredRow] = {}  # by key
        table = read_table(folder).select(["key", "sweep", "sum_rate", *plan.metrics])
        for row in (row for batch in table.to_batches(1024) for row in batch.to_pylist()):
            lacking = tuple(name for name in plan.metrics if row[name] is None)
            if lacking and row["sweep"] != sweep and row["sum_rate"] is not None:
                self._rows[row["key"]] = UnmeasuredRow(row["sum_rate"], lacking)
        self.works: list[Work] = []
        for work in plan.missing({}, possible=True) if self._rows else ():
            if methods := tuple(m for m in work.methods if work.planned.key(m, work.seed) in self._rows):
                self.works.append(work._replace(methods=methods))
        self.outside = len(self._rows) - sum(len(work.methods) for work in self.works)  # of the plan

    def prepare(self, jobs: Iterable[Job]) -> Iterator[Job]:
        """The jobs of `works`, each with the metrics that it lacks and the designs that will serve."""
        waiting = iter(jobs)
        while group := list(islice(waiting, JOBS_AT_ONCE)):
            records = read_records(self._folder, (key for job in group for key in _keys(job.tag)))
            designs = {record.key: record.outcome.design for record in records}
            for job in group:
                keys, methods = _keys(job.tag), []
                for key, method, recipe in zip(keys, job.tag.methods, job.methods, strict=True):
                    later_designs = job.timing.refresh and getattr(method.instance, "refits", False)
                    methods.append(recipe if later_designs else replace(recipe, design=designs[key]))
                lacking = {name for key in keys for name in self._rows[key].lacking}
                metrics = {name: one.recipe for name, one in self._plan.metrics.items() if name in lacking}
                yield replace(job, methods=tuple(methods), metrics=metrics)

    def values(self, work: Work, outcomes: list[Outcome]) -> Iterator[tuple[str, Values]]:
        """Each row's key and new values. Values of another result than the stored one are refused."""
        for key, outcome in zip(_keys(work), outcomes, strict=True):
            row, fault = self._rows[key], None
            if outcome.status in ("failed", "skipped"):
                fault = f"the result could not be computed again: {outcome.reason}".splitlines()[0]
            elif outcome.figures and not math.isclose(outcome.figures.sum_rate, row.sum_rate, rel_tol=1e-6):
                fault = "the method gave other rates when it ran again. It should draw only from task.rng()"
            yield key, {name: fault or outcome.metrics[name] for name in row.lacking}


def _keys(work: Work) -> list[str]:
    return [work.planned.key(method, work.seed) for method in work.methods]
