"""The spec of the automatic report, which shows every row of a folder in some figure and table."""

import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from experiments.analysis import names
from experiments.analysis.comparison import TableEntry, compare
from experiments.analysis.labels import MethodSeries, most_typical
from experiments.analysis.layout import Chapter, View, chapters
from experiments.analysis.rows import bandwidth_mhz, grouped
from experiments.analysis.selection import exact_filter, filter_of
from experiments.reporting.data import ReportData
from experiments.reporting.text import join_text
from experiments.store import read_experiments
from thp.core.system import DEVICE_NAMES

MOST_FIGURES = 200  # of one chapter; its tables have no limit
MOST_CURVES = 10  # more are split into one figure a solver
MOST_DOTS = 60
LONGEST_NAME = 100  # bytes of a file name, before its endings
SLIGHT = 1e-9  # a constraint that is never broken by more gets no panel
SOLVERS = ("ssca", "ssca_paper")

Item = dict[str, Any]  # a figure or table, as it stands in the YAML file
Items = Iterator[tuple[str, Item]]  # each with the ending of its file name


class FileNames:
    """File names that every system and LaTeX accept. Letters of any script stay."""

    def __init__(self) -> None:
        self._taken: set[str] = set(DEVICE_NAMES)

    def new(self, *words: str) -> str:
        """A name made of the words, numbered if it is taken."""
        text = re.sub(r"(?<==)-(?=\d)", "m", unicodedata.normalize("NFC", " ".join(words).lower()))
        kept = "".join(
            char if char == "_" or unicodedata.category(char)[0] in "LMN" else " " for char in text
        )
        base = "-".join(kept.split()).encode()[:LONGEST_NAME].decode(errors="ignore") or "results"
        name = names.numbered(base, "-", lambda name: name.casefold() in self._taken)
        self._taken.add(name.casefold())
        return name


def automatic_spec(source: ReportData, warn: Callable[[str], None]) -> dict[str, Any]:
    figures: dict[str, Item] = {}
    tables: dict[str, Item] = {}
    taken = FileNames()
    taken.new("claims")
    for chapter in chapters(source.rows, source.results.labels, read_experiments(source.folder), warn):
        room = len(figures) + MOST_FIGURES
        for view in chapter.views:
            choice = {"section": chapter.title, **_choice(source, chapter, view)}
            for measure in chapter.measures:
                later_measure = "" if measure == chapter.measures[0] else measure
                name = taken.new(chapter.name, later_measure, *_words(view))
                entries = compare(view, measure)
                for ending, table in _tables(source, view, measure, entries):
                    tables[taken.new(name, ending) if ending else name] = table | choice
                for ending, figure in _figures(source, view, measure, entries) if len(figures) < room else ():
                    where = choice["where"] | figure.get("where", {})
                    file_name = taken.new(name, ending) if ending else name
                    figures[file_name] = figure | choice | figure | {"where": where}
        if len(figures) >= room:
            warn(f"Only the first {MOST_FIGURES} figures of {chapter.name} were drawn. The tables hold all.")
    return _move_shared_to_top([*tables.values(), *figures.values()]) | {"figures": figures, "tables": tables}


def _words(view: View) -> list[str]:
    """The words that tell a view apart from the others in its chapter."""
    facet = [(key.rpartition(".")[2], value) for key, value in view.facet if value is not None]
    axis = [key.rpartition(".")[2] for key in view.axis if facet and not key.endswith(".name")]
    return axis + [f"{key}={names.value_text(value)}".removeprefix("name=") for key, value in facet]


def _label(series: MethodSeries) -> str:
    return str(join_text(series.label))


def _choice(source: ReportData, chapter: Chapter, view: View) -> Item:
    """The filters that select just this view's rows."""
    methods = {_label(series): dict(filter_of(series)) for series in view.series}
    where = ({"experiments": chapter.experiment} if chapter.experiment else {}) | exact_filter(view.facet)
    rows = view.rows
    narrower = {
        "objective_label": sorted({row.objective_label for row in rows}),
        "maximise": rows[0].maximise,
        "power_unit": rows[0].power_unit,
        "point": sorted({row.point for row in rows}),
    }
    for column, value in narrower.items():  # for an edited problem, and for points that lie on no line
        series = (drops for own in methods.values() for drops in source.selector.find(where, own))
        found = [row for drops in series for row in drops]
        if len(found) == len(rows):
            break
        if len({getattr(row, column) for row in found}) > 1:
            where[column] = value
    return {"where": where, "methods": methods, "reference": _label(view.reference)}


def _move_shared_to_top(items: list[Item]) -> Item:
    """Move the methods to the top of the spec, where one edit renames them all, and return that part."""
    methods = items[0]["methods"]
    top = {"methods": methods, "reference": items[0]["reference"]}
    for item in items:
        for key, shared in top.items():
            if item[key] == shared and list(item[key]) == list(shared):
                del item[key]
        if item.get("methods") and all(methods.get(label) == own for label, own in item["methods"].items()):
            item["methods"] = list(item["methods"])
        for key in [key for key, value in item.items() if value in ([], {})]:
            del item[key]
    return top


