"""The figures of one point that need more than its rows: traces, timelines, users' rates and beams."""

from collections.abc import Callable
from typing import Any

import numpy as np

from experiments.analysis import beams as patterns
from experiments.analysis import courses, names, remarks
from experiments.analysis.comparison import Entry
from experiments.reporting.canvas import Canvas, Words
from experiments.reporting.scene import one_of
from experiments.reporting.specfile import SpecError
from experiments.reporting.text import written
from experiments.statistics import Interval
from thp.simulation.outcome import Outcome, Performance

CLOSING_GAP = 0.07  # of the axis, between the last frame and the mark for the closing step
BEAM_RANGE = 30  # dB below the highest peak
RULE: dict[str, Any] = {"color": "0.4", "linewidth": 0.5}


def trace(canvas: Canvas) -> Words:
    """Over every drop that has a design, infeasible ones included."""
    field = one_of(canvas.panel.y or "objective", ("objective", "constraint"), "in a trace")

    def read(outcome: Outcome) -> Any:
        found = getattr(outcome.design.trace, field) if outcome.design and outcome.design.trace else ()
        return found if len(found) else None

    for entry, drops in _gathered(canvas, read, "a trace", every=True).items():
        _draw(canvas, entry, courses.trace(drops))
    label = "Worst constraint" if field == "constraint" else canvas.scene.measure_label(field)
    return Words("Iteration", label, _caption(canvas, "The methods' own estimates by iteration", label))


def checkpoints(canvas: Canvas) -> Words:
    figure = one_of(canvas.panel.y or "objective", Performance.__dataclass_fields__, "in a checkpoint")
    found = _gathered(canvas, lambda outcome: outcome.checkpoints or None, "checkpoints", every=True)
    last = max(drop[-1].frame for drops in found.values() for drop in drops)
    closing = last * (1 + 2 * CLOSING_GAP)
    for entry, drops in found.items():
        during, closed = courses.checkpoints(drops, figure)
        _draw(canvas, entry, during)
        canvas.curve([closing], [closed], **canvas.scene.styles[entry.series])
    canvas.axes.axvline(last * (1 + CLOSING_GAP), **RULE)
    ticks = sorted({round(last * share / 4) for share in range(5)})
    canvas.axes.set_xticks([*ticks, closing], [*map(str, ticks), "closed"])
    subject = "The buildable design on held-out frames, while training and after the closing step"
    label = canvas.scene.measure_label(figure)
    return Words("Frames seen", label, _caption(canvas, subject, label))


def timeline(canvas: Canvas) -> Words:
    one_of(canvas.panel.y or "sum_rate", ["sum_rate"], "in a timeline")
    hint = " Results from before timelines were stored get one when they are swept again."
    for entry, drops in _gathered(canvas, lambda outcome: outcome.timeline, "a timeline", hint=hint).items():
        train = entry.rows[0].config["superframe.train"]
        _draw(canvas, entry, courses.timeline(drops, train, canvas.panel.average))
        canvas.axes.axvline(train + 0.5, **RULE, zorder=1)
    canvas.axes.set_xlim(left=0)
    subject = "The sum rate delivered over the super-frame, with a line where training ends"
    return Words("Frame", "Delivered sum rate (bit/s/Hz)", _caption(canvas, subject))


def cdf(canvas: Canvas) -> Words:
    """Of the users' mean rates in all drops, or of a column over the drops."""
    y = one_of(
        canvas.panel.y or "user_rates", ["user_rates", *names.MEASURES], "user_rates or a numeric column"
    )
    if y == "user_rates":
        found, label = (
            _gathered(canvas, lambda outcome: outcome.user_rates, "users' rates"),
            "User's rate (bit/s/Hz)",
        )
    else:
        entries, label = canvas.entries(y), canvas.scene.measure_label(y)
        found = {
            entry: [np.array([row.measures[y]]) for row in entry.used] for entry in entries if entry.used
        }
        canvas.require(entries, list(found), f"a usable {y}")
    curves = {entry: courses.cdf(drops) for entry, drops in found.items()}
    for entry, curve in curves.items():
        _draw(canvas, entry, curve, drawstyle="steps-post")
    first_step = min(curve.y[1].mean for curve in curves.values())
    canvas.axes.set_ylim(0.8 * first_step if canvas.panel.y_log else 0, 1)
    return Words(
        label, "CDF", written(canvas.scene.caption(written(label, ": distribution over the drops")), ".")
    )


