"""A run as it should stand in MLflow, and what any kind of MLflow store must do with it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple, Protocol

# Tags by which the mirror knows its own work.
FOLDER = "thp.folder"  # on an experiment
IDENTITY = "thp.identity"  # what a run stands for
CONTENT = "thp.content"  # the hash of what it was made from


class Point(NamedTuple):
    """One value of a metric."""

    key: str
    value: float
    step: int
    timestamp: int  # milliseconds since the epoch


@dataclass(frozen=True)
class Run:
    identity: str
    content: str
    name: str
    started: int  # milliseconds since the epoch
    ended: int
    status: str = "FINISHED"
    params: dict[str, str] = field(default_factory=dict)
    tags: dict[str, str] = field(default_factory=dict)
    points: list[Point] = field(default_factory=list)  # each metric's in the order of their steps
    upload: Path | None = None  # a folder of artifacts

    @property
    def latest(self) -> dict[str, Point]:
        """The last value of each metric."""
        return {point.key: point for point in self.points}

    @property
    def all_tags(self) -> dict[str, str]:
        return self.tags | {IDENTITY: self.identity, CONTENT: self.content}


class Held(NamedTuple):
    """A run that MLflow has."""

    run_id: str
    content: str | None  # None if it was never completed
    name: str


class Experiment(NamedTuple):
    """The experiment of a results folder, which is found by its tag and so may be renamed."""

    tag: str
    name: str


class Backend(Protocol):
    """One experiment in an MLflow store."""

    experiment: str  # its id
    batch: int  # how many runs to write at once

    def held(self) -> Iterator[tuple[str, Held]]:
        """Its runs that are not deleted, with their identities. There is one for each identity."""

    def write(self, runs: Sequence[tuple[Run, Held | None]]) -> list[str]:
        """Make each run stand in place of the one held, and give their ids."""

    def rename(self, names: Sequence[tuple[str, str]]) -> None:
        """Give runs, by their ids, new names."""
