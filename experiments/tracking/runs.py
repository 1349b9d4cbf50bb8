"""The MLflow runs: one for each simulation (a point and a seed), and a summary of each method at a point."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from experiments.analysis import caveats
from experiments.analysis.comparison import Summary, by_series, compare_at, summaries
from experiments.analysis.labels import MethodSeries
from experiments.analysis.names import MEASURES, is_number, measure
from experiments.analysis.results import Results
from experiments.analysis.rows import Config, Row, grouped, pick
from experiments.fingerprint import digest
from experiments.formats import RUN_NAME
from experiments.record import Record
from experiments.store.metrics import MESSAGES, cells
from experiments.tracking import names, views
from experiments.tracking.backend import CONTENT, IDENTITY, MetricPoint, Run, StoredRun
from experiments.tracking.ownership import METRIC_NAMES, NOTES, PROVENANCE, TRACES, OwnedKeys, written_tag
from thp.core.arrays import Real

MOST_POINTS, FEWEST_POINTS = 40, 4  # of one trace
POINTS_IN_ALL = 40_000  # of one trace, over all the simulations of a folder
NAME = "mlflow.runName"
DESCRIPTION = "mlflow.note.content"
RUN_FORMAT = 3  # raise it when the runs of simulations gain a key, so that old ones are written again

Result = tuple[str, float, dict[str, Any]]  # its key, when it finished, and its metrics' cells in the table


class SimulationIndex(NamedTuple):
    """What results.parquet says of a simulation. That tells whether its run is up to date."""

    point: str
    seed: int
    results: list[Result]
    methods: frozenset[tuple[str, str]]  # the setting and status of each


def identity(simulation: Record | SimulationIndex) -> str:
    return f"{simulation.point}/{simulation.seed}"


def content(results: Iterable[Result]) -> str:
    """The hash of a simulation's results."""
    return digest(RUN_FORMAT, sorted(results, key=lambda result: result[0]))


