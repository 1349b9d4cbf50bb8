"""The summary run of one method at one point: means and intervals over the seeds."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, fields
from itertools import groupby
from pathlib import Path
from typing import Any

import pyarrow.parquet as pq

from experiments.fingerprint import digest
from experiments.statistics import interval
from experiments.tracking import names
from experiments.tracking.run import Point, Run
from experiments.tracking.views import colour_tag
from thp.outcome import Figures

MEASURES = [*(field.name for field in fields(Figures)), "seconds", "overall_sum_rate"]
CHUNK = 512


@dataclass(frozen=True)
class Series:
    """The rows of results.parquet that differ only in their seeds."""

    point: str
    setting: str
    method: str
    config: dict[str, Any]
    experiments: list[str]
    finished: float
    drops: Counter[str]  # by status, or "violations"
    values: dict[str, list[float]]  # of the drops that are `ok` and keep the limits


def read_series(table: Path) -> Iterator[Series]:
    """Each series of results.parquet, whose rows lie together there."""
    for (point, setting), group in groupby(_rows(table), lambda row: (row["point"], row["setting"])):
        drops: Counter[str] = Counter()
        values: dict[str, list[float]] = {measure: [] for measure in MEASURES}
        finished = 0.0
        for row in group:
            if not drops:
                head = row["batch"].slice(row["offset"], 1).to_pylist()[0]
            drops[kind := "violations" if row["violation"] else row["status"]] += 1
            finished = max(finished, row["finished"])
            for measure in MEASURES:
                if kind == "ok" and row[measure] is not None and math.isfinite(row[measure]):
                    values[measure].append(row[measure])
        config = {name: value for name, value in head.items() if "." in name}
        yield Series(point, setting, head["method"], config, head["experiments"], finished, drops, values)


def summary_run(series: Series, name: str, colour: int) -> Run:
    metrics: dict[str, float] = {"drops": series.drops.total()}
    metrics |= {f"drops_{kind}": series.drops[kind] for kind in ("ok", *series.drops)}
    for measure, values in series.values.items():
        mean, low, high, _ = interval(values)
        metrics |= {measure: mean, f"{measure}_low": low, f"{measure}_high": high}
    metrics = {metric: float(value) for metric, value in metrics.items() if math.isfinite(value)}
    params = names.params(series.config) | {"method": series.method}
    tags = names.common_tags(series.config) | {"kind": "summary", "method": series.method}
    tags |= colour_tag(colour)
    if series.experiments:
        tags["experiments"] = names.text(" ".join(series.experiments))
    ended = int(1000 * series.finished) + 1  # after its simulations, so that the UI lists it above them
    return Run(
        identity=f"{series.point}/{series.setting}",
        content=digest(metrics, params, tags),
        name=name,
        started=ended,
        ended=ended,
        params=params,
        tags=tags,
        points=[Point(metric, value, 0, ended) for metric, value in metrics.items()],
    )


def _rows(table: Path) -> Iterator[dict[str, Any]]:
    """The few columns that differ within a series, and where to find the rest."""
    columns = ["point", "setting", "status", "violation", "finished", *MEASURES]
    with pq.ParquetFile(table) as file:
        for batch in file.iter_batches(CHUNK, use_threads=False):
            for offset, row in enumerate(batch.select(columns).to_pylist()):
                yield row | {"batch": batch, "offset": offset}
