"""The figures of one point that need more than its rows: traces, timelines and users' rates."""

from typing import Any

import numpy as np

from experiments.analysis import curves
from experiments.analysis.comparison import TableEntry
from experiments.analysis.rows import bandwidth_mhz
from experiments.formats import RUN_AGAIN
from experiments.reporting.canvas import Canvas, PanelText
from experiments.reporting.data import check_choice
from experiments.reporting.spec import SpecError
from experiments.reporting.text import join_text
from thp.simulation.outcome import Performance

CLOSING_GAP = 0.07  # of the axis, between the last frame and the mark for the closing step
RULE: dict[str, Any] = {"color": "0.4", "linewidth": 0.5}
DISTRIBUTIONS = {
    "user_rates": "User's rate (bit/s/Hz)",
    "user_throughput": "User's throughput (Mbit/s)",
    "sample_rates": "Rate in one sample (bit/s/Hz)",
    "sample_sinr": "SINR in one sample (dB)",
}


def trace(canvas: Canvas) -> PanelText:
    """Draw the solvers' traces, over every drop that has a design, even an infeasible one."""
    field = check_choice(canvas.panel.y or "objective", ("objective", "constraint"), "in a trace")
    for entry, drops in _read_drops(canvas, f"trace_{field}", "a trace", every=True).items():
        canvas.method_curve(entry, curves.trace(drops))
    label = "Worst constraint" if field == "constraint" else canvas.selected.measure_label(field)
    subject = "Each method's own estimate in each iteration"
    return PanelText("Iteration", label, canvas.caption(subject, label))


def checkpoints(canvas: Canvas) -> PanelText:
    figure = check_choice(canvas.panel.y or "objective", Performance.__dataclass_fields__, "in a checkpoint")
    found = _read_drops(canvas, "checkpoints", "checkpoints", every=True)
    last = max(int(drop["frame"][-1]) for drops in found.values() for drop in drops)
    ticks = sorted({round(last * share / 4) for share in range(5)})
    rule, closing = last * (1 + CLOSING_GAP * np.array([1, 2]))
    if canvas.panel.x_log:
        canvas.axes.set_xscale("log")
        ticks = [10**power for power in range(len(str(last)))]
        rule, closing = last * max(last, 2) ** (CLOSING_GAP * np.array([1, 2]))
    for entry, drops in found.items():
        during, closed = curves.checkpoints(drops, figure)
        canvas.method_curve(entry, during)
        canvas.curve([closing], [closed], **canvas.selected.styles[entry.series.label])
    canvas.axes.axvline(rule, **RULE)
    canvas.axes.set_xticks([], minor=True)
    canvas.axes.set_xticks([*ticks, closing], [*map(str, ticks), "closed"])
    subject = "The design, rated on the scoring frames during training and after the closing step"
    label = canvas.selected.measure_label(figure)
    return PanelText("Frames seen", label, canvas.caption(subject, label))


def timeline(canvas: Canvas) -> PanelText:
    check_choice(canvas.panel.y or "sum_rate", ["sum_rate"], "in a timeline")
    found = _read_drops(canvas, "timeline", "a timeline", hint=RUN_AGAIN)
    for entry, drops in found.items():
        train = entry.rows[0].config["superframe.train"]
        canvas.method_curve(entry, curves.timeline(drops, train, canvas.panel.average))
        canvas.axes.axvline(train + 0.5, **RULE, zorder=1)
    canvas.axes.set_xlim(left=1 if canvas.panel.x_log else 0)
    subject = "The sum rate delivered over the super-frame, with a line where training ends"
    return PanelText("Frame", "Delivered sum rate (bit/s/Hz)", canvas.caption(subject))


def cdf(canvas: Canvas) -> PanelText:
    """Draw the distribution of the users' means, of single samples, or of a column over the drops."""
    y = canvas.panel.y or "user_rates"
    check_choice(y, [*DISTRIBUTIONS, *canvas.selected.measures], "a distribution or a numeric column")
    if y in DISTRIBUTIONS:
        label, found = DISTRIBUTIONS[y], _read_distribution(canvas, y)
    else:
        entries, label = canvas.entries(y), canvas.selected.measure_label(y)
        found = {one: [np.array([row.measures[y]]) for row in one.used] for one in entries if one.used}
        canvas.require(entries, list(found), f"a usable value of {y}")
    cdfs = {entry: curves.cdf(drops) for entry, drops in found.items()}
    for entry, curve in cdfs.items():
        canvas.method_curve(entry, curve, drawstyle="steps-post")
    first_step = min(curve.y[1].mean for curve in cdfs.values())
    canvas.axes.set_ylim(0.8 * first_step if canvas.panel.y_log else 0, 1)
    subject = canvas.selected.caption(join_text(label, ": distribution over the drops"))
    return PanelText(label, "CDF", join_text(subject, "."))


def _read_distribution(canvas: Canvas, name: str) -> dict[TableEntry, list[Any]]:
    """The values of one of DISTRIBUTIONS in each drop."""
    if name == "sample_rates":
        return _read_drops(canvas, "rate_quantiles", "samples' rates", hint=RUN_AGAIN)
    if name == "sample_sinr":
        found = _read_drops(canvas, "sinr_quantiles", "samples' SINRs above 0", hint=RUN_AGAIN)
        with np.errstate(divide="ignore"):  # a stream with no power gives minus infinity
            return {one: [10 * np.log10(drop.clip(0), dtype=float) for drop in found[one]] for one in found}
    found = _read_drops(canvas, "user_rates", "users' rates")
    for entry in found if name == "user_throughput" else ():
        if not (bandwidth := bandwidth_mhz(entry.rows[0].config)):
            raise SpecError("user_throughput needs channel.bandwidth_mhz, which this channel does not have.")
        found[entry] = [rates * bandwidth for rates in found[entry]]
    return found


def _read_drops(
    canvas: Canvas, array: str, what: str, every: bool = False, hint: str = ""
) -> dict[TableEntry, list[Any]]:
    """This array of each method's compared drops, or of `every` drop."""
    entries = canvas.entries("objective" if every else "sum_rate")
    found = {}
    for entry in entries:
        drops = canvas.selected.source.arrays(entry.rows if every else entry.used, array)
        if any(drop.any() for drop in drops) if array == "sinr_quantiles" else drops:
            found[entry] = drops
    canvas.require(entries, list(found), what, hint)
    return found
