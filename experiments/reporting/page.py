"""The report as one HTML page. Its layout is the template page.html."""

from base64 import b64encode
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from importlib.metadata import version
from typing import Any

import jinja2

from experiments.analysis import caveats, names
from experiments.analysis.rows import Row, of_point
from experiments.reporting.figures import RenderedFigure
from experiments.reporting.table import ReportTable
from experiments.reporting.text import plain_text, split_math

MOST_ROWS = 200  # listed under one line of a table
MOST_ROWS_IN_ALL = 100_000  # in a larger folder, a line gives only what selects its rows


@dataclass(frozen=True, eq=False)
class PageSection:
    rows: dict[Row, None] = field(default_factory=dict)  # in order
    figures: list[RenderedFigure] = field(default_factory=list)
    tables: list[ReportTable] = field(default_factory=list)

    def shared_settings(self) -> str:
        """The settings that all of its points have, as they would be typed."""
        first, *others = map(of_point, {row.point: row.config for row in self.rows}.values())
        shared = (item for item in first.items() if all(other.get(item[0]) == item[1] for other in others))
        return names.overrides(tuple(shared))


def render_page(rows: Sequence[Row], **content: Any) -> str:
    """The page about these rows. `content` is the rest of what the template takes."""
    loader = jinja2.PackageLoader("experiments.reporting", "")
    jinja = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True)
    jinja.globals |= {"split_math": split_math, "plain_text": plain_text, "base64": b64encode}
    jinja.filters["series_filter"] = "method={0.method} point={0.point} setting={0.setting}".format
    return jinja.get_template("page.html").render(
        content,
        statuses=Counter(row.status for row in rows),
        rows_by_sweep=Counter(row.sweep for row in rows),
        caveats=caveats,
        most_rows=MOST_ROWS if len(rows) <= MOST_ROWS_IN_ALL else 0,
        tools=[f"{name} {version(name)}" for name in ("ssca-thp", "matplotlib", "scipy")],
    )
