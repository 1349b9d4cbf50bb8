"""A row of results.parquet, as comparisons need it."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

from experiments.groups import POINT_SECTIONS
from experiments.store.metrics import Columns
from thp.channels.band import BANDWIDTH_MHZ

Item = TypeVar("Item")
Key = TypeVar("Key", bound=Hashable)
Config = Mapping[str, Any]  # the dotted keys that apply, with values that can be hashed
Settings = tuple[tuple[str, Any], ...]  # some dotted keys with their values

BUILT_IN_LINK = "built in"  # in place of a hash, since those links are hashed with the scorer


class Conditions(NamedTuple):
    """For each part of a simulation, the hashes that identify its content. A shared one proves it equal."""

    channel: frozenset[str]  # with the scorer
    problem: frozenset[str]
    rf: frozenset[str]
    link: frozenset[str] = frozenset([BUILT_IN_LINK])
    constraint: frozenset[str] = frozenset(["none"])


@dataclass(frozen=True, eq=False, slots=True)
class Row:
    """One method's result at one point and seed."""

    key: str
    point: str
    setting: str
    version: str
    sweep: str
    method: str
    seed: int
    status: str
    reason: str | None
    violation: str | None
    warning: str | None
    stop_reason: str | None
    hardware: str | None
    fully_digital: bool | None  # of a per-frame method: it sent beams that no RF precoder limits
    scored_frames: int | None
    objective_label: str
    maximise: bool
    power_unit: str
    metric_messages: str | None  # a line for each metric that failed
    channel_note: str | None
    finished: float
    conditions: Conditions
    inferred: bool  # the row is too old to state its conditions, so they were worked out from the folder
    experiments: tuple[str, ...]
    metrics: Columns  # the folder's, which are among the measures
    measures: dict[str, float]  # NaN where there is none
    config: Config  # shared by the rows of a point and setting
    held: bool = False  # it ran on max_gain's channel, which `warning` then leaves out
    own_baseband: bool = False  # the link's formula did not rate it, which `violation` then leaves out

    def usable(self, measure: str) -> bool:
        """Whether the value may enter a mean. It may not if the design is infeasible or breaks a limit."""
        return self.status == "ok" and not self.violation and math.isfinite(self.measures[measure])


def group_of(key: str) -> str:
    return key.partition(".")[0]


def of_point(config: Config) -> Config:
    return {key: value for key, value in config.items() if group_of(key) in POINT_SECTIONS}


def pick(config: Config, keys: Iterable[str]) -> Settings:
    return tuple((key, config.get(key)) for key in keys)


def grouped(items: Iterable[Item], key: Callable[[Item], Key]) -> dict[Key, list[Item]]:
    groups = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return dict(groups)


def complete_groups(
    items: Iterable[Item], key: Callable[[Item], Key], sizes: Mapping[Key, int]
) -> Iterator[list[Item]]:
    """As `grouped`, but each group is given, and then forgotten, as soon as it has reached its size."""
    groups = defaultdict(list)
    for item in items:
        groups[own := key(item)].append(item)
        if len(groups[own]) == sizes[own]:
            yield groups.pop(own)


def bandwidth_mhz(config: Config) -> float | None:
    """The channel's bandwidth, or None for a plug-in that has no such key."""
    usual = BANDWIDTH_MHZ if config.get("channel.name") == "file" else None
    return config.get("channel.bandwidth_mhz") or usual
