"""The figures of a comparison: curves, differences and bars. Without a numeric x, a curve becomes dots."""

from typing import Any

import numpy as np
from matplotlib.colors import to_rgb

from experiments.analysis import caveats, names
from experiments.analysis.comparison import TableEntry
from experiments.analysis.rows import Settings, grouped
from experiments.reporting.canvas import Canvas, PanelText
from experiments.reporting.styles import CHARACTERS_AN_INCH
from experiments.reporting.text import MathText, join_text
from experiments.statistics import Interval, interval

DOT_LINE = 0.14  # inches
LONGEST_TICK = 40
MOST_COUNTS = 10  # that fit side by side along the top edge
NOTHING = interval([])
RING: dict[str, Any] = {"marker": "o", "markersize": 8, "fillstyle": "none", "color": "0.3", "ls": "none"}
RING_LABEL = "Not ranked: see the table"
HATCHES = ("", "//////", "......", "xxxxx", "\\\\\\\\\\\\", "-----", "ooo", "|||||", "+++++", "**")

Found = dict[TableEntry, Interval]


def curve(canvas: Canvas) -> PanelText:
    found, label = _means(canvas)
    return PanelText(*_curves_or_dots(canvas, found, label), canvas.caption(label, label))


def difference(canvas: Canvas) -> PanelText:
    selected, measure = canvas.selected, canvas.measure
    reference = selected.view.reference
    entries = [entry for entry in canvas.entries(measure) if entry.series != reference]
    found = {entry: entry.difference for entry in entries if entry.difference and entry.difference.count}
    canvas.require(entries, list(found), f"a difference paired with {reference.label}")
    label = selected.measure_label(measure)
    zero = canvas.axes.axhline if selected.view.numeric else canvas.axes.axvline
    zero(0, color=selected.styles[reference.label]["color"], linewidth=0.6, zorder=1)
    x_label, y_label = _curves_or_dots(canvas, found, join_text(label, "\nminus that of ", reference.label))
    subject = join_text(label, " minus that of ", reference.label)
    return PanelText(x_label, y_label, canvas.caption(subject, paired=True))


def bars(canvas: Canvas) -> PanelText:
    """Draw the means as bars, with hatches that tell the methods apart in greyscale."""
    (found, label), view, axes = _means(canvas), canvas.selected.view, canvas.axes
    series = [one for one in view.series if any(entry.series == one for entry in found)]
    places = {place: number for number, place in enumerate(view.cells)}
    width = 0.8 / len(series)
    for entry, (mean, low, high, _) in found.items():
        slot, colour = series.index(entry.series), canvas.selected.styles[entry.series.label]["color"]
        x = places[entry.place] + (slot + 0.5) * width - 0.4
        tint = 0.55 + 0.45 * np.array(to_rgb(colour))
        hatch = HATCHES[list(canvas.selected.styles).index(entry.series.label) % len(HATCHES)]
        (bar,) = axes.bar(x, mean, 0.9 * width, facecolor=tint, edgecolor=colour, linewidth=0.6, hatch=hatch)
        canvas.legend.setdefault(entry.series.label, bar)
        canvas.record(x, mean)
        if canvas.intervals != "none":
            canvas.error_bars([x], [mean], [low], [high], "black")
        _ring(canvas, entry, x, mean)
    ticks = [canvas.tick(place) if place else "" for place in places]
    crowded = len(ticks) * max(map(len, ticks)) > CHARACTERS_AN_INCH * axes.bbox.width / axes.figure.dpi
    slant: dict[str, Any] = {"rotation": 30, "ha": "right", "rotation_mode": "anchor"} if crowded else {}
    axes.set_xticks(list(places.values()), ticks, **slant)
    axes.tick_params(axis="x", color="none")
    axes.grid(False, axis="x")
    _count_drops(canvas, found, places)
    return PanelText(canvas.selected.axis_label if view.axis else "", label, canvas.caption(label, label))


def _means(canvas: Canvas) -> tuple[Found, str]:
    measure = canvas.measure
    entries = canvas.entries(measure)
    found = {entry: entry.mean for entry in entries if entry.used}
    canvas.require(entries, list(found), f"a usable value of {measure}")
    return found, canvas.selected.measure_label(measure)


def _curves_or_dots(canvas: Canvas, found: Found, label: str) -> tuple[str, str]:
    """Draws curves or dots, and gives the labels of the x and y axes."""
    if canvas.selected.view.numeric:
        _curves(canvas, found)
        return canvas.selected.axis_label, label
    _dots(canvas, found)
    return label, ""


