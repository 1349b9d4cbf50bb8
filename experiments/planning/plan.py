"""The plan: every distinct point, with its methods and their seeds. Jobs are made from it one at a time."""

from collections.abc import Collection, Container, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import reduce
from pathlib import Path
from typing import Any, NamedTuple

from experiments.errors import ConfigError
from experiments.job import Job
from experiments.planning.components import Component, FileHashes
from experiments.planning.grids import Grid
from experiments.planning.library import Tree
from experiments.planning.points import Point
from experiments.record import result_key
from experiments.store.catalogue import Membership, Series, merge_memberships
from experiments.user_code import OpenedFile
from thp.core import validation
from thp.simulation import open_seeds

Seeds = Collection[int]  # rising, and quick to search
MAX_SIMULATIONS = 10_000_000  # points times seeds
SPELLING = "seeds=20 runs 0 to 19, seeds=[3,7] just those two, and seeds=range(5,10) runs 5 to 9."

StoredSeeds = Mapping[Series, Container[int]]


def read_seeds(value: Any) -> Seeds:
    """The seeds that the key `seeds` names, as a count or as a list."""
    try:
        if not isinstance(value, list):
            return range(validation.whole("seeds", value, most=MAX_SIMULATIONS))
        if not value:
            raise ValueError("seeds is an empty list, so nothing would run")
        return ordered(validation.whole("seeds", seed, 0, MAX_SIMULATIONS - 1) for seed in value)
    except ValueError as error:
        raise ConfigError(f"{error}. {SPELLING}") from None


def ordered(seeds: Iterable[int]) -> Seeds:
    rising = sorted(set(seeds))
    if rising and rising[-1] - rising[0] + 1 == len(rising):
        return range(rising[0], rising[-1] + 1)
    return dict.fromkeys(rising).keys()


def union(first: Seeds, second: Seeds) -> Seeds:
    if first is second or not second:
        return first
    if isinstance(first, range) and isinstance(second, range) and first.start == second.start:
        return max(first, second, key=len)
    return ordered([*first, *second]) if first else second


def below(seeds: Seeds, stop: int) -> Seeds:
    if isinstance(seeds, range):
        return range(seeds.start, min(seeds.stop, stop))
    return ordered(seed for seed in seeds if seed < stop)


def end(seeds: Seeds) -> int:
    """The largest seed plus one."""
    return seeds.stop if isinstance(seeds, range) else max(seeds) + 1


def available(seeds: Seeds, point: Point, strict: bool, pretrained: str | None = None) -> Seeds:
    """Those of the seeds that the channel holds. With `strict`, it must hold them all.

    `pretrained` names a method for whose pretraining the channel keeps some back.
    """
    survey = point.source.survey
    if survey.seeds is None:
        return seeds
    stop = open_seeds(survey.seeds) if pretrained else survey.seeds
    if len(kept := below(seeds, stop)) == len(seeds):
        return seeds
    if point.source.obstacle or (kept and not strict):
        return kept or seeds
    asked = f"seeds={len(seeds)}" if seeds == range(len(seeds)) else f"Seed {end(seeds) - 1} in `seeds`"
    reserved = f" Those from seed {stop} on are kept to pretrain {pretrained}." if pretrained else ""
    raise ConfigError(
        f"{asked}: {point.channel_name} has too few frames. It holds {survey.seeds} "
        f"super-frame(s) of {survey.sizes.frames} frames, and data is never repeated.{reserved}\n"
        "Leave `seeds` unset, or lower superframe.frames and superframe.train."
    )


class Demand(NamedTuple):
    """A method that is to run at a point, with its seeds and the experiments that ask for it."""

    method: Component
    seeds: Seeds
    experiments: Membership


class GridPosition(NamedTuple):
    """The combination that first asked for a method at a point."""

    grid: Grid
    index: int  # type: ignore[assignment]  # hides tuple.index, which means nothing here
    baseline: str | None  # the option's name, unless the method is the solver


@dataclass(eq=False, slots=True)
class PlannedPoint:
    """A point of the plan."""

    identity: str
    point: Point
    obstacle: str | None
    demands: list[Demand] = field(default_factory=list)
    origins: list[GridPosition] = field(default_factory=list)  # one for each demand

    @property
    def seeds(self) -> Seeds:
        return reduce(union, [demand.seeds for demand in self.demands] or [range(0)])

    def origin(self, setting: str) -> GridPosition:
        return self.origins[[demand.method.identity for demand in self.demands].index(setting)]

    def series(self, method: Component) -> Series:
        return Series(self.identity, method.identity)

    def key(self, method: Component, seed: int) -> str:
        return result_key(*self.series(method), self.point.version(method), seed)

    def add(self, point: Point, new: Demand, origin: GridPosition) -> None:
        """Add a demand, or merge it into an earlier one for the same method and keys."""
        for place, old in enumerate(self.demands):
            if old.method.identity == new.method.identity:
                if self.point.version(old.method) != point.version(new.method):
                    raise ConfigError(
                        f"Two configs of {new.method.name} differ only in a `_target_`, so their results "
                        "could not be told apart. Give each class a YAML file and a name of its own."
                    )
                experiments = merge_memberships(old.experiments, new.experiments)
                self.demands[place] = Demand(old.method, union(old.seeds, new.seeds), experiments)
                return
        self.demands.append(new)
        self.origins.append(origin)


class Work(NamedTuple):
    """One simulation: the methods that a point still lacks for a seed."""

    planned: PlannedPoint
    seed: int
    methods: tuple[Component, ...]

    def job(self) -> Job:
        return self.planned.point.job(self.seed, self.methods)


@dataclass(frozen=True)
class Plan:
    points: list[PlannedPoint]
    inputs: FileHashes  # data files
    sources: FileHashes  # the modules behind the versions, ours and the user's
    code: list[Path]  # plug-ins' files and folders
    notes: list[str]  # how the input files were understood
    warnings: list[str]
    folders: list[Path]  # of the user's configs
    first: Tree  # the first config, which has the keys of the whole sweep
    opened: list[OpenedFile]  # by plug-ins, while the plan was made
    metrics: dict[str, Component]  # by name; every result gets each of them

    @property
    def components(self) -> list[Component]:
        used = (c for at in self.points for c in (*at.point.components, *(d.method for d in at.demands)))
        return list(dict.fromkeys([*used, *self.metrics.values()]))

    def asked(self) -> Iterator[tuple[Series, str, Membership]]:
        """Each series, with its version and experiments."""
        for planned in self.points:
            for demand in planned.demands:
                yield planned.series(demand.method), planned.point.version(demand.method), demand.experiments

    def missing(self, finished: StoredSeeds, possible: bool) -> Iterator[Work]:
        """The simulations that have no result yet, at either the possible points or the impossible ones."""
        for planned in self.points:
            if (planned.obstacle is None) == possible:
                done = [
                    (demand, finished.get(planned.series(demand.method), ())) for demand in planned.demands
                ]
                for seed in planned.seeds:
                    lacking = (d.method for d, stored in done if seed in d.seeds and seed not in stored)
                    if methods := tuple(lacking):
                        yield Work(planned, seed, methods)
