"""The figures of a comparison: curves along a numeric axis, dots elsewhere."""

import textwrap
from collections.abc import Iterator, Sequence
from typing import Any

from matplotlib.axes import Axes

from experiments.reporting import canvas, names, remarks
from experiments.reporting.canvas import Drawing
from experiments.reporting.comparison import REFERENCES, Entry
from experiments.reporting.layout import Series, View, central
from experiments.reporting.rows import grouped
from experiments.reporting.styles import Styles
from experiments.reporting.tables import caption
from experiments.statistics import Interval, interval

MOST_CURVES = 10  # more are split into one figure a solver
MOST_DOTS = 60
DOT_LINE = 0.14  # inches
SOLVERS = ("ssca", "ssca_paper")
NOTHING = interval([])
RING: dict[str, Any] = {
    "marker": "o",
    "markersize": 8,
    "fillstyle": "none",
    "color": "0.3",
    "linestyle": "none",
}
RING_LABEL = "Not ranked: see the table"


def comparison_figures(
    name: str, view: View, measure: str, entries: list[Entry], styles: Styles
) -> Iterator[Drawing]:
    label = names.measure_name(measure, view.rows[0])
    title = f"{caption(view, label)}. Means with 95% intervals.{remarks.unit_note(label)}"
    if not any(entry.used for entry in entries):
        return
    if not view.numeric:
        for start in range(0, len(entries), MOST_DOTS):
            suffix = f"-{start // MOST_DOTS + 1}" if start else ""
            yield _dots(name + suffix, title, view, entries[start : start + MOST_DOTS], label, styles)
        if not view.axis:
            yield from _settings(name, view, entries, label, styles)
        return
    for suffix, shown in _portions(view, entries):
        yield _curves(name + suffix, title, view, shown, label, styles, timing=measure == "seconds")
        rivals = [entry for entry in shown if entry.difference and entry.hardware not in REFERENCES]
        if measure != "seconds" and any(entry.used for entry in rivals):
            yield _differences(f"{name}{suffix}-difference", view, rivals, label, styles)


def _portions(view: View, entries: list[Entry]) -> Iterator[tuple[str, list[Entry]]]:
    if len(view.series) <= MOST_CURVES or not set(SOLVERS) <= {series.method for series in view.series}:
        yield "", entries
        return
    for solver in SOLVERS:
        yield (
            f"-{solver}",
            [e for e in entries if e.series.method == solver or e.series.method not in SOLVERS],
        )


def _unranked(entry: Entry) -> bool:
    return entry.apart or entry.violations > 0


def _curve(
    axes: Axes, x: Sequence[float], entries: Sequence[Entry | None], found: list[Interval], **style: object
) -> None:
    """Unranked means are ringed, and not joined to the curve."""
    loose = [index for index, entry in enumerate(entries) if entry and entry.used and _unranked(entry)]
    canvas.band(axes, x, [NOTHING if index in loose else one for index, one in enumerate(found)], **style)
    style.pop("label")
    for index in loose:
        canvas.band(axes, [x[index]], [found[index]], **style)
        axes.plot(x[index], found[index].mean, **RING, label=RING_LABEL)


def _along(
    axes: Axes, view: View, entries: list[Entry], styles: Styles, differences: bool, log: bool = False
) -> None:
    x = [place[0][1] for place in view.cells]
    by_series = grouped(entries, lambda entry: entry.series)
    for series in (series for series in view.series if any(e.used for e in by_series.get(series, ()))):
        by_place = {entry.place: entry for entry in by_series[series]}
        mine = [by_place.get(place) for place in view.cells]
        found = [(entry and (entry.difference if differences else entry.mean)) or NOTHING for entry in mine]
        _curve(axes, x, mine, found, **styles.of(view, series), label=view.series[series])
    canvas.number_axis(axes, x, names.axis_name(view.axis), log)
    compared = [entry for entry in entries if entry.used and not _unranked(entry)]
    if any(len(entry.used) < len(entry.rows) for entry in compared):
        drops = {entry.place[0][1]: f"n={len(entry.used)}" for entry in compared}
        top = axes.secondary_xaxis("top")
        top.set_xticks(list(drops), list(drops.values()), fontsize=6)
        top.set_xticks([], minor=True)