def _ring(canvas: Canvas, entry: TableEntry, x: float, y: float) -> None:
    if not entry.ranked:
        (canvas.legend[RING_LABEL],) = canvas.axes.plot(x, y, **RING)


def _curves(canvas: Canvas, found: Found) -> None:
    """Draw the curves. A mean that is not ranked gets a ring, and is not joined to its curve."""
    view = canvas.selected.view
    x = canvas.number_axis(list(view.cells))
    by_series = grouped(found, lambda entry: entry.series)
    for series in filter(by_series.__contains__, view.series):
        style = canvas.selected.styles[series.label]
        ranked = {entry.place: found[entry] for entry in by_series[series] if entry.ranked}
        # A place that the method did not run at is bridged. One without a usable mean leaves a gap.
        ran = [place for place, cell in view.cells.items() if series in cell]
        means = [ranked.get(place, NOTHING) for place in ran]
        canvas.curve([x[place] for place in ran], means, series.label, **style)
    for entry in found:
        if not entry.ranked:
            canvas.curve([x[entry.place]], [found[entry]], **canvas.selected.styles[entry.series.label])
            _ring(canvas, entry, x[entry.place], found[entry].mean)
    _count_drops(canvas, found, x)


def _count_drops(canvas: Canvas, found: Found, x: dict[Settings, Any]) -> None:
    """If any drops were left out, write along the top edge how many each place has, or why it has none."""
    drawn = grouped(found, lambda entry: entry.place)
    if len(drawn) == len(x) and all(found[entry].count == len(entry.rows) for entry in found):
        return
    axes, labels, last = canvas.axes, [], -np.inf
    shown = grouped(canvas.entries(canvas.measure), lambda entry: entry.place)
    places = sorted(x, key=x.__getitem__)
    positions = axes.xaxis.get_transform().transform(np.array([x[place] for place in places], float))
    for place, position in zip(places, positions, strict=True):
        counts = sorted({found[entry].count for entry in drawn.get(place, ())})
        if counts:
            label = f"n={counts[0]}" + (f"\N{EN DASH}{counts[-1]}" if len(counts) > 1 else "")
        else:
            label = caveats.why_blank(shown[place]) if place in shown else ""
        crowded = position - last < np.ptp(positions) / MOST_COUNTS
        labels.append(f"{label}\n" if crowded else label)  # a line higher than its neighbour
        last = -np.inf if crowded else position
    axes.xaxis.remove_overlapping_locs = False
    axes.set_xticks([x[place] for place in places], labels, minor=True)
    axes.tick_params(
        "x", which="minor", bottom=False, labelbottom=False, top=True, labeltop=True, labelsize=6
    )


def _dots(canvas: Canvas, found: Found) -> None:
    """A line for each entry, under a heading for each place."""
    axes, canvas.sideways = canvas.axes, True
    ticks: list[tuple[str, TableEntry | None]] = []
    compared = canvas.entries(canvas.measure)
    failed = [one for one in compared if not one.used and caveats.why_blank([one]) != "skipped"]
    listed = [one for one in compared if one in found or one in failed]
    for place, mine in grouped(listed, lambda entry: entry.place).items():
        if place:
            heading = names.phrase(place) if names.is_number(place[0][1]) else names.place_text(place)
            heading = (names.is_null(place) and canvas.panel.null_label) or heading
            ticks.append((_shortened(heading), None))
        for one in mine:
            count = found[one].count if one in found else 0
            drops = f" ({f'n={count}' if count else caveats.why_blank([one])})" * (count < len(one.rows))
            ticks.append((join_text(_shortened(one.series.label), drops), one))
    for y, (_, entry) in enumerate(ticks):
        if entry in found:
            style, (mean, low, high, _count) = canvas.selected.styles[entry.series.label], found[entry]
            if canvas.intervals != "none":
                axes.hlines(y, low, high, color=style["color"], linewidth=0.9)
            axes.plot(mean, y, **style)
            canvas.record(mean, y)
            _ring(canvas, entry, mean, y)
    axes.set_yticks(range(len(ticks)), [canvas.fonts.text(text) for text, _ in ticks])
    for text, (_, entry) in zip(axes.get_yticklabels(), ticks, strict=True):
        text.set_fontweight("normal" if entry else "bold")
    axes.tick_params(axis="y", length=0)
    axes.set_ylim(len(ticks) - 0.3, -0.7)
    canvas.height = min(0.75 + DOT_LINE * len(ticks), 30)


def _shortened(text: str) -> str:
    """The end of a long label. A label with mathematics stays whole."""
    whole = len(text) <= LONGEST_TICK or (isinstance(text, MathText) and "$" in text)
    return text if whole else f"…{text[1 - LONGEST_TICK :]}"
