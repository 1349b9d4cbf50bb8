"""The rows of results.parquet, as the report needs them."""

import json
import math
import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from contextlib import suppress
from dataclasses import dataclass, fields
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

from experiments.store import read_table
from thp.outcome import Figures

MEASURES = (*(field.name for field in fields(Figures)), "seconds", "overall_sum_rate")
POINT_GROUPS = ("problem", "rf", "system", "superframe", "channel")

Item = TypeVar("Item")
Key = TypeVar("Key", bound=Hashable)
Settings = tuple[tuple[str, Any], ...]  # dotted config keys with their values


@dataclass(frozen=True, eq=False)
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
    hardware: str | None
    scored_frames: int | None
    objective_label: str
    maximise: bool
    channel_note: str | None
    experiments: tuple[str, ...]
    measures: dict[str, float]  # NaN where there is none
    config: dict[str, Any]  # the keys that apply; shared by the rows of a point and setting

    def usable(self, measure: str) -> bool:
        """Whether the figure may enter a mean: an infeasible design's power compares with nothing."""
        return self.status == "ok" and math.isfinite(self.measures[measure])

    @cached_property
    def point_config(self) -> dict[str, Any]:
        return {key: value for key, value in self.config.items() if group_of(key) in POINT_GROUPS}

    @cached_property
    def method_config(self) -> dict[str, Any]:
        return {key: value for key, value in self.config.items() if group_of(key) not in POINT_GROUPS}


def group_of(key: str) -> str:
    return key.partition(".")[0]


def grouped(items: Iterable[Item], key: Callable[[Item], Key]) -> dict[Key, list[Item]]:
    groups = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return dict(groups)


def read_rows(folder: Path) -> list[Row]:
    """Every row, in an order that does not depend on the order of work."""
    table = read_table(folder)
    dotted = [name for name in table.column_names if "." in name]
    plain = [field.name for field in fields(Row) if field.name not in ("experiments", "measures", "config")]
    configs: dict[tuple[str, str], dict[str, Any]] = {}
    rows = []
    for batch in table.to_batches(10_000):
        for stored in batch.to_pylist():
            identity = stored["point"], stored["setting"]
            if identity not in configs:
                configs[identity] = {key: _frozen(stored[key]) for key in dotted if stored[key] is not None}
            rows.append(
                Row(
                    **{name: stored[name] for name in plain},
                    experiments=tuple(stored["experiments"] or ()),
                    measures={name: math.nan if stored[name] is None else stored[name] for name in MEASURES},
                    config=configs[identity],
                )
            )
    return sorted(rows, key=lambda row: (row.point, row.method, row.setting, row.seed))


def _frozen(value: Any) -> Any:
    """A config value that can be hashed. In a column that holds lists, lists and numbers are JSON text."""
    if isinstance(value, str) and re.fullmatch(r"\[.*\]|-?\d+(\.\d+)?(e[-+]\d+)?", value):
        with suppress(ValueError):
            value = json.loads(value)
    if isinstance(value, dict):
        return tuple((key, _frozen(value[key])) for key in sorted(value))
    return tuple(map(_frozen, value)) if isinstance(value, list) else value
