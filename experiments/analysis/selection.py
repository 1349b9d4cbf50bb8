"""Filters on the result columns, and the view that a set of named filters makes."""

import difflib
import json
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache
from typing import Any

from experiments.analysis import names
from experiments.analysis.labels import MethodSeries, in_order, varying
from experiments.analysis.layout import Axis, View, cells_of
from experiments.analysis.results import Results, hashable
from experiments.analysis.rows import Row, Settings, group_of, grouped, of_point, pick
from experiments.groups import POINT_SECTIONS
from experiments.trees import map_leaves

Filter = Mapping[str, Any]  # for each column, the wanted value or a list of wanted values
Drops = list[Row]  # the rows of one point and setting

OF_SERIES = ("method", "point", "setting")
OF_ROW = (
    "seed",
    "experiments",
    "status",
    "hardware",
    "objective_label",
    "maximise",
    "power_unit",
    "sweep",
    "version",
)
SYNONYMS = {"experiment": "experiments", "seeds": "seed", "solver": "method", "baseline": "method"}
VALUES_SHOWN = 12


class SelectionError(Exception):
    """A filter matches no result, or too many. The message is for the user."""


class Selector:
    def __init__(self, results: Results, rows: Sequence[Row]) -> None:
        self._labels = results.labels
        self._columns = [*OF_SERIES, *OF_ROW, *results.config_keys]
        self._series = list(grouped(rows, lambda row: (row.point, row.setting)).values())
        self._index = cache(self._make_index)

    def column(self, name: str) -> str:
        """The column that a name stands for: `rf` is `rf.name`."""
        for column in (name, f"{name}.name", SYNONYMS.get(name)):
            if column in self._columns:
                return column
        ends = [column for column in self._columns if column.endswith(f".{name}")]
        close = ends or difflib.get_close_matches(name, self._columns)
        hint = f"Did you mean {' or '.join(close)}?" if close else f"Use {', '.join(self._columns)}."
        raise SelectionError(f"{name} is not a column to choose by. {hint}")

    def axis(self, keys: Iterable[str]) -> Axis:
        axis = tuple(map(self.column, keys))
        if plain := [key for key in axis if "." not in key]:
            raise SelectionError(f"{plain[0]} cannot be an axis. Use a config key, such as system.users.")
        return axis

    def find(self, *filters: Filter) -> list[Drops]:
        """The rows that pass every filter."""
        tests = [self._test(name, given) for one in filters for name, given in one.items()]
        sets = sorted((self._holding(column, values) for column, values in tests), key=len)
        found = sorted(sets[0].intersection(*sets[1:])) if sets else range(len(self._series))
        tests = [test for test in tests if test[0] in OF_ROW]

        def passes(row: Row) -> bool:
            return all(not wanted.isdisjoint(_values(row, column)) for column, wanted in tests)

        return [drops for number in found if (drops := list(filter(passes, self._series[number])))]

    def methods(self, where: Filter, axis: Axis) -> dict[str, Filter]:
        """Each method and setting that passes a filter, under its usual label."""
        series = in_order({self._labels.series(drops[0], without=axis) for drops in self.find(where)})
        return {one.label: filter_of(one) for one in series}

    def view(self, methods: Mapping[str, Filter], where: Filter, axis: Axis, reference: str | None) -> View:
        """Methods without rows are left out. The reference is the first, unless another is named."""
        named = {self.column(name) for own in methods.values() for name in own}
        curves = [key for key in sorted(named) if group_of(key) in POINT_SECTIONS and key not in axis]
        found: dict[MethodSeries, dict[Settings, Drops]] = {}
        for label, own in methods.items():
            places = grouped(self.find(where, own), lambda drops: pick(drops[0].config, axis))
            for place, several in places.items():
                if len(several) > 1:
                    raise SelectionError(_ambiguity(label, place, [drops[0] for drops in several]))
            if places:
                first = next(iter(places.values()))[0][0]
                series = replace(self._labels.series(first, curves, without=axis), label=label)
                found[series] = {place: drops for place, (drops,) in places.items()}
        if not found:
            raise SelectionError("no result matches all of these filters. Remove one, or change its value.")
        cells = cells_of(found, axis)
        for place, cell in cells.items():
            differing = varying(of_point(rows[0].config) for rows in cell.values())
            apart = [key for key in differing if key not in named]
            if apart and "point" not in named:
                raise SelectionError(
                    f"the methods{_at(place)} ran at different points, which differ in {', '.join(apart)}. "
                    "Choose one value in `where`. If they are meant to differ, give each method its value."
                )
        single = {self.column(name): value for name, value in where.items() if not isinstance(value, list)}
        facet = tuple((key, hashable(value)) for key, value in single.items() if "." in key)
        chosen = next((series for series in found if series.label == reference), next(iter(found)))
        return View(axis, facet, cells, list(found), chosen)

    def _make_index(self, column: str) -> dict[Any, set[int]]:
        """For each value of a column, the numbers of the series that hold it."""
        index = defaultdict(set)
        for number, drops in enumerate(self._series):
            for row in drops if column in OF_ROW else drops[:1]:
                for value in _values(row, column):
                    index[value].add(number)
        return dict(index)

    def _holding(self, column: str, values: set[Any]) -> set[int]:
        first, *others = (self._index(column)[value] for value in values)
        return first.union(*others) if others else first

    def _test(self, name: str, given: Any) -> tuple[str, set[Any]]:
        """A column and its wanted values. A list counts as one value if the column holds that very list."""
        column = self.column(name)
        held = self._index(column)
        several = isinstance(given, list) and given and hashable(given) not in held
        wanted = set()
        for value in given if several else [given]:
            found = [one for one in _spellings(value) if one in held]
            if isinstance(value, bool) and any(map(names.is_number, held)):
                found = [one for one in found if isinstance(one, str)]  # to Python, false equals 0
            if not found:
                shown = names.value_text(value)
                raise SelectionError(f"no result has {name}: {shown}. The folder has {_listed(held)}.")
            wanted.add(found[0])
        return column, wanted


