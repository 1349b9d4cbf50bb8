"""The tables of a spec. Each is first made long, with one line for each method and place, and then wide."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from experiments.analysis import caveats, names
from experiments.analysis.comparison import TableEntry
from experiments.analysis.curves import LARGEST, closing_step, exponents
from experiments.analysis.rounding import common_places, ends, plus_minus, rounded
from experiments.analysis.rows import Row, grouped
from experiments.reporting import spec
from experiments.reporting.data import SelectedResults
from experiments.reporting.spec import SpecError
from experiments.reporting.table import Line, MacroValue, ReportTable, TableCell, interval_data
from experiments.reporting.text import join_text, plain_text
from experiments.statistics import Interval, interval

STATUSES = ("ok", "failed", "infeasible", "skipped", "violations", "outdated")
SIGNED = ("difference", "change")
MOST_EXCLUSIONS = 8  # methods whose missing drops are listed under a wide table
BOLD = " Bold marks a method that beats each rival with 95% confidence, in a paired test."


@dataclass(frozen=True, eq=False)
class TableItem:
    """The figures of one method at one place."""

    entry: TableEntry
    figures: dict[str, Interval | None]  # by the name of their macro
    drops: str
    marks: str
    used: list[Row]
    data: dict[str, Any]  # the CSV's line


@dataclass(frozen=True, eq=False)
class TableContent:
    items: list[TableItem]
    headings: dict[str, str]  # of the figures that a long table shows
    shown: str  # the figure that a wide table shows
    subject: str
    notes: list[tuple[str, str]]


def build(name: str, asked: spec.TableSpec, selected: SelectedResults) -> ReportTable:
    """The table for LaTeX. Its `detail` has a line for each method and place, for the page and the CSV."""
    content = {"closing": _closing, "exponents": _exponents}.get(asked.kind, _comparison)(asked, selected)
    detail = _long(name, content, asked, selected)
    table = _wide(detail, content, asked, selected) if _along(asked) or len(asked.value) > 1 else detail
    if any(cell.bold for line in table.lines for cell in line.cells):
        (_, summary), *notes = table.notes
        table = replace(table, notes=[("", summary + BOLD), *notes])
    if not asked.notes:
        lines = [replace(line, cells=[replace(one, marks="") for one in line.cells]) for line in table.lines]
        table = replace(table, lines=lines, notes=[])
        if any(0 < len(item.used) < len(item.entry.rows) for item in content.items):
            selected.warn(
                "some means leave drops out, and with `notes: false` no footnote says so. "
                "Set `notes: true`, or say it in the caption."
            )
    return replace(table, width=asked.width, detail=detail)


def _comparison(asked: spec.TableSpec, selected: SelectedResults) -> TableContent:
    view, reference = selected.view, selected.view.reference.label
    entries = [entry for measure in asked.value for entry in selected.entries(measure)]
    mixed = caveats.mixed_methods(view.rows, selected.source.sweeps)
    targets = asked.value == ["objective"] and any(row.measures["shortfall"] > 0 for row in view.rows)
    if asked.digits is not None and asked.digits < (needed := max(one.least_places for one in entries)):
        selected.warn(
            f"with `digits: {asked.digits}`, methods that differ may look equal. They need {needed}."
        )
    items = []
    for entry in entries:
        figures = {"mean": entry.mean, "difference": entry.difference}
        figures |= {"shortfall": entry.mean_of("shortfall")} if targets else {}
        data = {
            **_identity(selected, entry),
            "measure": selected.measure_label(entry.measure),
            **interval_data("", entry.mean),
            "difference_from": plain_text(reference),
            **interval_data("difference_", entry.difference),
            "winner": entry.winner,
            **{status: entry.counts[status] for status in STATUSES},
            "warnings": len(entry.warnings),
            "pretrain_seconds": caveats.pretraining(entry),
            "own_mean": entry.own_mean.mean,
            **(interval_data("shortfall_", figures["shortfall"]) if targets else {}),
            "notes": caveats.notes(entry, mixed),
            **_source(entry.rows, entry.used),
        }
        drops, marks = caveats.format_drops(entry), caveats.marks(entry, mixed)
        items.append(TableItem(entry, figures, drops, marks, entry.used, data))
    label = selected.measure_label(asked.value[0]) if len(asked.value) == 1 else "Mean"
    headings = {"mean": label, "difference": join_text("Minus ", reference)}
    headings |= {"shortfall": "Shortfall"} if targets else {}
    summary = f"{_about(asked)} The methods are compared on the same drops."
    summary += caveats.unit_note(" ".join(map(selected.measure_label, asked.value)))
    if asked.kind == "difference" or not (view.axis or len(asked.value) > 1):
        summary += " Differences are taken drop by drop."
    subject = label if len(asked.value) == 1 else "Comparison of the methods"
    if asked.kind == "difference":
        subject = join_text(subject, " minus that of " if len(asked.value) == 1 else " with ", reference)
    shown = "difference" if asked.kind == "difference" else "mean"
    return TableContent(items, headings, shown, subject, [("", summary), *caveats.mark_notes(entries, mixed)])


def _closing(asked: spec.TableSpec, selected: SelectedResults) -> TableContent:
    """The online methods' figures before and after the closing step, on the comparison's drops."""
    if asked.value != ["objective"]:
        raise SpecError("the closing step is shown only for the objective. Remove `value`.")
    steps = {one: closing_step(one, selected.source.before_closing) for one in selected.entries("objective")}
    steps = {entry: step for entry, step in steps.items() if step[0]}
    if not steps:
        raise SpecError("none of its methods has a closing step. Choose an online method, such as ssca.")
    headings = {"before": "Before", "after": "After", "change": "Change"}
    shortfalls = {"shortfall_before": "Shortfall (before)", "shortfall_after": "Shortfall (after)"}
    if any(figures[name].mean > 0 for _, figures in steps.values() for name in shortfalls):
        headings |= shortfalls
    items = []
    for entry, (rows, found) in steps.items():
        figures: dict[str, Interval | None] = {name: found[name] for name in headings}
        data = _identity(selected, entry) | _intervals(figures) | _source(entry.rows, rows)
        drops = caveats.format_share(len(rows), len(entry.rows))
        items.append(TableItem(entry, figures, drops, "x" if entry.violations else "", rows, data))
    label = selected.measure_label("objective")
    summary = (
        "The design is rated on the scoring frames, before and after the closing step that ends training."
    )
    summary += f" {_about(asked)}{caveats.unit_note(label)}"
    notes = [("", summary), *(note for note in caveats.mark_notes(list(steps), ()) if note[0] == "x")]
    return TableContent(items, headings, "change", f"{label}: change in the closing step", notes)


def _exponents(asked: spec.TableSpec, selected: SelectedResults) -> TableContent:
    if not selected.view.numeric or any(place[0][1] is None for place in selected.view.cells):
        raise SpecError("exponents need `columns` to be a size, such as system.antennas.")
    items = []
    for mine in grouped(selected.entries("seconds"), lambda entry: entry.series).values():
        rows = [row for entry in mine for row in entry.rows]
        slopes = exponents(rows, selected.view.axis[0])
        figures: dict[str, Interval | None] = {
            "exponent": interval(slopes.values()),
            "largest_exponent": interval(exponents(rows, selected.view.axis[0], LARGEST).values()),
        }
        data = {"method": rows[0].method, "label": plain_text(mine[0].series.label), **_intervals(figures)}
        whole = replace(mine[0], place=(), rows=rows)
        used = [row for row in rows if row.seed in slopes]
        items.append(TableItem(whole, figures, str(len(slopes)), "", used, data))
    headings = {"exponent": "All sizes", "largest_exponent": f"Largest {LARGEST} sizes"}
    note = f"An exponent b means that the time grows like size to the power b. {_about(asked)}"
    return TableContent(items, headings, "exponent", "Fitted exponent of time", [("", note)])


def _about(asked: spec.TableSpec) -> str:
    return "Values are means" + " with 95% confidence intervals" * asked.intervals + "."


def _along(asked: spec.TableSpec) -> bool:
    """Whether the table has a column for each place on an axis."""
    return bool(asked.columns) and asked.kind != "exponents"


def _long(name: str, content: TableContent, asked: spec.TableSpec, selected: SelectedResults) -> ReportTable:
    """A line for each item, under the place or the measure that it belongs to."""
    lines: list[Line] = []
    numbers: list[MacroValue] = []
    columns, along = _columns(content, asked, selected), _along(asked)
    for heading, items in columns.items():
        decimals = {figure: _decimals(asked, items, figure) for figure in content.headings}
        for item in items:
            places = {figure: own[item] for figure, own in decimals.items()}
            label, first = item.entry.series.label, item is items[0] and len(items) > 1
            cells = [TableCell(heading if item is items[0] else "")] * (along or len(columns) > 1)
            cells.append(TableCell(label, item.marks))
            cells += [_cell(item, name, places[name], len(item.used), asked) for name in content.headings]
            cells.append(TableCell(item.drops))
            lines.append(Line(cells, item.data, item.entry.rows, item.used, first, item.entry.measure))
            column = heading if along else item.entry.measure
            aliases = [column, "null"] if along and names.is_null(item.entry.place) else [column]
            for alias in dict.fromkeys(aliases):
                numbers += [MacroValue(label, alias, *one) for one in _numbers(item, places)]
    first_heading = (asked.columns_label or selected.axis_label) if along else "Measure"
    leading = [first_heading] if along or len(columns) > 1 else []
    header = [*leading, "Method", *content.headings.values(), "Drops"]
    align = "l" * (len(leading) + 1) + "r" * (len(content.headings) + 1)
    caption = asked.caption or selected.caption(content.subject)
    return ReportTable(name, caption, header, align, lines, content.notes, numbers=numbers)


def _wide(
    detail: ReportTable, content: TableContent, asked: spec.TableSpec, selected: SelectedResults
) -> ReportTable:
    """One line for each method, and one column for each place or measure."""
    columns = _columns(content, asked, selected)
    places = {heading: _decimals(asked, items, content.shown) for heading, items in columns.items()}
    headings = {item: heading for heading, items in columns.items() for item in items}
    methods = grouped(content.items, lambda item: item.entry.series)
    drops = {heading: _shared_drops(items) for heading, items in columns.items()}
    lines = []
    for series in selected.view.series:
        if series not in methods or (content.shown == "difference" and series == selected.view.reference):
            continue
        mine = {headings[item]: item for item in methods[series]}
        marked = [item for item in mine.values() if item.used] or list(mine.values())
        always = set.intersection(*(set(item.marks) for item in marked))
        cells = [TableCell(series.label, "".join(sorted(always)))]
        for heading in columns:
            if not (item := mine.get(heading)):
                cells.append(TableCell(plus_minus(None)))
                continue
            cell = _cell(item, content.shown, places[heading][item], drops[heading][0], asked)
            if not ((found := item.figures[content.shown]) and found.count):
                cell = TableCell(caveats.why_blank([item.entry]))
            cells.append(replace(cell, marks="".join(sorted(set(item.marks) - always))))
        lines.append(Line(cells))
    counts = [caveats.format_share(*pair) for pair in drops.values()]
    (_, summary), *notes = content.notes
    if len(set(counts)) > 1:
        lines.append(Line([TableCell("Drops"), *map(TableCell, counts)], starts_group=True))
    elif not counts[0].startswith("0"):
        summary += f" Each mean is over {counts[0]} drop{'s' * (counts[0] != '1')}."
    return replace(
        detail,
        header=["Method", *columns],
        align="l" + "r" * len(columns),
        lines=lines,
        notes=[("", summary), *_exclusions(methods.values()), *notes],
        spanner=detail.header[0] if selected.view.axis else "",
    )


def _shared_drops(items: list[TableItem]) -> tuple[int, int]:
    """How many drops the means of one column use, and how many there are."""
    usable = [item for item in items if item.used]
    compared = [item for item in usable if item.entry.ranked] or usable
    total = max(len(item.entry.rows) for item in compared or items)
    return max((len(item.used) for item in compared), default=0), total


def _columns(
    content: TableContent, asked: spec.TableSpec, selected: SelectedResults
) -> dict[str, list[TableItem]]:
    """The items of each column, by its heading. Columns with equal labels are headed by their keys."""
    groups: dict[tuple[str, str], list[TableItem]] = {}
    for item in content.items:
        place, measure = item.entry.place, item.entry.measure
        if len(asked.value) > 1:
            texts = selected.measure_label(measure), measure
        else:
            own = asked.null_label if names.is_null(place) else None
            texts = own or names.place_text(place), names.overrides(place)
        groups.setdefault(texts, []).append(item)
    counts = Counter(text for text, _ in groups)
    return {text if counts[text] == 1 else keys: items for (text, keys), items in groups.items()}


def _decimals(asked: spec.TableSpec, items: list[TableItem], figure: str) -> dict[TableItem, int]:
    """The decimals of each item in a column. They are all equal, unless the values differ greatly in size."""
    if asked.digits is not None:
        return dict.fromkeys(items, asked.digits)
    decimals: dict[TableItem, int] = {}
    for alike in [[item] for item in items] if items[0].entry.own_places else [items]:
        least = alike[0].entry.least_places if figure in ("mean", "difference") else 0
        decimals |= dict.fromkeys(alike, max(least, common_places(item.figures[figure] for item in alike)))
    return decimals


def _cell(item: TableItem, figure: str, places: int, drops: int, asked: spec.TableSpec) -> TableCell:
    """A figure, with its own number of drops if that is not the number that the table states."""
    found = item.figures[figure]
    if found and not asked.intervals:
        found = found._replace(low=math.nan)
    text = plus_minus(found, figure in SIGNED, places)
    if found and found.count not in (0, drops) and asked.kind != "exponents":
        text += f" (n={found.count})"
    ranked_by = "difference" if asked.kind == "difference" and (asked.columns or asked.value[1:]) else "mean"
    return TableCell(text, bold=asked.bold and item.entry.winner and figure == ranked_by)


def _numbers(item: TableItem, places: dict[str, int]) -> Iterable[tuple[str, str]]:
    """Each macro's name and digits. `lead` is the reference minus the method."""
    for figure, found in item.figures.items():
        if found and found.count:
            mean, width = rounded(found, places[figure])
            yield figure, mean
            if width:
                yield "width" if figure == "mean" else f"{figure} width", width
            if width and figure == "mean":
                limits = ends(found, None if found.skewed else places[figure])
                yield from zip(("low", "high"), limits, strict=True)
            if figure == "difference":
                yield "difference drops", str(found.count)
                yield "lead", rounded(found._replace(mean=-found.mean), places[figure])[0]
    yield "drops", str(len(item.used))


