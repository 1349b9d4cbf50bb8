"""What a single mean does not show: traces, timelines, distributions, the closing step and growth of time.

Each is worked out drop by drop and then averaged, since only the drops are independent.
"""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from experiments.analysis.comparison import TableEntry
from experiments.analysis.rows import Row, grouped
from experiments.statistics import Interval, interval
from experiments.store.reader import read_arrays
from thp.core.arrays import Real

MOST_POINTS = 400  # of a curve
TIMELINE_BLOCKS = 100
LARGEST = 3  # how many of the largest sizes give the second exponent


class Curve(NamedTuple):
    x: list[float]
    y: list[Interval]


def trace(drops: Sequence[Real]) -> Curve:
    """The mean in each iteration, counted from 1. A solver that has stopped keeps its last value."""
    steps = np.unique(np.linspace(0, max(map(len, drops)) - 1, MOST_POINTS).astype(int))
    return _averaged(steps + 1, [drop.take(steps, mode="clip") for drop in drops])


def checkpoints(drops: Sequence[np.ndarray], figure: str) -> tuple[Curve, Interval]:
    """One of the figures on held-out frames: by the frames seen, and after the closing step."""
    frames = drops[0]["frame"][~drops[0]["closed"]]
    values = [drop[figure] for drop in drops]
    return _averaged(frames, [drop[: len(frames)] for drop in values]), interval(drop[-1] for drop in values)


def timeline(drops: Sequence[Real], train: int, block: int | None = None) -> Curve:
    """The mean in each block of frames, counted from 1. No block crosses the end of training.

    NaN marks a frame that was not scored. A block is drawn at the centre of its scored frames.
    """
    rates = np.array(drops, dtype=float)
    block = block or max(1, rates.shape[1] // TIMELINE_BLOCKS)
    frames = np.flatnonzero(np.isfinite(rates).all(0))
    starts = np.where(frames < train, frames - frames % block, frames - (frames - train) % block)
    blocks = np.split(frames, np.flatnonzero(np.diff(starts)) + 1) if len(frames) else []
    means = np.transpose([rates[:, one].mean(1) for one in blocks])
    return _averaged([one.mean() + 1 for one in blocks], means)


def cdf(drops: Sequence[Real]) -> Curve:
    """The share of the values that are at most x. It starts at the least value above minus infinity."""
    values = np.sort(np.concatenate(drops))
    values = values[np.isfinite(values)]
    x = np.unique(values[np.linspace(0, len(values) - 1, MOST_POINTS).round().astype(int)])
    shares = _averaged(x, [np.searchsorted(np.sort(drop), x, side="right") / len(drop) for drop in drops])
    below = [float(np.isneginf(drop).mean()) for drop in drops]
    start = interval(below) if any(below) else Interval(0.0, 0.0, 0.0, len(drops))
    return Curve([shares.x[0], *shares.x], [start, *shares.y])


def _averaged(x: Sequence[float] | Real, drops: Sequence[Real] | Real) -> Curve:
    columns = np.sort(drops, axis=0).T  # NumPy sorts much faster than `interval` does
    return Curve([float(value) for value in x], [interval(column.tolist()) for column in columns])


def exponents(rows: Sequence[Row], key: str, largest: int = 0) -> dict[int, float]:
    """For each seed, the slope of log time on log size, over all sizes or only the `largest` few."""
    timed = [row for row in rows if row.usable("seconds") and row.measures["seconds"] > 0 < row.config[key]]
    sizes = sorted({row.config[key] for row in timed})[-largest:]
    slopes = {}
    for seed, mine in grouped(timed, lambda row: row.seed).items():
        seconds = {row.config[key]: row.measures["seconds"] for row in mine}
        if len(sizes) > 1 and set(sizes) <= set(seconds):
            slopes[seed] = float(np.polyfit(np.log(sizes), np.log([seconds[size] for size in sizes]), 1)[0])
    return slopes


def read_before_closing(folder: Path, rows: Iterable[Row]) -> dict[str, np.void]:
    """By a row's key, the figures of an online method after its last training frame."""
    keys = [row.key for row in rows if row.hardware in ("structure", "unconstrained")]
    points = ((one["key"], one["checkpoints"]) for one in read_arrays(folder, keys, ["checkpoints"]))
    return {key: own[~own["closed"]][-1] for key, own in points if not own["closed"].all()}


def closing_step(entry: TableEntry, by_key: Mapping[str, np.void]) -> tuple[list[Row], dict[str, Interval]]:
    """Those of an entry's drops that had a closing step, and their figures before and after it."""
    before = {row: by_key[row.key] for row in entry.used if row.key in by_key}
    return list(before), {
        "before": interval(figures["objective"] for figures in before.values()),
        "after": interval(row.measures["objective"] for row in before),
        "change": interval(row.measures["objective"] - before[row]["objective"] for row in before),
        "shortfall_before": interval(figures["shortfall"] for figures in before.values()),
        "shortfall_after": interval(row.measures["shortfall"] for row in before),
    }
