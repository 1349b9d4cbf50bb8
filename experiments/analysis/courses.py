"""Curves made of what the store keeps beside a row: traces, checkpoints, timelines and users' rates.

Each is worked out drop by drop and then averaged, since only the drops are independent.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from experiments.statistics import Interval, interval
from thp.core.arrays import Real
from thp.simulation.outcome import Checkpoint

MOST_POINTS = 400  # of a curve
TIMELINE_BLOCKS = 100


class Curve(NamedTuple):
    x: list[float]
    y: list[Interval]


def trace(drops: Sequence[Real]) -> Curve:
    """By iteration, from 1. A solve that has stopped keeps its last value."""
    steps = np.unique(np.linspace(0, max(map(len, drops)) - 1, MOST_POINTS).astype(int))
    return _averaged(steps + 1, [drop[np.minimum(steps, len(drop) - 1)] for drop in drops])


def checkpoints(drops: Sequence[Sequence[Checkpoint]], figure: str) -> tuple[Curve, Interval]:
    """One of the figures on held-out frames: by the frames seen, and after the closing step."""
    frames = [point.frame for point in drops[0] if not point.closed]
    values = [np.array([getattr(point.figures, figure) for point in drop]) for drop in drops]
    return _averaged(frames, [drop[: len(frames)] for drop in values]), interval(drop[-1] for drop in values)


def timeline(drops: Sequence[Real], train: int, block: int | None = None) -> Curve:
    """By frame, from 1, in blocks of frames that never span the end of training.

    NaN marks a frame that was not scored. A block stands at the centre of those that were.
    """
    rates = np.array(drops, dtype=float)
    block = block or max(1, rates.shape[1] // TIMELINE_BLOCKS)
    frames = np.flatnonzero(np.isfinite(rates).all(0))
    starts = np.where(frames < train, frames - frames % block, frames - (frames - train) % block)
    blocks = np.split(frames, np.flatnonzero(np.diff(starts)) + 1) if len(frames) else []
    return Curve(
        [float(one.mean()) + 1 for one in blocks], [interval(rates[:, one].mean(1)) for one in blocks]
    )


def cdf(drops: Sequence[Real]) -> Curve:
    """The share of the values that are at most x. It starts from 0 at the least value."""
    values = np.sort(np.concatenate(drops))
    x = np.unique(values[np.linspace(0, len(values) - 1, MOST_POINTS).round().astype(int)])
    shares = _averaged(x, [np.searchsorted(np.sort(drop), x, side="right") / len(drop) for drop in drops])
    return Curve([shares.x[0], *shares.x], [Interval(0.0, 0.0, 0.0, len(drops)), *shares.y])


def _averaged(x: Sequence[float] | Real, drops: Sequence[Real]) -> Curve:
    return Curve([float(value) for value in x], [interval(column) for column in np.transpose(drops).tolist()])