def beams(canvas: Canvas) -> Words:
    """For one drop: the lowest seed on which the most methods have a design."""
    one_of(canvas.panel.y or "gain", ["gain"], "in a beam pattern")
    scene, entries = canvas.scene, canvas.entries("sum_rate")
    records = scene.source.records(row for entry in entries for row in entry.rows)
    designs = [
        (entry, records[row.key])
        for entry in entries
        if not entry.foreign
        for row in entry.rows
        if records[row.key].outcome.design
    ]
    seeds = [record.seed for _, record in designs]
    seed = max(sorted(set(seeds)), key=seeds.count, default=None)
    shown = {entry: record for entry, record in designs if record.seed == seed}
    canvas.require(entries, list(shown), "an RF precoder for this channel")
    first = next(iter(shown.values()))
    if (
        len({repr([item for item in one.config.items() if _of_channel(item[0])]) for one in shown.values()})
        > 1
    ):
        raise SpecError("its methods ran on different channels or sizes, so they have no users in common.")
    gains = [patterns.pattern(record) for record in shown.values()]
    for entry, gain in zip(shown, gains, strict=True):
        _draw(
            canvas,
            entry,
            courses.Curve(patterns.ANGLES.tolist(), [Interval(y, np.nan, np.nan, 1) for y in gain]),
            linewidth=0.7,
        )
    subject = f"The gain of the RF beams for seed {seed}"
    try:
        users = patterns.angular_powers(
            first, patterns.scoring_samples(first, scene.source.sweeps.get(first.sweep, {}).get("code"))
        )
    except patterns.NoChannel as error:
        scene.warn(f"drawn without the users: {error}.")
    else:
        for power in users:
            shape = canvas.axes.fill_between(
                patterns.ANGLES, -200, power, color="0.8", linewidth=0, zorder=0.4
            )
            canvas.axes.plot(patterns.ANGLES, power, color="0.62", linewidth=0.3, zorder=0.45)
        canvas.legend["Users' angular power"] = shape
        gains += list(users)
        subject += ", over each user's own angular power"
    top = float(np.max(gains)) + 1
    canvas.axes.set(xlim=(-90, 90), ylim=(top - BEAM_RANGE, top))
    if not canvas.panel.x_range:
        canvas.axes.set_xticks(range(-90, 91, 30))
    return Words("Angle from broadside (degrees)", "Gain (dB)", written(scene.caption(subject), "."))


def _of_channel(key: str) -> bool:
    return key.startswith("channel.") or key in ("system.antennas", "system.users")


def _gathered(
    canvas: Canvas, read: Callable[[Outcome], Any], what: str, every: bool = False, hint: str = ""
) -> dict[Entry, list[Any]]:
    """What `read` finds in each method's compared drops, or in `every` drop."""
    entries = canvas.entries("objective" if every else "sum_rate")
    records = canvas.scene.source.records(row for entry in entries for row in entry.rows)
    found = {}
    for entry in entries:
        values = [read(records[row.key].outcome) for row in (entry.rows if every else entry.used)]
        if drops := [value for value in values if value is not None]:
            found[entry] = drops
    canvas.require(entries, list(found), what, hint)
    return found


def _draw(canvas: Canvas, entry: Entry, curve: courses.Curve, **style: Any) -> None:
    label = written(entry.series.label, "" if entry.ranked else " (not ranked)")
    canvas.curve(*curve, label, **canvas.scene.styles[entry.series] | style)


def _caption(canvas: Canvas, subject: str, label: str = "") -> str:
    return written(canvas.scene.caption(subject), f". {canvas.about_intervals}{remarks.unit_note(label)}")
