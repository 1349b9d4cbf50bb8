"""The run of one simulation: a point and a seed, with every method's figures and traces."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from experiments.analysis.names import MEASURES
from experiments.fingerprint import digest
from experiments.record import Record
from experiments.tracking import names
from experiments.tracking.run import Point, Run
from thp.core.arrays import Real
from thp.simulation.outcome import Outcome

MOST_POINTS, FEWEST_POINTS = 40, 4  # of one trace
POINTS_IN_ALL = 40_000  # of one trace, over all the simulations of a folder
TRACES = ("trace_objective", "trace_constraint", "held_out_objective", "held_out_shortfall")
METRICS = {*MEASURES, *TRACES}
NOTES = ("status", "reason", "violation", "warning", "stop_reason")  # fields of an outcome that become tags
PROVENANCE = ("mlflow.source.name", "mlflow.source.git.commit", "channel_note")


def identity(point: str, seed: int) -> str:
    return f"{point}/{seed}"


def content(results: Iterable[tuple[str, float]]) -> str:
    """The hash of a simulation's results, each given by its key and the time at which it finished."""
    return digest(sorted(results))


def trace_points(simulations: int) -> int:
    """How many points a trace keeps in a folder of so many simulations."""
    return max(FEWEST_POINTS, min(MOST_POINTS, POINTS_IN_ALL // max(simulations, 1)))


def traces_of(run: Run) -> set[str]:
    """The metrics of a run that are worth a chart: its traces, but not those that stay at 0."""
    return {point.key for point in run.points if point.value and point.key.rpartition("/")[2] in TRACES}


def simulation_run(
    records: Sequence[Record], title: names.Title, sweeps: Mapping[str, Mapping[str, Any]], points: int
) -> Run:
    """The run for the records of one point and seed. `sweeps` has their provenance, and a trace `points`."""
    records = sorted(records, key=lambda record: (record.method, record.setting))
    labelled = dict(zip(names.labels(records), records, strict=True))
    last = max(records, key=lambda record: record.finished)
    seconds = sum(record.outcome.seconds or 0 for record in records)
    return Run(
        identity=identity(last.point, last.seed),
        content=content((record.key, record.finished) for record in records),
        name=title.simulation(last.seed),
        started=int(1000 * (last.finished - seconds)),
        ended=int(1000 * last.finished),
        status="FAILED" if any(record.outcome.status == "failed" for record in records) else "FINISHED",
        params=_params(labelled) | {"seed": str(last.seed)},
        tags=_tags(labelled) | _provenance(last, sweeps.get(last.sweep, {})),
        points=[
            Point(f"{label}/{metric}", float(value), int(step), int(1000 * record.finished))
            for label, record in labelled.items()
            for metric, step, value in _metrics(record.outcome, points)
            if value is not None and math.isfinite(value)
        ],
    )


def _params(labelled: Mapping[str, Record]) -> dict[str, str]:
    """The config. A key on which the methods differ is given for each, behind its label."""
    own = {label: names.params(record.config) for label, record in labelled.items()}
    last = {name: value for config in own.values() for name, value in config.items()}
    disputed = {name for config in own.values() for name, _ in config.items() - last.items()}
    return {
        f"{label[:100]}/{name[-140:]}" if name in disputed else name: value
        for label, config in own.items()
        for name, value in config.items()
    }


def _tags(labelled: Mapping[str, Record]) -> dict[str, str]:
    records = list(labelled.values())
    tags = names.common_tags(records[0].config)
    tags |= {"kind": "simulation", "methods": " ".join(dict.fromkeys(record.method for record in records))}
    for label, record in labelled.items():
        notes = {name: getattr(record.outcome, name) for name in NOTES}
        tags |= {f"{label}/{name}": names.text(note) for name, note in notes.items() if note}
    return tags


def _provenance(record: Record, sweep: Mapping[str, Any]) -> dict[str, str]:
    values = sweep.get("command"), sweep.get("commit"), record.channel_note
    return {name: names.text(value) for name, value in zip(PROVENANCE, values, strict=True) if value}


def _metrics(outcome: Outcome, points: int) -> Iterator[tuple[str, int, float | None]]:
    """Each metric's name, step and value."""
    for name in MEASURES:
        yield name, 0, getattr(outcome, name, getattr(outcome.figures, name, None))
    if outcome.design and (trace := outcome.design.trace):
        for name, values in (("trace_objective", trace.objective), ("trace_constraint", trace.constraint)):
            yield from ((name, *entry) for entry in thinned(values, points))
    for name in ("objective", "shortfall"):
        values = np.array([getattr(checkpoint.figures, name) for checkpoint in outcome.checkpoints])
        for number, value in thinned(values, points):
            checkpoint = outcome.checkpoints[number - 1]  # the closing step counts as one frame more
            yield f"held_out_{name}", checkpoint.frame + checkpoint.closed, value


def thinned(trace: Real, points: int = MOST_POINTS) -> list[tuple[int, float]]:
    """Frames (from 1) and values: the first, the last, and more of the early ones, where most happens."""
    if points < MOST_POINTS and (trace == trace[:1]).all():
        points = 2  # which say all there is to say
    return [(index + 1, trace[index]) for index in _kept(len(trace), min(len(trace), points))]


@lru_cache(maxsize=256)
def _kept(length: int, count: int) -> list[int]:
    spare = np.linspace(0, 1, count) ** 2 * (length - count)
    return (np.arange(count) + spare.round().astype(int)).tolist()
