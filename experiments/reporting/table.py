"""A table, before it becomes LaTeX, HTML or CSV."""

import csv
import io
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from experiments.analysis.rounding import rounded
from experiments.analysis.rows import Row
from experiments.statistics import Interval, interval

COLUMNS = ("mean", "low", "high", "drops", "mean_rounded", "half_width_rounded")  # of an interval


@dataclass(frozen=True)
class TableCell:
    text: str
    marks: str = ""  # letters of the table's notes
    bold: bool = False


@dataclass(frozen=True, eq=False)
class Line:
    cells: list[TableCell]
    data: dict[str, Any] = field(default_factory=dict)  # the CSV's line
    rows: Sequence[Row] = ()  # the results behind it
    used: Sequence[Row] = ()  # those that entered its figures
    starts_group: bool = False
    measure: str = "objective"  # the figure that the page lists for each row


class MacroValue(NamedTuple):
    """One macro of a table."""

    method: str
    column: str
    what: str
    digits: str


@dataclass(frozen=True, eq=False)
class ReportTable:
    name: str
    caption: str
    header: list[str]
    align: str  # a letter a column: l, r, or p for running text
    lines: list[Line]
    notes: list[tuple[str, str]]  # the mark, or "", and the text
    spanner: str = ""  # a heading over all columns but the first
    width: str | None = None  # "column" or "page"; None for the least that fits
    wrapped: int = 0  # points to which the first column's text is wrapped, or 0
    numbers: list[MacroValue] = field(default_factory=list)
    detail: "ReportTable | None" = None  # the same with a line for each method and place


def interval_data(prefix: str, found: Interval | None) -> dict[str, Any]:
    """The CSV's columns for an interval, in full and rounded."""
    found = found or interval([])
    return {prefix + name: value for name, value in zip(COLUMNS, (*found, *rounded(found)), strict=True)}


def to_csv(table: ReportTable) -> str:
    out = io.StringIO()
    columns = list(dict.fromkeys(name for line in table.lines for name in line.data))
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows([_field(line.data.get(name)) for name in columns] for line in table.lines)
    text = out.getvalue()
    # Without the mark, Excel takes UTF-8 for its own code page.
    return text if text.isascii() else "\N{BYTE ORDER MARK}" + text


def _field(value: Any) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    text = f"{value:.12g}" if isinstance(value, float) else str(value)
    try:
        float(text)
    except ValueError:
        if text.startswith(("=", "+", "-", "@", "\t", "\r")):
            return "'" + text  # a spreadsheet would run it as a formula
    return text
