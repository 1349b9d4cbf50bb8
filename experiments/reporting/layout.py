"""Find the swept axes, and cut a set of rows into views: what one table or figure shows."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from experiments.reporting import names
from experiments.reporting.rows import Row, Settings, group_of, grouped

Axis = tuple[str, ...]  # keys that move together
LOOSE_POINTS = 8  # the most that one view shows of points which lie on no line


@dataclass(frozen=True)
class Series:
    """One curve: a method, with the settings that tell it from the view's other curves."""

    method: str
    settings: Settings


@dataclass(frozen=True, eq=False)
class View:
    """The results of one problem along one axis, or at one point."""

    axis: Axis  # empty at one point
    facet: Settings  # the swept keys that this view holds fixed
    cells: dict[Settings, dict[Series, list[Row]]]  # by place on the axis, in order
    series: dict[Series, str]  # labels, in order
    reference: Series  # what paired differences are taken from

    @property
    def rows(self) -> list[Row]:
        return [row for cell in self.cells.values() for rows in cell.values() for row in rows]

    @property
    def numeric(self) -> bool:
        return len(self.axis) == 1 and all(names.is_number(place[0][1]) for place in self.cells)


def views(rows: Sequence[Row], curve_keys: Sequence[str] = ()) -> Iterator[View]:
    """Views that show every row. Points that differ only in `curve_keys` become curves of one view."""
    problems = grouped(rows, lambda row: (row.config.get("problem.name"), row.objective_label, row.maximise))
    for problem in sorted(problems, key=str):
        mine = problems[problem]
        swept = _swept(group[0].point_config for group in grouped(mine, lambda row: row.point).values())
        curves = [key for key in swept if key in curve_keys]
        keys = [key for key in swept if key not in curve_keys]
        points = grouped(mine, lambda row: _pick(row.config, keys))  # noqa: B023
        for axis, members in _cover(list(points), keys):
            facet = tuple(item for item in members[0] if item[0] not in axis and item[1] is not None)
            facet = (("problem.name", problem[0]), *facet) if len(problems) > 1 else facet
            shown = [row for member in members for row in points[member]]
            yield _view(axis, facet, shown, curves)


def central(options: Sequence[Series]) -> Series:
    """The one whose settings are the most common: the centre, where keys were varied one at a time."""
    counts = Counter(item for series in options for item in series.settings)
    return max(options, key=lambda series: sum(counts[item] for item in series.settings))


def _pick(config: Mapping[str, Any], keys: Iterable[str]) -> Settings:
    return tuple((key, config.get(key)) for key in keys)


def _swept(configs: Iterable[Mapping[str, Any]]) -> list[str]:
    """The keys that vary, other than those that merely come and go with their group's option."""
    distinct = list(configs)
    swept = []
    for key in sorted({key for config in distinct for key in config}):
        option = f"{group_of(key)}.name"
        pairs = {(None if key == option else config.get(option), config.get(key)) for config in distinct}
        if len(pairs) > len({name for name, _ in pairs}):
            swept.append(key)
    return sorted(swept, key=lambda key: (group_of(key), not key.endswith(".name")))


def _cover(points: list[Settings], keys: list[str]) -> Iterator[tuple[Axis, list[Settings]]]:
    """Lines through the points, the longest first, until each point is on one."""
    axes = dict.fromkeys(
        tuple(k for k in keys if group_of(k) == group_of(key)) if f"{group_of(key)}.name" in keys else (key,)
        for key in keys
    )
    lines = []
    for axis in axes:
        across = grouped(points, lambda point: tuple(item for item in point if item[0] not in axis))  # noqa: B023
        for rest, members in across.items():
            numeric = len(axis) == 1 and all(names.is_number(dict(point)[axis[0]]) for point in members)
            priority = -len(members), not numeric, not axis[0].startswith("system"), axis, names.order(rest)
            lines.append((priority, axis, members))
    left = set(points)
    for _, axis, members in sorted(lines, key=lambda line: line[0]):
        if len(members) > 1 and left.intersection(members):
            left.difference_update(members)
            yield axis, members
    loose = sorted(left, key=names.order)
    for start in range(0, len(loose), LOOSE_POINTS):
        members = loose[start : start + LOOSE_POINTS]
        yield tuple(key for key in keys if len({dict(point)[key] for point in members}) > 1), members


def _view(axis: Axis, facet: Settings, rows: list[Row], curves: list[str]) -> View:
    identity = {}
    for method, mine in grouped(rows, lambda row: row.method).items():
        settings = {row.setting: row.method_config for row in mine}
        keys = curves + _swept(settings.values())
        for row in mine:
            identity[row] = Series(method, _pick(row.config, keys))
    series = sorted(
        set(identity.values()), key=lambda one: (names.rank(one.method), names.order(one.settings))
    )
    places = grouped(rows, lambda row: _pick(row.config, axis))
    reference = central([one for one in series if one.method == series[0].method])
    labels = _labels(series, reference)
    cells = {}
    for place in sorted(places, key=names.order):
        found = grouped(places[place], identity.__getitem__)
        cells[place] = {one: found[one] for one in labels if one in found}
    return View(axis, facet, cells, labels, reference)


def _labels(series: list[Series], reference: Series) -> dict[Series, str]:
    """A method's name, then the settings in which it departs from the reference or from its own centre."""
    centres = {method: central(mine) for method, mine in grouped(series, lambda one: one.method).items()}
    changes = {}
    for one in series:
        usual = dict(centres[one.method].settings)
        usual.update(item for item in reference.settings if group_of(item[0]) not in ("solver", "baseline"))
        changes[one] = [(key, value) for key, value in one.settings if value != usual[key]]
    labels = {}
    for one in sorted(series, key=lambda one: (names.rank(one.method), [key for key, _ in changes[one]])):
        words = [names.phrase((item,)) or names.overrides((item,)) for item in changes[one]]
        labels[one] = ", ".join([names.method_name(one.method), *words])
    return labels