def _exclusions(methods: Iterable[list[TableItem]]) -> list[tuple[str, str]]:
    """The drops that each method lost, over the whole table."""
    parts = []
    for items in methods:
        if causes := caveats.count_exclusions(item.entry for item in items):
            parts.append(join_text(items[0].entry.series.label, f": {caveats.format_counts(causes)}"))
    listed = [word for part in parts[:MOST_EXCLUSIONS] for word in ("; ", part)][1:]
    more = "; and more" * (len(parts) > MOST_EXCLUSIONS)
    return [("", join_text("Drops that were left out, for ", *listed, more, "."))] if parts else []


def _identity(selected: SelectedResults, entry: TableEntry) -> dict[str, Any]:
    view, config = selected.view, entry.rows[0].config
    facet = (key for key, value in view.facet if value is not None)
    keys = (*facet, *view.axis, *(key for series in view.series for key, _ in series.settings))
    settings = {key: names.value_text(config[key]) if key in config else None for key in keys}
    return settings | {"method": entry.rows[0].method, "label": plain_text(entry.series.label)}


def _intervals(figures: dict[str, Interval | None]) -> dict[str, Any]:
    return {key: value for name in figures for key, value in interval_data(f"{name}_", figures[name]).items()}


def _source(rows: Sequence[Row], used: Iterable[Row]) -> dict[str, Any]:
    """What selects the line's rows from results.parquet."""
    seeds = " ".join(str(row.seed) for row in used)
    return {"point": rows[0].point, "setting": rows[0].setting, "seeds": seeds}
