"""The means of a finished sweep, read back from results.parquet a batch at a time."""

from array import array
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pyarrow.parquet as pq

from experiments.planning.plan import Plan
from experiments.store.catalogue import Series
from experiments.store.layout import Layout

MOST_LINES = 100
AVERAGED = ("objective", "shortfall", "seconds")
COLUMNS = ["point", "setting", "method", "seed", "status", "reason", "violation", *AVERAGED]
OVER_LIMITS = "over the limits"


@dataclass
class Line:
    """A method at a point. The figures are those of the drops that are `ok` and keep the limits."""

    label: str
    method: str
    config: dict[str, Any]
    objective: array = field(default_factory=lambda: array("d"))
    shortfall: array = field(default_factory=lambda: array("d"))
    seconds: array = field(default_factory=lambda: array("d"))
    others: Counter[str] = field(default_factory=Counter)  # the drops left out, by cause


@dataclass
class Summary:
    lines: list[Line]  # of the possible points
    hidden: int  # lines past MOST_LINES
    others: Counter[str]  # over the whole sweep
    reasons: dict[tuple[str, str], str]  # the first for each cause and method
    lacking: int  # results that failed or are absent


def summarise(plan: Plan, folder: Path) -> Summary:
    seeds: dict[Series, int] = {}
    lines: dict[Series, Line] = {}
    hidden = 0
    for planned in plan.points:
        for method, count, _ in planned.demands:
            seeds[series := planned.series(method)] = count
            if planned.obstacle:
                continue
            if len(lines) == MOST_LINES:
                hidden += 1
            else:
                label = str(planned.point.problem.instance.label)
                lines[series] = Line(label, method.name, planned.point.config | method.config)
    summary = Summary(list(lines.values()), hidden, Counter(), {}, sum(seeds.values()))
    with pq.ParquetFile(Layout(folder).table) as file:
        for batch in file.iter_batches(1024, columns=COLUMNS, use_threads=False):
            for row in batch.to_pylist():
                if row["seed"] < seeds.get(series := Series(row["point"], row["setting"]), 0):
                    _count(row, summary, lines.get(series))
    return summary


def _count(row: dict[str, Any], summary: Summary, line: Line | None) -> None:
    summary.lacking -= row["status"] != "failed"
    cause = OVER_LIMITS if row["violation"] else row["status"]
    if cause != "ok":
        summary.others[cause] += 1
        summary.reasons.setdefault((cause, row["method"]), row["violation"] or row["reason"] or "")
        if line:
            line.others[cause] += 1
    elif line:
        for name in AVERAGED:
            getattr(line, name).append(row[name] or 0.0)