def _tables(source: ReportData, view: View, measure: str, entries: list[TableEntry]) -> Items:
    table = {"columns": _keys(view), "value": measure}
    yield "", table
    along_a_size = view.numeric and len(view.axis) == 1 and all(place[0][1] for place in view.cells)
    if measure == "seconds" and along_a_size:
        yield "exponents", {"kind": "exponents", **table}
    used = (row for entry in entries for row in entry.used)
    if measure == "objective" and any(row.key in source.before_closing for row in used):
        yield "closing", {"kind": "closing", "columns": _keys(view)}


def _keys(view: View) -> str | list[str]:
    return view.axis[0] if len(view.axis) == 1 else list(view.axis)


def _figures(source: ReportData, view: View, measure: str, entries: list[TableEntry]) -> Items:
    def showing_only(shown: Sequence[TableEntry]) -> Item:
        kept = {entry.series for entry in shown}
        hidden = [_label(one) for one in view.series if one not in kept]
        return {"x": _keys(view), "y": measure, "hide": hidden}

    kinds = {entry.kind for entry in entries if entry.series == view.reference}
    for ending, portion in _split_entries(view, entries):
        if any(entry.used for entry in portion):
            yield ending, {"kind": "curve", **showing_only(portion)}
        # Drops differ far more than methods do, so only paired differences tell close methods apart.
        rivals = [e for e in portion if e.difference and e.difference.count and e.kind in kinds]
        if rivals and measure != "seconds":
            rivals += [entry for entry in entries if entry.series == view.reference]
            yield f"{ending}-difference".lstrip("-"), {"kind": "difference", **showing_only(rivals)}
    if not view.axis:
        yield from _settings(view, measure, entries)
        if measure == "objective":
            yield from _point_figures(source, entries)


def _split_entries(view: View, entries: list[TableEntry]) -> Iterator[tuple[str, list[TableEntry]]]:
    if not view.numeric:
        size = max(1, MOST_DOTS // len(view.cells))
        for start in range(0, len(view.series), size):
            shown = set(view.series[start : start + size])
            yield f"part{start // size + 1}" if start else "", [e for e in entries if e.series in shown]
    elif len(view.series) > MOST_CURVES and set(SOLVERS) <= {series.method for series in view.series}:
        for solver, other in (SOLVERS, SOLVERS[::-1]):
            yield solver, [entry for entry in entries if entry.series.method != other]
    else:
        yield "", entries


def _settings(view: View, measure: str, entries: list[TableEntry]) -> Items:
    """The measure against each numeric setting of the methods, with their other settings at the centre."""
    methods = grouped((entry.series for entry in entries if entry.used), lambda series: series.method)
    for key in sorted({key for series in view.series for key, _ in series.settings}):
        lines = {}
        for method, mine in methods.items():
            rest = tuple(item for item in most_typical(mine).settings if item[0] != key)
            values = [dict(one.settings).get(key) for one in mine if set(rest) <= set(one.settings)]
            if len(numbers := list(filter(names.is_number, values))) > 1:
                some = {} if len(numbers) == len(values) else {key: numbers}
                held = [item for item in most_typical(mine).unusual if item[0] != key]
                label = ", ".join(filter(None, [names.method_name(method), names.phrase(tuple(held))]))
                lines[str(join_text(label))] = {"method": method} | exact_filter(rest) | some
        if lines:
            choice = {"methods": lines, "reference": next(iter(lines))}
            yield key, {"kind": "curve", "x": key, "y": measure, **choice}


def _point_figures(source: ReportData, entries: list[TableEntry]) -> Items:
    """Traces, checkpoints, distributions and timelines, each for the methods that have one."""
    every = [row for entry in entries for row in entry.rows]

    def figure(kind: str, array: str, *panels: str, y: str = "") -> Items:
        rows = {entry: entry.rows if kind in ("trace", "checkpoints") else entry.used for entry in entries}
        hidden = [_label(entry.series) for entry in entries if not source.arrays(rows[entry], array)]
        if 0 < len(entries) - len(hidden) <= MOST_CURVES:
            stacked = {"across": 1, "panels": [{"y": y} for y in panels]} if len(panels) > 1 else {}
            yield f"{kind} {y}".strip(), {"kind": kind, **({"y": y} if y else stacked), "hide": hidden}

    constrained = any((trace > SLIGHT).any() for trace in source.arrays(every, "trace_constraint"))
    short = any((points["shortfall"] > SLIGHT).any() for points in source.arrays(every, "checkpoints"))
    yield from figure("trace", "trace_objective", "objective", *["constraint"] * constrained)
    yield from figure("checkpoints", "checkpoints", "objective", *["shortfall"] * short)
    yield from figure("cdf", "user_rates")
    rows = [row for entry in entries for row in entry.used]
    metrics = {name for row in rows for name in row.metrics if row.usable(name)}
    if "throughput" in metrics and all(map(bandwidth_mhz, (row.config for row in rows))):
        yield from figure("cdf", "user_rates", y="user_throughput")
    if metrics & {"outage", "edge_rate"}:
        yield from figure("cdf", "rate_quantiles", y="sample_rates")
    yield from figure("timeline", "timeline")
