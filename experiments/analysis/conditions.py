"""Which rows met the same channel data, problem, structure and scorer. Only those may be paired or ranked."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from typing import Any, NamedTuple

from experiments.analysis.rows import Conditions, Config, Row, group_of, grouped, of_point
from experiments.store.catalogue import Catalogue, Series

Sweeps = Mapping[str, Mapping[str, Any]]

# What release 0.1.0 had built in. These read no file, so the hash of `thp` alone decided them.
SELF_CONTAINED = {
    "problem.name": ("max_min", "pfs", "power_min", "sum_rate"),
    "rf.name": ("full_codebook", "full_dps", "partial_codebook", "partial_dps"),
    "rf.codebook": (None,),
    "channel.name": ("cdl", "geometric"),
}


class OldRowOrigin(NamedTuple):
    """The origin of old rows, which have no `conditions` hash."""

    point: str
    setting: str
    version: str
    sweep: str


@cache
def parse(column: str) -> Conditions:
    """From the column `conditions`: the hashes of the channel and scorer, the problem and the structure.

    A fourth hash is that of a user's link.
    """
    parts = column.split("-")
    return Conditions(*(frozenset([part]) for part in (parts if len(parts) in (3, 4) else [column] * 3)))


def infer(
    origins: Iterable[OldRowOrigin], configs: Mapping[str, Config], sweeps: Sweeps, catalogue: Catalogue
) -> dict[OldRowOrigin, Conditions]:
    """The conditions of rows that state none. `configs` has the config of each point and each setting.

    Rows that name the same options and files met the same conditions if they share a sweep or a version,
    or if nothing but the code of `thp` went into them and that is the same.
    """
    found: dict[OldRowOrigin, Conditions] = {}
    for mine in grouped(origins, lambda origin: sources(configs[origin.point])).values():
        proofs = {origin: _proofs(origin, configs[origin.point], sweeps) for origin in mine}
        classes = _merge_overlapping(proofs.values())
        if len(classes) > 1 and _one_solver_class(mine, classes, configs, sweeps, catalogue):
            classes = [frozenset().union(*classes)]
        of_version = {proof: Conditions(one, one, one) for one in classes for proof in one}
        found |= {origin: of_version[origin.version] for origin in mine}
    return found


def sources(config: Config, group: str | None = None) -> frozenset[tuple[str, str]]:
    """The text values in a config or in one of its groups. Only text can name code or a file."""
    return frozenset(
        (key, str(value))
        for key, value in config.items()
        if group in (None, group_of(key)) and _has_text(value)
    )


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


def _proofs(origin: OldRowOrigin, config: Config, sweeps: Sweeps) -> frozenset[str]:
    facts = sweeps.get(origin.sweep, {})
    command = str(facts.get("command"))
    redirected = "_target_" in command or (facts.get("experiments") and "-c" in command)  # -cd, --config-dir
    plain = not redirected and all(config.get(key) in names for key, names in SELF_CONTAINED.items())
    return frozenset(filter(None, [origin.version, origin.sweep, facts.get("code") if plain else None]))


def _merge_overlapping(sets: Iterable[frozenset[str]]) -> list[frozenset[str]]:
    """Merge the sets that overlap."""
    classes: list[frozenset[str]] = []
    for one in set(sets):
        touched = [other for other in classes if not one.isdisjoint(other)]
        classes = [*(other for other in classes if other not in touched), one.union(*touched)]
    return classes


def _one_solver_class(
    origins: list[OldRowOrigin],
    classes: list[frozenset[str]],
    configs: Mapping[str, Config],
    sweeps: Sweeps,
    catalogue: Catalogue,
) -> bool:
    """Whether all versions of the solvers that the catalogue lists ran under the same conditions.

    In old releases every sweep had a solver, so then all sweeps ran under the same conditions.
    """
    asked: set[str] = set()
    for origin in origins:
        entry = catalogue.entries.get(Series(origin.point, origin.setting))
        if not entry or origin.version not in entry.versions:
            return False
        groups = {group_of(key) for key in configs[origin.setting]}
        command = sweeps.get(origin.sweep, {}).get("command")
        chosen = command is None or "solver=" in command or "experiment=" in command
        if "solver" in groups or (chosen and not groups):  # a method without keys may be either kind
            asked.update(entry.versions)
    return bool(asked) and any(asked <= one for one in classes)
