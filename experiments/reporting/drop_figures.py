"""The figures of the designs of one drop: their beams, their variables, and a map of the stations."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from experiments.analysis import beams as patterns
from experiments.analysis.beams import ANGLES, NoChannel
from experiments.analysis.comparison import TableEntry
from experiments.analysis.curves import Curve
from experiments.record import Record
from experiments.reporting.canvas import Canvas, PanelText
from experiments.reporting.data import check_choice
from experiments.reporting.spec import SpecError
from experiments.reporting.text import join_text
from experiments.statistics import interval
from experiments.store import read_records
from thp.channels.sector import layout
from thp.core.arrays import Real
from thp.design import Design
from thp.simulation.scenario import SuperFrame

BEAM_RANGE = 30  # dB below the highest peak
LIMIT_MARKERS = {"sensing": "^", "leakage": "v"}  # each points to the side on which the power must stay


def beams(canvas: Canvas) -> PanelText:
    """Draw the beam patterns of a station, or those of the user that the panel names."""
    user, station, axes = canvas.panel.user, canvas.panel.station, canvas.axes
    choices = ("gain", "power") if user is None else ("gain",)
    is_power = check_choice(canvas.panel.y or "gain", choices, "in a beam pattern") == "power"
    needed = "an RF precoder for this channel" if user is None else f"an analog combiner for user {user}"
    shown, first = _one_drop(
        canvas, needed, lambda one: user is None or (one.W is not None and user < len(one.W))
    )
    if any(_channel_settings(record) != _channel_settings(first) for record in shown.values()):
        raise SpecError("its methods ran on different channels or sizes. Choose one point in `where`.")
    if user is None and not patterns.has_known_array(first):
        raise SpecError(
            "its channel may move the antennas, so the angles are not known. Use kind: variables."
        )
    if station >= (count := first.config["system.stations"]):
        raise SpecError(f"there is no station {station}. This point has {count}, counted from 0.")
    whose = f" of station {station}" * (count > 1)
    if is_power:
        gains = [patterns.sent_power(record, _frames(canvas, record), station) for record in shown.values()]
        subject = f"The mean power{whose} towards each angle for seed {first.seed}"
    else:
        gains = [patterns.pattern(record, user, station) for record in shown.values()]
        whose = f"the RF beams{whose}" if user is None else f"the combiner of user {user}"
        subject = f"The gain of {whose} for seed {first.seed}"
    for entry, gain in zip(shown, gains, strict=True):
        canvas.method_curve(entry, Curve(ANGLES.tolist(), [interval([y]) for y in gain]), linewidth=0.7)
    if not is_power and (users := _draw_users(canvas, first)):
        gains += users
        subject += f", over {'each' if user is None else 'that'} user's own angular power"
    limits = _draw_limits(canvas, shown.values(), is_power) if user is None else []
    top = max([np.max(gains), *limits]) + 1
    axes.set(xlim=(-90, 90), ylim=(min([top - BEAM_RANGE, *(limit - 5 for limit in limits)]), top))
    if not canvas.panel.x_range:
        axes.set_xticks(range(-90, 91, 30))
    angle = "Angle from broadside" if user is None else "Angle of arrival"
    return _text(
        canvas, f"{angle} (degrees)", f"Power ({first.power_unit})" if is_power else "Gain (dB)", subject
    )


def _draw_users(canvas: Canvas, record: Record) -> list[Real]:
    try:
        users = patterns.angular_powers(
            record, _frames(canvas, record), canvas.panel.user, canvas.panel.station
        )
    except NoChannel as error:
        canvas.selected.warn(f"the users are not drawn, because {error}.")
        return []
    for power in users:
        shape = canvas.axes.fill_between(ANGLES, -200, power, color="0.8", linewidth=0, zorder=0.4)
        canvas.axes.plot(ANGLES, power, color="0.62", linewidth=0.3, zorder=0.45)
    canvas.legend["Users' angular power"] = shape
    return list(users)


def _draw_limits(canvas: Canvas, records: Iterable[Record], is_power: bool) -> list[float]:
    """Draw the angles of the constraints. If the y axis is a power, also draw and return their limits."""
    limits = []
    for name, angles, limit in (one for record in records for one in patterns.limited_angles(record)):
        style: dict[str, Any] = {
            "color": "black",
            "linewidth": 0.5,
            "linestyle": ":" if name == "leakage" else "--",
        }
        canvas.legend[f"Angles of {name}"], *_ = [canvas.axes.axvline(angle, **style) for angle in angles]
        if is_power:
            marks = canvas.axes.plot(angles, [limit] * len(angles), f"k{LIMIT_MARKERS[name]}", zorder=5)
            canvas.legend[f"Limit of {name}"] = marks[0]
            limits.append(limit)
    return limits


def variables(canvas: Canvas) -> PanelText:
    """Draw the entries of one declared variable, row by row. For a choice, it draws the chosen option."""
    shown, first = _one_drop(canvas, "declared variables", lambda design: bool(design.variables))
    held = {
        entry: record.outcome.design.variables for entry, record in shown.items() if record.outcome.design
    }
    known = sorted({name for own in held.values() for name in own})
    name = check_choice(canvas.panel.y or known[0], known, "one of the designs' variables")
    found = {entry: own[name] for entry, own in held.items() if name in own}
    canvas.require(list(shown), list(found), name)
    is_choice = all(
        x.ndim > 1 and np.isin(x, (0, 1)).all() and (x.sum(-1) == 1).all() for x in found.values()
    )
    for entry, value in found.items():
        entries = np.ravel(value.argmax(-1) if is_choice else value)
        curve = Curve(list(range(len(entries))), [interval([y]) for y in entries.tolist()])
        canvas.method_curve(entry, curve, linestyle="none", markevery=1)
    canvas.axes.locator_params("both" if is_choice else "x", integer=True, min_n_ticks=1)
    return _text(
        canvas, "Entry", f"{name}{' (option)' * is_choice}", f"The values of {name} for seed {first.seed}"
    )


def station_map(canvas: Canvas) -> PanelText:
    """Draw the stations and the users. A line between them may cross an edge, and then has two parts."""
    axes, (_, record) = canvas.axes, _one_drop(canvas, "a design", lambda _: True)
    scenario = _frames(canvas, record).scenario
    if not (places := layout(scenario.channel, scenario.sizes, record.seed)):
        raise SpecError(
            "its channel has no positions. A map needs system.stations above 1 and channel.path_loss."
        )
    serving = record.outcome.indices.get("serving", ())
    for user, station in enumerate(serving):
        way = places.vectors()[user, station]
        for start in (places.stations[station], places.users[user] - way):
            (canvas.legend["Serves"],) = axes.plot(
                *np.transpose([start, start + way]), color="0.6", linewidth=0.6
            )
    (canvas.legend["Station"],) = axes.plot(*places.stations.T, "k^", markersize=6)
    (canvas.legend["User"],) = axes.plot(*places.users.T, "o", color="#0072b2", markersize=3)
    for number, place in enumerate(places.stations):
        axes.annotate(str(number), place, xytext=(4, 3), textcoords="offset points")
    axes.set(xlim=(0, places.size[0]), ylim=(0, places.size[1]), aspect="equal")
    who = "who serves whom" if len(serving) else "all stations serve all users"
    return _text(
        canvas,
        "x (m)",
        "y (m)",
        f"The stations and users of seed {record.seed}, whose area wraps around: {who}",
    )


def _one_drop(
    canvas: Canvas, needed: str, has_it: Callable[[Design], bool]
) -> tuple[dict[TableEntry, Record], Record]:
    """The records of the lowest seed on which the most methods have such a design, and the first of them."""
    entries = canvas.entries("sum_rate")
    keys = (row.key for entry in entries for row in entry.rows)
    records = {record.key: record for record in read_records(canvas.selected.source.folder, keys)}
    current = ((entry, records[row.key]) for entry in entries if not entry.stale for row in entry.rows)
    designs = [(entry, one) for entry, one in current if one.outcome.design and has_it(one.outcome.design)]
    seeds = [record.seed for _, record in designs]
    seed = max(sorted(set(seeds)), key=seeds.count, default=None)
    shown = {entry: record for entry, record in designs if record.seed == seed}
    canvas.require(entries, list(shown), needed)
    return shown, next(iter(shown.values()))


def _channel_settings(record: Record) -> dict[str, Any]:
    keys = ("channel.", "system.antennas", "system.users", "system.user_antennas", "system.stations")
    return {key: value for key, value in record.config.items() if key.startswith(keys)}


def _frames(canvas: Canvas, record: Record) -> SuperFrame:
    return patterns.drawn_again(record, canvas.selected.source.sweeps.get(record.sweep, {}).get("code"))


def _text(canvas: Canvas, x_label: str, y_label: str, subject: str) -> PanelText:
    return PanelText(x_label, y_label, join_text(canvas.selected.caption(subject), "."))