def _curves(
    name: str, title: str, view: View, entries: list[Entry], label: str, styles: Styles, timing: bool
) -> Drawing:
    figure, (axes,) = canvas.panels()
    _along(axes, view, entries, styles, differences=False, log=timing)
    axes.set_ylabel(label)
    if timing:
        canvas.log_y(axes)
    canvas.legend(figure)
    return Drawing(name, title, figure)


def _differences(name: str, view: View, entries: list[Entry], label: str, styles: Styles) -> Drawing:
    """Drops differ far more than methods do, so only paired differences tell close curves apart."""
    figure, (axes,) = canvas.panels()
    _along(axes, view, entries, styles, differences=True)
    axes.axhline(0, color=styles.of(view, view.reference)["color"], linewidth=0.6)
    subject = f"{label} minus that of {view.series[view.reference]}"
    axes.set_ylabel(textwrap.fill(subject, 42))
    canvas.legend(figure)
    return Drawing(name, f"{caption(view, subject)}. Paired by drop, with 95% intervals.", figure)


def _dots(name: str, title: str, view: View, entries: list[Entry], label: str, styles: Styles) -> Drawing:
    """A line for each entry, under a heading for each place."""
    groups = grouped((entry for entry in entries if entry.used), lambda entry: entry.place)
    ticks: list[tuple[str, Entry | None]] = []
    for place, mine in groups.items():
        ticks += [(names.place_text(place), None)] if view.axis else []
        ticks += [(view.series[entry.series], entry) for entry in mine]
    figure, (axes,) = canvas.panels(height=0.6 + DOT_LINE * len(ticks))
    for y, (_, entry) in enumerate(ticks):
        if entry:
            style = styles.of(view, entry.series)
            style["linestyle"] = "none"
            axes.hlines(y, entry.mean.low, entry.mean.high, color=style["color"], linewidth=0.9)
            axes.plot(entry.mean.mean, y, **style)
            if _unranked(entry):
                axes.plot(entry.mean.mean, y, **RING, label=RING_LABEL)
    axes.set_yticks(range(len(ticks)), [text if len(text) <= 40 else f"…{text[-39:]}" for text, _ in ticks])
    for text, (_, entry) in zip(axes.get_yticklabels(), ticks, strict=True):
        text.set_fontweight("normal" if entry else "bold")
    axes.tick_params(axis="y", length=0)
    axes.set(xlabel=label, ylim=(len(ticks) - 0.3, -0.7))
    canvas.legend(figure)
    return Drawing(name, title, figure)


def _settings(name: str, view: View, entries: list[Entry], label: str, styles: Styles) -> Iterator[Drawing]:
    """The figure against each numeric setting of the methods, with their other settings at the centre."""
    methods = grouped(entries, lambda entry: entry.series.method)
    for key in sorted({key for series in view.series for key, _ in series.settings}):
        lines = {method: line for method, mine in methods.items() if len(line := _line(mine, key)) > 1}
        if not any(entry.used for line in lines.values() for entry in line.values()):
            continue
        figure, (axes,) = canvas.panels(height=1.9)
        for method, line in lines.items():
            found = [entry.mean for entry in line.values()]
            style = styles.of_method(method)
            _curve(axes, list(line), list(line.values()), found, **style, label=names.method_name(method))
        canvas.number_axis(
            axes, [value for line in lines.values() for value in line], names.axis_name((key,))
        )
        axes.set_ylabel(label)
        canvas.legend(figure)
        yield Drawing(
            f"{name}-{names.slug(key)}",
            f"{caption(view, f'{label} by {key}')}. Means with 95% intervals.",
            figure,
        )


def _line(entries: list[Entry], key: str) -> dict[float, Entry]:
    def others(series: Series) -> list[object]:
        return [item for item in series.settings if item[0] != key]

    centre = others(central([entry.series for entry in entries]))
    values = (
        (dict(entry.series.settings).get(key), entry) for entry in entries if others(entry.series) == centre
    )
    return {value: entry for value, entry in values if value is not None and names.is_number(value)}
