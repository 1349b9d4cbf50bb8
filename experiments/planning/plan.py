"""The plan: every distinct point, with its methods and their seeds. Jobs are made from it one at a time."""

from collections.abc import Container, Iterator, Mapping
from dataclasses import dataclass, field
from functools import reduce
from pathlib import Path
from typing import NamedTuple

from experiments.errors import ConfigError
from experiments.job import Job
from experiments.planning.components import Component, FileHashes
from experiments.planning.grids import Grid
from experiments.planning.library import Tree
from experiments.planning.points import Point
from experiments.planning.seeds import Seeds, union
from experiments.record import result_key
from experiments.store.catalogue import Membership, Series, merge_memberships
from experiments.user_code import OpenedFile

StoredSeeds = Mapping[Series, Container[int]]


class Demand(NamedTuple):
    """A method that is to run at a point, with its seeds and the experiments that ask for it."""

    method: Component
    seeds: Seeds
    experiments: Membership
    # The combination that first asked for it, and the option's name unless the method is the solver.
    grid: Grid
    combination: int
    baseline: str | None


@dataclass(eq=False, slots=True)
class PlannedPoint:
    """A point of the plan."""

    identity: str
    point: Point
    obstacle: str | None
    demands: list[Demand] = field(default_factory=list)

    @property
    def seeds(self) -> Seeds:
        return reduce(union, [demand.seeds for demand in self.demands] or [range(0)])

    def series(self, method: Component) -> Series:
        return Series(self.identity, method.identity)

    def key(self, method: Component, seed: int) -> str:
        return result_key(*self.series(method), self.point.version(method), seed)

    def add(self, point: Point, new: Demand) -> None:
        """Add a demand, or merge it into an earlier one for the same method and keys."""
        for place, old in enumerate(self.demands):
            if old.method.identity == new.method.identity:
                if self.point.version(old.method) != point.version(new.method):
                    raise ConfigError(
                        f"Two configs of {new.method.name} differ only in a `_target_`, so their results "
                        "could not be told apart. Give each class a YAML file and a name of its own."
                    )
                experiments = merge_memberships(old.experiments, new.experiments)
                self.demands[place] = old._replace(seeds=union(old.seeds, new.seeds), experiments=experiments)
                return
        self.demands.append(new)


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
