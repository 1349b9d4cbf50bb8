"""Adding metrics to results that are already stored. A method runs again only if its design is not enough."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from experiments.planning.metrics import columns_of
from experiments.planning.plan import Plan, Work
from experiments.pool.backlog import Simulations
from experiments.running.pretraining import Pretraining
from experiments.store import parts, read_records, read_table
from experiments.store.layout import Layout
from experiments.store.metrics import Values, read_columns, read_values
from thp.simulation.outcome import Outcome

JOBS_AT_ONCE = 500  # whose designs are read in one pass over the store
EDITED = "its keys, its code or a file that it reads has changed"


class UnmeasuredRow(NamedTuple):
    sum_rate: float
    lacking: tuple[str, ...]  # the names of the metrics


class Measuring:
    """The results of earlier sweeps that lack one of a plan's metrics. One that failed is tried again."""

    def __init__(self, plan: Plan, folder: Path, sweep: str) -> None:
        self._plan, self._folder, self._columns = plan, folder, columns_of(plan.metrics, sweep)
        self._rows: dict[str, UnmeasuredRow] = {}  # by key
        stored = read_values(Layout(folder).metric_files(), self._columns)
        for path in Layout(folder).part_files():
            for row in parts.columns(path, ["key", "sweep", "sum_rate"]).to_pylist():
                values = stored.get(row["key"], {})
                lacking = tuple(name for name in plan.metrics if not isinstance(values.get(name), float))
                if lacking and row["sweep"] != sweep and row["sum_rate"] is not None:
                    self._rows[row["key"]] = UnmeasuredRow(row["sum_rate"], lacking)
        self.works: list[Work] = []
        for work in plan.missing({}, possible=True) if self._rows else ():
            if methods := tuple(m for m in work.methods if work.planned.key(m, work.seed) in self._rows):
                self.works.append(work._replace(methods=methods))
        rows = (self._rows[key] for work in self.works for key in _keys(work))
        self.counts = Counter(name for row in rows for name in row.lacking)  # rows to measure, by metric

    def count_others(self) -> int:
        """How many rows of the table lack a metric, but are not in the plan."""
        others = self._rows.keys() - {key for work in self.works for key in _keys(work)}
        return len(others and others.intersection(read_table(self._folder)["key"].to_pylist()))

    def explain(self) -> Iterator[str]:
        """For --dry-run, a line for each metric that would be measured on stored results."""
        shown = read_columns(Layout(self._folder))
        for name, count in self.counts.items():
            if name in shown and shown[name].version != self._columns[name].version:
                yield f"{name} would be measured again for {count:,} stored result(s): {EDITED}."
            else:
                yield f"{name} would be added to {count:,} stored result(s)."

    def simulations(self, pretraining: Pretraining) -> Simulations:
        """Each of `works`, with the metrics that it lacks and any designs to reuse. The tags are the keys."""
        waiting = pretraining.usable(self.works)
        while group := list(islice(waiting, JOBS_AT_ONCE)):
            records = read_records(self._folder, (key for work in group for key in _keys(work)))
            designs = {record.key: record.outcome.design for record in records}
            for work in group:
                job, keys, methods = work.job(), _keys(work), []
                for key, method in zip(keys, work.methods, strict=True):
                    recipe = pretraining.recipe(work.planned, method, key)
                    later_designs = job.timing.refresh and getattr(method.instance, "refits", False)
                    methods.append(recipe if later_designs else replace(recipe, design=designs[key]))
                lacking = {name for key in keys for name in self._rows[key].lacking}
                metrics = {name: one.recipe for name, one in self._plan.metrics.items() if name in lacking}
                yield replace(job, methods=tuple(methods), metrics=metrics), work.seed

    def values(self, key: str, outcome: Outcome) -> Values:
        """A row's new values. It gets messages if the method now gave other rates."""
        row, fault = self._rows[key], None
        if outcome.status in ("failed", "skipped"):
            fault = f"the result could not be computed again: {outcome.reason}".splitlines()[0]
        elif outcome.figures and not math.isclose(outcome.figures.sum_rate, row.sum_rate, rel_tol=1e-6):
            fault = "the method gave other rates when it ran again. Take random numbers from task.rng()"
        return {name: fault or outcome.metrics[name] for name in row.lacking}


def _keys(work: Work) -> list[str]:
    return [work.planned.key(method, work.seed) for method in work.methods]
