"""Divide the rows into a chapter for each experiment, and those into views: one table or figure each."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from experiments.analysis import names
from experiments.analysis.labels import Labels, MethodSeries, in_order, kind_of, most_typical, varying
from experiments.analysis.rows import Row, Settings, group_of, grouped, of_point, pick
from experiments.groups import POINT_SECTIONS

Axis = tuple[str, ...]  # keys that move together
Cells = dict[Settings, dict[MethodSeries, list[Row]]]  # by place on the axis, in order
LOOSE_POINTS = 8  # the most points in a view whose points do not lie along one axis
OTHERS = "results"
NOISE_FIGURE = "channel.noise_figure_db"  # tells a view in dBm from the same view in dB


@dataclass(frozen=True, eq=False)
class View:
    """The results of one problem along one axis, or at one point."""

    axis: Axis  # empty at one point
    facet: Settings  # the swept keys that this view holds fixed
    cells: Cells
    series: list[MethodSeries]  # in order
    reference: MethodSeries  # what paired differences are taken from

    @property
    def rows(self) -> list[Row]:
        return [row for cell in self.cells.values() for rows in cell.values() for row in rows]

    @property
    def numeric(self) -> bool:
        """Whether its first key tells its places apart, by numbers with at most an unset one among them."""
        values = {place[0][1] for place in self.cells if place}
        numbers = sum(map(names.is_number, values))
        return numbers > (None in values) and numbers + (None in values) == len(self.cells)


def views(rows: Sequence[Row], labels: Labels, curve_keys: Sequence[str] = ()) -> Iterator[View]:
    """Views that show every row. Points that differ only in `curve_keys` become curves of one view."""
    problems = grouped(
        rows, lambda row: (row.config.get("problem.name"), names.objective_kind(row), row.power_unit)
    )
    for problem in sorted(problems, key=str):
        mine = problems[problem]
        swept = varying(of_point(group[0].config) for group in grouped(mine, lambda row: row.point).values())
        curves = [key for key in swept if key in curve_keys]
        keys = [key for key in swept if key not in curve_keys]
        points = grouped(mine, lambda row: pick(row.config, keys))  # noqa: B023
        for axis, members in _cover(list(points), keys):
            facet = tuple(item for item in members[0] if item[0] not in axis)
            if NOISE_FIGURE not in swept and len({unit for *_, unit in problems}) > 1:
                facet = (*pick(mine[0].config, [NOISE_FIGURE]), *facet)
            facet = (("problem.name", problem[0]), *facet) if len(problems) > 1 else facet
            shown = [row for member in members for row in points[member]]
            yield _view(axis, facet, shown, labels, curves)


def _cover(points: list[Settings], keys: list[str]) -> Iterator[tuple[Axis, list[Settings]]]:
    """Group the points into lines along one axis each, the longest first, until every point is used."""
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


def _view(axis: Axis, facet: Settings, rows: list[Row], labels: Labels, curves: list[str]) -> View:
    found: dict[MethodSeries, dict[Settings, list[Row]]] = {}
    for mine in grouped(rows, lambda row: (row.point, row.setting)).values():
        found.setdefault(labels.series(mine[0], curves), {})[pick(mine[0].config, axis)] = mine
    series = in_order(found)
    cells = cells_of({one: found[one] for one in series}, axis)
    bounds = {one for one in series if {"digital", "own_baseband"} & set(map(kind_of, found[one].values()))}
    first = min(series, key=bounds.__contains__)  # a bound is the reference only where there is nothing else
    reference = most_typical([one for one in series if one.method == first.method])
    return View(axis, facet, cells, series, reference)


def cells_of(found: Mapping[MethodSeries, Mapping[Settings, list[Row]]], axis: Axis) -> Cells:
    """The drops at each place. If the axis is a method's key, other methods are repeated at each place."""
    unset = pick({}, axis)
    of_methods = not any(group_of(key) in POINT_SECTIONS for key in axis)
    level = {series: mine[unset] for series, mine in found.items() if of_methods and list(mine) == [unset]}
    places = {place for series, mine in found.items() if series not in level for place in mine} or {unset}
    cells: Cells = {place: {} for place in sorted(places, key=names.place_order)}
    for series, mine in found.items():
        for place in cells if series in level else mine:
            cells[place][series] = level.get(series) or mine[place]
    return cells


@dataclass(frozen=True, eq=False)
class Chapter:
    name: str
    experiment: str | None
    title: str
    measures: list[str]
    views: list[View]


def chapters(
    rows: Sequence[Row], labels: Labels, blocks: Mapping[str, Any], warn: Callable[[str], None]
) -> list[Chapter]:
    found = []
    for name in dict.fromkeys([*blocks, *sorted({name for row in rows for name in row.experiments})]):
        if mine := [row for row in rows if name in row.experiments]:
            title, series, measures = _read(name, blocks.get(name) or {}, mine, warn)
            found.append(Chapter(name, name, title, measures, list(views(mine, labels, series))))
    if not all(row.experiments for row in rows):
        # A plain sweep may share points with an experiment, so its lines are sought among all the rows.
        others = [view for view in views(rows, labels) if not all(row.experiments for row in view.rows)]
        measures = ["objective", *_measured([row for view in others for row in view.rows])]
        found.append(Chapter(OTHERS, None, "Other results" if found else "Results", measures, others))
    return found


def _measured(rows: Sequence[Row]) -> list[str]:
    """The metrics that some of these rows have."""
    return [name for name in (rows[0].metrics if rows else ()) if any(row.usable(name) for row in rows)]


def _read(
    name: str, block: Any, rows: Sequence[Row], warn: Callable[[str], None]
) -> tuple[str, list[str], list[str]]:
    """The title, series and measures of a `report` block. A mistake in it gives only a warning."""

    def listed(key: str, allowed: Callable[[str], bool], choices: Sequence[str]) -> list[str]:
        given = block.get(key) or []
        items = [str(item) for item in (given if isinstance(given, list) else [given])]
        for item in items:
            if not allowed(item):
                warn(f"Experiment {name}: report.{key} has {item!r}, ignored. Use {', '.join(choices)}.")
        return list(dict.fromkeys(filter(allowed, items)))

    if not isinstance(block, dict) or set(block) - {"title", "series", "measures"}:
        warn(f"Experiment {name}: report takes only title, series and measures. The rest was ignored.")
        block = block if isinstance(block, dict) else {}
    sections = [f"{group}.*" for group in POINT_SECTIONS]
    series = listed("series", lambda key: group_of(key) in POINT_SECTIONS, sections)
    series = [key if "." in key else f"{key}.name" for key in series]
    measures = listed("measures", rows[0].measures.__contains__, list(rows[0].measures)) or ["objective"]
    title = names.value_text(block.get("title") or name)
    return title, series, list(dict.fromkeys([*measures, *_measured(rows)]))
