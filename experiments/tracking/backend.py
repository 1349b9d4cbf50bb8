"""A run as it should be in MLflow, and what any kind of MLflow store must do with it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple, Protocol

from experiments.formats import owns_experiment

# Tags by which the mirror knows its own work.
FOLDER = "thp.folder"  # on an experiment: its folder's first sweep
PATH, INODE = "thp.path", "thp.inode"  # and where that folder lies
IDENTITY = "thp.identity"  # what a run stands for
CONTENT = "thp.content"  # the hash of what it was made from, and that of the name it was given


class MetricPoint(NamedTuple):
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
    points: list[MetricPoint] = field(default_factory=list)  # each metric's in the order of their steps
    upload: Path | None = None  # a folder of artifacts

    @property
    def latest(self) -> dict[str, MetricPoint]:
        """The last value of each metric."""
        return {point.key: point for point in self.points}


class StoredRun(NamedTuple):
    """A run that MLflow has."""

    run_id: str
    content: str | None  # None if it was never completed
    name: str | None  # None if a user has renamed it


class MlflowExperiment(NamedTuple):
    """The experiment of a results folder, which is found by its tag and so may be renamed."""

    tag: str
    name: str
    # Tags of path and inode. A moved folder keeps its inode, a restored one its path, and a copy neither.
    location: dict[str, str]

    def owns(self, name: str, tags: Mapping[str, str]) -> bool:
        """Whether an experiment with this folder's tag is its own, and not that of a copy or the original."""
        if PATH in tags:
            return any(tags.get(key) == value for key, value in self.location.items())
        return owns_experiment(self.name, name)


class Backend(Protocol):
    """One experiment in an MLflow store."""

    experiment: str  # its id
    batch: int  # how many runs to write at once

    def stored(self) -> Iterator[tuple[str, StoredRun]]:
        """Its runs, with their identities. There is one for each identity."""

    def write(self, runs: Sequence[tuple[Run, StoredRun | None]]) -> list[str]:
        """Write each run in place of the stored one, and return their ids."""

    def rename(self, new_names: Sequence[tuple[str, dict[str, str]]]) -> None:
        """Give runs, by their ids, the tags of `runs.name_tags`."""

    def experiment_tags(self) -> dict[str, str]: ...

    def tag_experiment(self, tags: Mapping[str, str]) -> None: ...
