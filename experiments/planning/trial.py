"""Running the JAX code of some points on a few samples, so that a mistake shows before the sweep starts."""

import copy
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import lru_cache

import numpy as np

from experiments.analysis.rows import grouped
from experiments.planning.components import Component
from experiments.planning.points import Point
from thp import Constraint, Link, TunableStructure, Utility
from thp.baselines.saa import Saa
from thp.core import doubts
from thp.rf import DelayLines
from thp.scope import reason_to_skip
from thp.simulation import Timing
from thp.simulation.scenario import SuperFrame
from thp.simulation.trial import try_out


def try_points(points: Iterable[Point]) -> Iterator[str]:
    """The warnings of the trials. A fault raises a ConfigError.

    Each new size would compile, so of the points with the same classes only the first and last are tried.
    """
    for same in grouped((point for point in points if _suspects(point)), _classes).values():
        for point in dict.fromkeys([same[0], same[-1]]):
            first, *others = _suspects(point)
            try:
                with first.watcher.watching(), doubts.collecting() as found:
                    _try_point(point, found)
            except Exception as error:
                raise first.explain(error, *others) from None
            yield from (f"{text[0].upper()}{text[1:]}." for text in found.texts())


def _classes(point: Point) -> tuple[object, ...]:
    has_carrier = point.channel.config.get("channel.carrier_ghz") is not None
    return point.link, has_carrier, *(part.recipe.target for part in point.components)


def _suspects(point: Point) -> list[Component]:
    return list(filter(_needs_trial, point.components))


@lru_cache(maxsize=256)
def _needs_trial(part: Component) -> bool:
    if part.group == "channel":  # one that cannot be tuned is drawn only by the actors
        return any(b"TunableSamples" in file.read_bytes() for file in part.modules.values())
    if not part.modules:  # its channel may lack the carrier
        return isinstance(part.instance, DelayLines)
    return isinstance(part.instance, Link | Constraint | TunableStructure | Utility)


def _try_point(point: Point, found: doubts.Doubts) -> None:
    timing = point.timing if point.channel.modules else Timing(5, 4)
    job = replace(point.job(0), channel=copy.deepcopy(point.source.channel), timing=timing)
    frames = SuperFrame(job.scenario(), 0)
    if reason_to_skip(Saa(), frames.task):
        return
    rates = try_out(frames.task, frames.train, needs_offsets=True)
    if rates is not None and point.link.modules:
        if not rates.any():
            cause = doubts.joined(*found.texts()) or "baseband returns only zeros"
            raise ValueError(f"every rate would be 0. In a trial, {cause}")
        again = try_out(replace(frames.task, link=point.link.recipe.build()), frames.train)
        if not np.array_equal(rates, again):  # type: ignore[arg-type]
            raise ValueError("two objects of its class give different rates. Seed its random numbers")