def filter_of(series: MethodSeries) -> Filter:
    return {"method": series.method} | exact_filter(series.settings)


def exact_filter(settings: Settings) -> dict[str, Any]:
    """The filter for just these values, with lists in the place of tuples."""
    return map_leaves(lambda leaf: leaf, {key: [v] if isinstance(v, tuple) else v for key, v in settings})


def confounded_keys(view: View) -> list[str]:
    """The keys that change along a curve besides its axis, and so may also cause its shape."""
    curves = (
        [cell[series][0].config for cell in view.cells.values() if series in cell] for series in view.series
    )
    return sorted({key for configs in curves for key in varying(configs)} - set(view.axis))


def _spellings(value: Any) -> list[Any]:
    """The forms in which a column may hold a value of a spec."""
    spellings: list[Any] = [value] if isinstance(value, str) else []
    spellings += [hashable(value), json.dumps(value, default=str)]
    with suppress(TypeError, ValueError):
        spellings.append(float(value))  # YAML reads 1e-3 as text
    return spellings


def _values(row: Row, column: str) -> tuple[Any, ...]:
    if column == "experiments":
        return row.experiments or (None,)
    return (row.config.get(column) if "." in column else getattr(row, column),)


def _ambiguity(label: str, place: Settings, rows: list[Row]) -> str:
    configs = [{"method": row.method, **row.config} for row in rows]
    if len({row.method for row in rows}) > 1:
        configs = [{"method": row.method, **of_point(row.config)} for row in rows]
    differing = "; ".join(
        f"{key} ({_listed({config.get(key) for config in configs})})" for key in varying(configs)
    )
    return (
        f"{label}{_at(place)} has {len(rows)} results where only one fits. They differ in "
        f"{differing or 'their point or setting hash'}. Choose one in `where`, or in the method's filter."
    )


def _at(place: Settings) -> str:
    return f" at {names.overrides(place)}" if place else ""


def _listed(values: Iterable[Any]) -> str:
    shown = [names.value_text(value) for value in sorted(values, key=names.rank)]
    return ", ".join(shown[:VALUES_SHOWN]) + ", ..." * (len(shown) > VALUES_SHOWN)
