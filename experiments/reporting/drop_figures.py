"""The figures of the designs of one drop: their beams, their variables, and a map of the stations."""

from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from matplotlib.patheffects import withStroke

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
from thp.design import Design

BEAM_RANGE = 30  # dB below the highest peak
CONSTRAINT_LINES = {"sensing": "dashed", "leakage": "dotted"}


def beams(canvas: Canvas) -> PanelText:
    """Draw the beam patterns of a station, or those of the user that the panel names."""
    user, station = canvas.panel.user, canvas.panel.station
    check_choice(canvas.panel.y or "gain", ["gain"], "in a beam pattern")
    needed = "an RF precoder for this channel" if user is None else f"an analog combiner for user {user}"
    shown, first = _one_drop(canvas, needed, partial(_has_beams, user=user))
    if any(_channel_settings(record) != _channel_settings(first) for record in shown.values()):
        raise SpecError("its methods ran on different channels or sizes. Choose one point in `where`.")
    if user is None and not patterns.has_known_array(first):
        raise SpecError("its channel may move the antennas, so no angle is known. Use kind: variables.")
    if station >= (count := first.config["system.stations"]):
        raise SpecError(f"there is no station {station}. This point has {count}, counted from 0.")
    gains = [patterns.pattern(record, user, station) for record in shown.values()]
    for entry, gain in zip(shown, gains, strict=True):
        canvas.method_curve(entry, Curve(ANGLES.tolist(), [interval([y]) for y in gain]), linewidth=0.7)
    whose = "the RF beams" if user is None else f"the combiner of user {user}"
    subject = f"The gain of {whose}{f' at station {station}' * (count > 1)} for seed {first.seed}"
    try:
        H = patterns.scoring_samples(first, _code(canvas, first), station)
    except NoChannel as error:
        canvas.selected.warn(f"the users are not drawn, because {error}.")
    else:
        for power in (users := patterns.angular_powers(first, H, user)):
            shape = canvas.axes.fill_between(ANGLES, -200, power, color="0.8", linewidth=0, zorder=0.4)
            canvas.axes.plot(ANGLES, power, color="0.62", linewidth=0.3, zorder=0.45)
        canvas.legend["Users' angular power"] = shape
        gains += list(users)
        subject += f", over {'each' if user is None else 'that'} user's own angular power"
    for record, (name, line) in product(shown.values(), CONSTRAINT_LINES.items()) if user is None else ():
        for angle in np.ravel(record.config.get(f"constraint.{name}.angles_deg", ())):
            canvas.legend[f"Angles of {name}"] = canvas.axes.axvline(angle, color="k", lw=0.5, ls=line)
    top = float(np.max(gains)) + 1
    canvas.axes.set(xlim=(-90, 90), ylim=(top - BEAM_RANGE, top))
    if not canvas.panel.x_range:
        canvas.axes.set_xticks(range(-90, 91, 30))
    side = "Angle from broadside" if user is None else "Angle of arrival"
    return PanelText(f"{side} (degrees)", "Gain (dB)", join_text(canvas.selected.caption(subject), "."))


def _has_beams(design: Design, user: int | None) -> bool:
    return user is None or (design.W is not None and user < len(design.W))


def variables(canvas: Canvas) -> PanelText:
    """Draw the entries of one declared variable, row by row. A choice shows its option's number."""
    shown, first = _one_drop(canvas, "declared variables", lambda design: bool(design.variables))
    held = {entry: one.outcome.design.variables for entry, one in shown.items() if one.outcome.design}
    known = sorted({name for own in held.values() for name in own})
    name = check_choice(canvas.panel.y or known[0], known, "one of the designs' variables")
    found = {entry: own[name] for entry, own in held.items() if name in own}
    canvas.require(list(shown), list(found), name)
    choice = all(x.ndim > 1 and np.isin(x, (0, 1)).all() and (x.sum(-1) == 1).all() for x in found.values())
    for entry, x in found.items():
        values = (x.argmax(-1) if choice else x).ravel().tolist()
        curve = Curve(list(range(len(values))), [interval([y]) for y in values])
        canvas.method_curve(entry, curve, linestyle="none", markevery=1)
    canvas.axes.locator_params("x", integer=True, min_n_ticks=1)
    subject = f"The values of {name} for seed {first.seed}"
    return PanelText(
        "Entry",
        f"Chosen option of {name}" if choice else name,
        join_text(canvas.selected.caption(subject), "."),
    )


def station_map(canvas: Canvas) -> PanelText:
    """Draw the stations and the users. A line between them may cross an edge, and then has two parts."""
    axes, (_, record) = canvas.axes, _one_drop(canvas, "a design", lambda _: True)
    try:
        scenario = patterns.drawn_again(record, _code(canvas, record)).scenario
    except NoChannel as error:
        raise SpecError(f"the map cannot be drawn, because {error}.") from None
    if not (places := layout(scenario.channel, scenario.sizes, record.seed)):
        raise SpecError("its channel has no positions. A map needs several stations and channel.path_loss.")
    for user, station in enumerate(serving := record.outcome.indices.get("serving", ())):
        way = places.vectors()[user, station]
        for start in (places.stations[station], places.users[user] - way):
            (canvas.legend["Serves"],) = axes.plot(*np.transpose([start, start + way]), color="0.6", lw=0.6)
    (canvas.legend["Station"],) = axes.plot(*places.stations.T, "k^", markersize=6)
    (canvas.legend["User"],) = axes.plot(*places.users.T, "o", color="#0072b2", markersize=3)
    outline = withStroke(linewidth=2, foreground="white")
    label = partial(axes.annotate, textcoords="offset points", path_effects=[outline])
    for number, place in enumerate(places.stations):
        label(str(number), place, xytext=(4, 3))
    for number, place in enumerate(places.users if len(places.users) <= 32 else ()):  # more would overlap
        label(str(number), place, xytext=(2, 2), color="#0072b2", size=6)
    axes.set(xlim=(0, places.size[0]), ylim=(0, places.size[1]), aspect="equal")
    subject = f"The stations and users of seed {record.seed}"
    note = f". The area wraps around.{' All stations serve all users.' * (not len(serving))}"
    return PanelText("x (m)", "y (m)", join_text(canvas.selected.caption(subject), note))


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


def _code(canvas: Canvas, record: Record) -> str | None:
    """The hash of `thp` that computed the record."""
    return canvas.selected.source.sweeps.get(record.sweep, {}).get("code")
