"""One panel's axes, and what all kinds of figure draw on them: curves, intervals and ticks."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.ticker import Formatter

from experiments.analysis import caveats, names
from experiments.analysis.comparison import TableEntry
from experiments.analysis.curves import Curve
from experiments.analysis.rows import Settings
from experiments.reporting import scales
from experiments.reporting.data import SelectedResults, check_choice
from experiments.reporting.spec import PanelSpec, SpecError
from experiments.reporting.styles import Fonts
from experiments.reporting.text import join_text
from experiments.statistics import Interval
from thp.core.arrays import Real

MOST_TICKS = 14
MOST_MARKED = 24  # places on an axis that all get a marker
MARKERS = 8  # on a curve of many points


class PanelText(NamedTuple):
    """A panel's default labels and caption."""

    x_label: str
    y_label: str
    caption: str


class Canvas:
    def __init__(self, axes: Axes, panel: PanelSpec, selected: SelectedResults, fonts: Fonts) -> None:
        self.axes, self.panel, self.selected, self.fonts = axes, panel, selected, fonts
        self.measure = panel.y or "objective"  # of the kinds that compare means
        self.legend: dict[str, Artist] = {}
        self.height: float | None = None  # inches, where the content decides it
        self.intervals = panel.intervals or ("none" if panel.kind == "cdf" else "bands")
        self.points = np.empty((0, 2))  # x and y of the means that were drawn
        self._entries: dict[str, list[TableEntry]] = {}
        self.sideways = False  # the measure runs along the x axis, as for dots

    def entries(self, measure: str) -> list[TableEntry]:
        """The entries that the panel does not hide. Each call returns the same objects."""
        if measure not in self._entries:
            labels = [series.label for series in self.selected.view.series]
            hidden = [check_choice(one, labels, "one of this figure's methods") for one in self.panel.hide]
            entries = self.selected.entries(measure)
            self._entries[measure] = [entry for entry in entries if entry.series.label not in hidden]
        return self._entries[measure]

    def curve(
        self, x: Sequence[float], found: Sequence[Interval], label: str | None = None, **style: Any
    ) -> None:
        """Draw means with their 95% intervals. A mean without neighbours gets a bar, not a band."""
        order = np.argsort(x, kind="stable")
        along = np.asarray(x, dtype=float)[order]
        mean, low, high, _ = np.array(found, dtype=float)[order].T
        marked = np.ones(len(along), bool)
        if len(along) > (MOST_MARKED if self.panel.x else 1.5 * MARKERS):
            marked, style = self._marked_points(along), style | {"markersize": 0.75 * style["markersize"]}
        style.setdefault("markevery", marked.tolist())
        (line,) = self.axes.plot(along, mean, **style)
        if label is not None:
            self.legend[label] = line
        self.record(along, mean)
        known = np.pad(np.isfinite(low), 1)
        barred = known[1:-1] & (marked if self.intervals == "bars" else ~known[:-2] & ~known[2:])
        if self.intervals == "bands":
            step = "post" if style.get("drawstyle") == "steps-post" else None
            self.axes.fill_between(along, low, high, color=style["color"], linewidth=0, step=step, gid="band")  # type: ignore[arg-type]
        if self.intervals != "none":
            self.error_bars(along[barred], mean[barred], low[barred], high[barred], style["color"])

    def method_curve(self, entry: TableEntry, curve: Curve, **style: Any) -> None:
        """Draw a curve under the label and in the style of its method."""
        label = join_text(entry.series.label, "" if entry.ranked else " (not ranked)")
        self.curve(*curve, label, **self.selected.styles[entry.series.label] | style)

    def _marked_points(self, x: Real) -> np.ndarray:
        """Which points of a dense curve get a marker: evenly spaced, and shifted from curve to curve."""
        position = np.log(x) if self.panel.x_log and x[0] > 0 else x
        shares = (np.arange(MARKERS) + (0.3 + 0.38 * len(self.legend)) % 1) / MARKERS
        return np.isin(np.arange(len(x)), np.searchsorted(position, position[0] + shares * np.ptp(position)))

    def error_bars(self, x: Any, mean: Any, low: Any, high: Any, colour: str) -> None:
        lengths = abs(np.array([low, high]) - mean)
        self.axes.errorbar(
            x, mean, lengths, fmt="none", ecolor=colour, elinewidth=0.6, capsize=1.5, capthick=0.6
        )

    def record(self, x: Any, y: Any) -> None:
        """Keep points that were drawn, from which scales, ranges and the place of an inset are chosen."""
        self.points = np.vstack([self.points, np.column_stack([x, y])])

    def number_axis(self, places: Sequence[Settings]) -> dict[Settings, float]:
        """Give the x axis its scale and a tick at each place, and return the position of each place.

        By default it is logarithmic where the values span a decade. A null stands one step past the numbers.
        """
        x = {place: place[0][1] for place in places if place[0][1] is not None}
        values = sorted(set(x.values()))
        wide = values[0] > 0 and (self.log_by_default or values[-1] > 12 * values[0])
        if wide if self.panel.x_log is None else self.panel.x_log:
            scales.make_logarithmic(self.axes, "x", [*values, *(self.panel.x_range or ())])
        scale = self.axes.xaxis.get_transform()
        spread = scale.transform(np.array(values, float))
        ticks, last = {}, -math.inf
        for value, position in zip(values, spread, strict=True):
            if position - last >= np.ptp(spread) / MOST_TICKS:
                ticks[value], last = Formatter.fix_minus(names.value_text(value)), position
        for place in set(places).difference(x):
            step = np.ptp(spread) / min(len(values) - 1, 5) if len(values) > 1 else 1.0
            right = (self.panel.null_side or names.key_name(place[0][0]).null_side) == "right"
            edge, step = (spread[-1], step) if right else (spread[0], -step)
            gap, x[place] = scale.inverted().transform(np.array([edge + step / 2, edge + step]))
            ticks[x[place]] = self.tick(place[:1])
            scales.mark_break(self.axes, "x", gap)
        self.axes.set_xticks([], minor=True)
        self.axes.set_xticks(list(ticks), list(ticks.values()))
        self.record(list(x.values()), [math.nan] * len(x))
        return x

    def tick(self, place: Settings) -> str:
        text = names.place_text(place)
        text = Formatter.fix_minus(text) if len(place) == 1 and names.is_number(place[0][1]) else text
        if self.panel.null_label and names.is_null(place):
            return self.fonts.text(self.panel.null_label)
        return "$\\infty$" if place == (("rf.bits", None),) else self.fonts.text(text)

    @property
    def log_by_default(self) -> bool:
        return self.panel.kind == "curve" and names.measure(self.measure, self.selected.view.rows[0]).log

    def require(
        self, entries: Sequence[TableEntry], drawn: Sequence[TableEntry], what: str, hint: str = ""
    ) -> None:
        """Raise an error if nothing was drawn, and warn about each method that was not drawn."""
        if not drawn:
            raise SpecError(f"none of its methods has {what}.{hint or ' Choose other methods or points.'}")
        labels = {entry.series.label for entry in drawn}
        if lacking := dict.fromkeys(one.series.label for one in entries if one.series.label not in labels):
            self.selected.warn(f"it shows only methods with {what}, so it lacks {'; '.join(lacking)}.{hint}")

    def caption(self, subject: str, label: str = "", paired: bool = False) -> str:
        """`label` names the measure, whose unit may need a note."""
        note = "Values are means" + " with 95% confidence intervals" * (self.intervals != "none") + "."
        note += " Differences are taken drop by drop." if paired else caveats.unit_note(label)
        return join_text(self.selected.caption(subject), ". ", note)
