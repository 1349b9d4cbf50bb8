"""The rays of several base stations as one table, in which a user is the same user at each station."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from thp.core.rays import Rays
from thp.io.axes import checked_pick
from thp.io.files import FileVersion, natural_key
from thp.io.ray_files import RayFiles, locate_rays
from thp.io.ray_table import NEVER_DRAWN, RayTable

_ZERO = np.zeros(1)
UNREACHED = Rays(_ZERO, _ZERO, _ZERO, _ZERO, _ZERO > 0, _ZERO, _ZERO)  # one ray without power


def locate_stations(path: object, pick: Mapping[str, Any] | None) -> tuple[RayFiles, ...]:
    """Each station's files. Either `path` or the `b` of `pick` may be a list, with an entry a station."""
    picks = [pick]
    if isinstance(pick, Mapping) and "b" in pick:
        picks = [{**pick, "b": entry} for entry in _entries(pick["b"])]
    if len(picks) > 1 and len(_entries(path)) > 1:
        raise ValueError("path and the b of channel.pick both list base stations: make only one a list")
    return tuple(locate_rays(one, checked_pick(entry)) for one in _entries(path) for entry in picks)


def _entries(value: Any) -> Sequence[Any]:
    return value if isinstance(value, Sequence) and not isinstance(value, str) and value else [value]


def read_stations(sources: tuple[RayFiles, ...], elevations: bool | None) -> RayTable:
    """The users whom any of the stations reaches. The answer is kept until a file changes."""
    return _joined(sources, elevations, tuple(FileVersion.of(file) for s in sources for file in s.files))


@lru_cache(maxsize=4)
def _joined(sources: tuple[RayFiles, ...], elevations: bool | None, versions: object) -> RayTable:
    tables = [source.table(elevations) for source in sources]
    if len(tables) == 1:
        return tables[0]
    names = [f"station {b} ({source.files[0].name})" for b, source in enumerate(sources)]
    named = list(zip(names, tables, strict=True))
    warnings = [f"has {name}, which {warning}" for name, table in named for warning in table.warnings]
    if len({source.files for source in sources}) > 1:  # a single file cannot disagree with itself
        warnings += _check_users(named, {source.receivers for source in sources} - {None})
    lacks = {
        key: next((f"has {name}, which {why}" for name, table in named if (why := getattr(table, key))), None)
        for key in ("no_delays", "no_scale", "no_arrivals")
    }
    if lacks["no_scale"] and not all(table.no_scale for table in tables):
        raise ValueError(f"path {lacks['no_scale']}. Add that file, so that the stations' gains compare")
    by_label = [dict(zip(table.labels, table.users, strict=True)) for table in tables]
    labels = sorted(set().union(*by_label), key=natural_key)
    pairs = [reached.get(label, UNREACHED) for label in labels for reached in by_label]
    notes = [". ".join([f"Of these users, {n} reaches {len(t.users)}", *t.notes]) for n, t in named]
    notes = [note.replace(NEVER_DRAWN, "") for note in notes]
    return RayTable(pairs, notes, warnings, stations=len(tables), **lacks)  # type: ignore[arg-type]


def _check_users(named: list[tuple[str, RayTable]], receivers: set[str | None]) -> Iterator[str]:
    """Refuse files that are about different users, and warn where that cannot be told."""
    disagree, same = "path lists files that disagree on the users", "Give each file the same users"
    counts = {name: table.receivers for name, table in named if table.receivers}
    if len(set(counts.values())) > 1:
        found = ", ".join(f"{name} has {count}" for name, count in counts.items())
        raise ValueError(f"{disagree}: {found}. {same}, in the same order, even those without rays")
    if len(receivers) > 1:
        raise ValueError(f"{disagree}: they hold {' and '.join(sorted(map(str, receivers)))}. {same}")
    numbers = set(map(str, range(max(counts.values(), default=0))))
    seen = Counter(label for _, table in named for label in table.labels)
    for name, table in named:
        if table.receivers:
            continue
        if counts and not numbers.issuperset(table.labels):
            raise ValueError(f"{disagree}: {name} must number its users from 0 to {len(numbers) - 1}")
        if all(seen[label] == 1 for label in table.labels):
            raise ValueError(
                f"{disagree}: no user of {name} is in another file. A user needs the same label in each. "
                "If the stations truly share no user, put their rays in one file, with a column bs"
            )
        if missing := len(seen) - len(table.labels):
            yield f"has {name}, which lacks {missing} of the {len(seen)} users, and so does not reach them"