def trace_points(simulations: int, seed: int, trace_seeds: int | None) -> int:
    """How many points the traces of this seed keep, in a folder of so many simulations."""
    if trace_seeds is not None:
        return MOST_POINTS if seed < trace_seeds else 0
    return max(FEWEST_POINTS, min(MOST_POINTS, POINTS_IN_ALL // max(simulations, 1)))


def traces_of(runs: Iterable[Run]) -> set[str]:
    """The metrics of these runs that are worth a chart: their traces, but not those that stay at 0."""
    return {
        key for run in runs for key, value, *_ in run.points if value and key.rpartition("/")[2] in TRACES
    }


def simulation_run(
    records: Sequence[Record], title: names.RunTitle, sweeps: Mapping[str, Mapping[str, Any]], points: int
) -> Run:
    """The run for the records of one point and seed. `sweeps` has their provenance, and a trace `points`."""
    records = sorted(records, key=lambda record: (record.method, record.setting))
    labelled = dict(zip(names.labels(records), records, strict=True))
    last = max(records, key=lambda record: record.finished)
    seconds = sum(record.outcome.seconds or 0 for record in records)
    return Run(
        identity=identity(last),
        content=content((record.key, record.finished, cells(record.outcome.metrics)) for record in records),
        name=title.simulation(last.seed),
        started=int(1000 * (last.finished - seconds)),
        ended=int(1000 * last.finished),
        status="FAILED" if any(record.outcome.status == "failed" for record in records) else "FINISHED",
        params=_params(labelled) | {"seed": str(last.seed)},
        tags=_tags(labelled) | _provenance(last, sweeps.get(last.sweep, {})),
        points=[
            MetricPoint(f"{label}/{metric}", float(value), int(step), int(1000 * record.finished))
            for label, record in labelled.items()
            for metric, step, value in _metrics(record, points)
            if math.isfinite(value)
        ],
    )


def _params(labelled: Mapping[str, Record]) -> dict[str, str]:
    """The config. A key on which the methods differ is given for each, behind its label."""
    own = {label: names.params(record.config) for label, record in labelled.items()}
    last = {name: value for config in own.values() for name, value in config.items()}
    differing = {name for config in own.values() for name, _ in config.items() - last.items()}
    return {
        f"{label[:100]}/{name[-140:]}" if name in differing else name: value
        for label, config in own.items()
        for name, value in config.items()
    }


def _tags(labelled: Mapping[str, Record]) -> dict[str, str]:
    records = list(labelled.values())
    tags = names.common_tags(records[0].config)
    tags |= _measure_tags(records[0].power_unit, (name for one in records for name in one.outcome.metrics))
    tags |= {"kind": "simulation", "methods": " ".join(dict.fromkeys(record.method for record in records))}
    for label, record in labelled.items():
        notes = {name: getattr(record.outcome, name) for name in NOTES}
        notes[MESSAGES] = cells(record.outcome.metrics).get(MESSAGES)
        tags |= {f"{label}/{name}": names.text(note) for name, note in notes.items() if note}
    return tags | {views.STATUS: names.text(_status(labelled))}


def _measure_tags(power_unit: str, metrics: Iterable[str]) -> dict[str, str]:
    listed = " ".join(sorted(set(metrics)))
    return {views.POWER_UNIT: power_unit} | ({METRIC_NAMES: listed} if listed else {})


def _status(labelled: Mapping[str, Record]) -> str:
    """Such as "infeasible: saa, ssca; skipped: jsdm", or "ok" if there is nothing to tell."""

    def word(label: str) -> str:
        outcome = labelled[label].outcome
        return caveats.status_word(outcome) or ("with a warning" if outcome.warning else "")

    groups = sorted(grouped(labelled, word).items(), key=lambda group: (group[0] == "skipped", group[0]))
    return "; ".join(f"{cause}: {', '.join(labels)}" for cause, labels in groups if cause) or "ok"


def _provenance(record: Record, sweep: Mapping[str, Any]) -> dict[str, str]:
    values = sweep.get("command"), sweep.get("commit"), record.channel_note
    return {name: names.text(value) for name, value in zip(PROVENANCE, values, strict=True) if value}


def _metrics(record: Record, points: int) -> Iterator[tuple[str, int, float]]:
    """Each metric's name, step and value."""
    outcome = record.outcome
    for name in MEASURES:
        if (value := getattr(outcome, name, getattr(outcome.figures, name, None))) is not None:
            yield name, 0, measure(name, record).denoised(value)
    yield from ((name, 0, value) for name, value in outcome.metrics.items() if not isinstance(value, str))
    if outcome.design and (trace := outcome.design.trace):
        for name, values in (("trace_objective", trace.objective), ("trace_constraint", trace.constraint)):
            yield from ((name, *entry) for entry in thin_trace(values, points))
    for name in ("objective", "shortfall"):
        values = np.array([getattr(checkpoint.figures, name) for checkpoint in outcome.checkpoints])
        for number, value in thin_trace(values, points):
            checkpoint = outcome.checkpoints[number - 1]  # the closing step counts as one frame more
            yield f"held_out_{name}", checkpoint.frame + checkpoint.closed, value


def thin_trace(trace: Real, points: int = MOST_POINTS) -> list[tuple[int, float]]:
    """Pairs of frame (from 1) and value. The first and last are kept, and early frames are preferred."""
    if points < MOST_POINTS and (trace == trace[:1]).all():
        points = min(points, 2)  # enough for a constant trace
    return [(index + 1, trace[index]) for index in _kept(len(trace), min(len(trace), points))]


@lru_cache(maxsize=256)
def _kept(length: int, count: int) -> list[int]:
    spare = np.linspace(0, 1, count) ** 2 * (length - count)
    return (np.arange(count) + spare.round().astype(int)).tolist()


class SummaryRuns:
    """The summaries of a folder. Going through `runs` also fills `titles` and `axes`."""

    def __init__(self, results: Results) -> None:
        self._results = results
        self.titles: names.Titles = {}
        # By problem and unit of power.
        self.axes: dict[tuple[str, str], views.Axes] = defaultdict(lambda: defaultdict(set))

    def runs(self) -> Iterator[Run]:
        results, swept = self._results, self._results.labels.swept
        # A colour stands for one curve along the key that is plotted first.
        points = results.point_configs.values()
        curve_keys = views.plotting_order({key: {config.get(key) for config in points} for key in swept})[1:]
        curves: dict[Any, int] = {}
        for rows in results.points():
            point, unit = rows[0].config, rows[0].power_unit
            title = self.titles[rows[0].point] = names.title(point, swept, unit)
            mixed = caveats.mixed_methods(rows, results.sweeps)
            plotted = _plotted(rows, results)
            for summary in summaries(rows, results.labels, rows[0].measures):
                series = summary["objective"].series
                varied = dict(pick(point, swept) + series.settings)
                for key, value in varied.items():
                    self.axes[names.text(point.get("problem.name")), unit][names.key(key)].add(value)
                number = curves.setdefault((series.label, pick(point, curve_keys)), len(curves))
                yield _summary_run(summary, title.summary(series), number, mixed, varied, plotted[series])


def _plotted(rows: list[Row], results: Results) -> dict[MethodSeries, dict[str, float]]:
    """For each series at a point, the means that may be plotted together, and the drops that they lack."""
    cell, found = by_series(rows, results.labels), defaultdict[MethodSeries, dict[str, float]](dict)
    for entry in (one for name in ("objective", *results.metrics) for one in compare_at((), cell, name)):
        found[entry.series].setdefault(views.LEFT_OUT, len(cell[entry.series]) - len(entry.used))
        found[entry.series][views.PAIRED + entry.measure] = entry.mean.mean if entry.ranked else math.nan
    return found


def _summary_run(
    summary: Summary, name: str, curve: int, mixed: list[str], varied: Config, plotted: dict[str, float]
) -> Run:
    entry = summary["objective"]
    first = entry.rows[0]
    metrics: dict[str, float] = {"drops": len(entry.rows), "drops_used": len(entry.used), "drops_ok": 0}
    metrics |= {f"drops_{kind}": count for kind, count in entry.counts.items()}
    metrics |= {"drops_warnings": len(entry.warnings)} if entry.warnings else {}
    for column, one in summary.items():
        values = map(measure(column, first).denoised, one.mean[:3])
        metrics |= dict(zip((column, f"{column}_low", f"{column}_high"), values, strict=True))
    metrics |= plotted | {names.key(key): value for key, value in varied.items() if is_number(value)}
    metrics = {metric: float(value) for metric, value in metrics.items() if math.isfinite(value)}
    params = names.params(first.config) | {"method": first.method}
    params |= {views.PLACE + names.key(key): names.category(key, value) for key, value in varied.items()}
    texts = {
        "kind": "summary",
        "method": first.method,
        views.COLOUR: views.colour(curve),
        "label": entry.series.label,
        "experiments": " ".join(first.experiments),
        "warning": next(iter(entry.warnings), None),
        "thp.result": caveats.format_result(entry),
        "thp.objective": first.objective_label,
        "thp.notes": caveats.notes(entry, mixed),
    }
    tags = names.common_tags(first.config) | _measure_tags(first.power_unit, first.metrics)
    tags |= {tag: names.text(text) for tag, text in texts.items() if text}
    # After its simulations, so that the UI lists it above them.
    ended = int(1000 * max(row.finished for row in entry.rows)) + 1
    return Run(
        identity=f"{first.point}/{first.setting}",
        content=digest(metrics, params, tags),
        name=name,
        started=ended,
        ended=ended,
        params=params,
        tags=tags,
        points=[MetricPoint(metric, value, 0, ended) for metric, value in metrics.items()],
    )


def parse_stored_run(run_id: str, content_tag: str | None, name: str, complete: bool) -> StoredRun:
    """A run in MLflow, from the value of its content tag and its name."""
    content, _, name_hash = (content_tag or "").partition(" ")
    own = name_hash == _hash(name) if name_hash else RUN_NAME.fullmatch(name)
    return StoredRun(run_id, content if complete else None, name if own else None)


def name_tags(content: str, name: str) -> dict[str, str]:
    """The tags that name a run, and let a later sweep see whether a user has renamed it."""
    return {NAME: name, CONTENT: f"{content} {_hash(name)}"}


def tags_for(run: Run, stored: StoredRun | None = None, own: OwnedKeys | None = None) -> dict[str, str]:
    """The tags to set. A name that a user chose stays, as does each tag that is not the mirror's `own`."""
    tags = {key: value for key, value in run.tags.items() if not own or own.tag(key)}
    tags |= {IDENTITY: run.identity} | written_tag(run) | name_tags(run.content, run.name)
    return {key: value for key, value in tags.items() if key != NAME or not stored or stored.name}


def _hash(name: str) -> str:
    return digest(name)[:6]
