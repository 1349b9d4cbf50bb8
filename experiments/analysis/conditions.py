"""Which rows met the same channel data, problem, structure and scorer. Only those may be paired or ranked."""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

from experiments.analysis.rows import Conditions, Config, Row, group_of, grouped, of_point

Sweeps = Mapping[str, Mapping[str, Any]]


@cache
def parse(column: str) -> Conditions:
    """From the column `conditions`: the hashes of the channel and scorer, the problem and the structure.

    A fourth hash is that of a user's link, and a fifth that of the constraints.
    """
    parts = column.split("-")
    return Conditions(*(frozenset([part]) for part in (parts if len(parts) in (3, 4, 5) else [column] * 3)))


def sources(config: Config, group: str | None = None) -> frozenset[tuple[str, str]]:
    """The text values in a config or in one of its groups. Only text can name code or a file."""
    keys = (key for key in config if group in (None, group_of(key)))
    return frozenset((key, str(config[key])) for key in keys if _has_text(config[key]))


def comparable(first: Row, second: Row) -> bool:
    """Two points may differ on purpose in their problem or structure, but never in the channel's data."""
    if _channel(first) != _channel(second):
        return False
    return all(
        not mine.isdisjoint(theirs)
        or (group != "channel" and sources(first.config, group) != sources(second.config, group))
        for group, mine, theirs in zip(Conditions._fields, first.conditions, second.conditions, strict=True)
    )


def newest_comparable(rows: Sequence[Row]) -> list[Row]:
    """The rows that may be compared with the newest result, and with each other."""
    groups = grouped(rows, lambda row: (row.point, row.conditions))
    if len(groups) < 2:
        return list(rows)
    kept: dict[tuple, Row] = {}  # one for all the points that have the same sources and conditions
    accepted = set()
    for newest in sorted((max(group, key=_recency) for group in groups.values()), key=_recency, reverse=True):
        if all(comparable(newest, other) for other in kept.values()):
            kept[sources(of_point(newest.config)), newest.conditions] = newest
            accepted.add((newest.point, newest.conditions))
    return [row for row in rows if (row.point, row.conditions) in accepted]


def up_to_date(rows: Sequence[Row]) -> list[Row]:
    """The newest comparable rows of each channel. Any two of them may be paired, across points too."""
    return [row for mine in grouped(rows, _channel).values() for row in newest_comparable(mine)]


def _channel(row: Row) -> tuple[Any, Any]:
    return row.config.get("channel.name"), row.config.get("channel.path")


def _has_text(value: Any) -> bool:
    return any(map(_has_text, value)) if isinstance(value, tuple) else isinstance(value, str)


def _recency(row: Row) -> tuple[bool, float, str]:
    return row.status in ("ok", "infeasible"), row.finished, row.sweep
