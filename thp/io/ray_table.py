"""Users' rays, from whichever kind of file."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from thp.core.arrays import Index, Real
from thp.core.rays import MAX_RAYS, Rays
from thp.core.system import shell_arguments

DEFAULTS = {"zenith_deg": 90.0, "delay_ns": 0.0, "line_of_sight": 0.0}
RANGES = {
    "power_db": (-1000, 300),
    "azimuth_deg": (-360, 360),
    "zenith_deg": (0, 180),
    "delay_ns": (-1e9, 1e9),
}
COLUMNS = (*RANGES, "line_of_sight")
# Only users with several antennas need these, so a fault in them must not stop any other use of the file.
ARRIVALS = {"arrival_azimuth_deg": (-360, 360), "arrival_zenith_deg": (0, 180)}
ZENITHS = ("zenith_deg", "arrival_zenith_deg")  # in which some converters store elevations
ELEVATIONS = "If the file has elevations above the horizon where zeniths belong, set channel.elevations=true"
NEVER_DRAWN = ", and are never drawn"  # which is untrue if another station reaches them
TOLERANCE = 1e-3  # past a range, which single precision needs
LISTED = 12  # base stations in a message

Columns = dict[str, Real]
Place = Callable[[int], str]  # where a ray is in its file, from its index


@dataclass(frozen=True, eq=False)
class RayTable:
    """The users who have rays."""

    users: list[Rays]  # with several stations, user k has the entries from k B to k B + B - 1
    notes: list[str]  # how the file was understood
    warnings: list[str]  # what looks wrong, but may not be
    no_delays: str | None = None  # why it cannot serve more than one subcarrier
    no_scale: str | None = None  # why its gains are known only up to a factor
    no_arrivals: str | None = None  # why it cannot serve users with several antennas
    labels: Sequence[str] = ()  # by which each user is found in another station's table
    receivers: int | None = None  # the users with and without rays, if the file has a place for each
    stations: int = 1

    @cached_property
    def gains(self) -> Real:
        """The sum of each user's ray powers, as a mean over the stations."""
        return np.array([user.power.sum() for user in self.users]).reshape(-1, self.stations).mean(1)


def make_table(
    path: Path, columns: Columns, owners: Index, place: Place, elevations: bool | None
) -> RayTable:
    """A checked table, from the rays' COLUMNS and ARRIVALS in any order, and the number of each ray's user.

    `elevations` says whether the ZENITHS hold elevations instead.
    """
    warnings = list(_unit_warnings(columns))
    vertical = {name: columns[name] for name in ZENITHS if name in columns}
    notes = [f"No column {name}: taken as {DEFAULTS[name]:g}" for name in DEFAULTS if name not in columns]
    if elevations and vertical:
        columns = columns | {name: 90 - angles for name, angles in vertical.items()}
        notes.append("Its vertical angles are read as elevations above the horizon")
    elif elevations is None and vertical:
        warnings += _elevation_warnings(path, vertical)
    hint = "If the file has zeniths, remove channel.elevations" if elevations else ELEVATIONS
    if fault := _range_fault(RANGES, columns, place, hint):
        raise ValueError(f"{path}, {fault}")
    fault = _range_fault(ARRIVALS, columns, place, hint)
    return RayTable(
        _by_user(path, columns, owners, place),
        notes,
        warnings,
        no_delays=None if "delay_ns" in columns else "has no delays (delay_ns)",
        no_arrivals=fault and f"has faulty arrival angles ({fault})",
    )


def _by_user(path: Path, columns: Columns, owners: Index, place: Place) -> list[Rays]:
    """The users who have rays."""
    counts = np.bincount(owners)
    if counts.max() > MAX_RAYS:
        first = place(int(np.argmax(owners == counts.argmax())))
        raise ValueError(f"{path}, {first}: this user has more than {MAX_RAYS} rays. Keep the strongest")
    names = [*COLUMNS, *(ARRIVALS if "arrival_azimuth_deg" in columns else ())]
    filled: dict[str, Real | float] = {**DEFAULTS, "arrival_zenith_deg": 90.0, **columns}
    rays = np.array([np.broadcast_to(filled[name], len(owners)) for name in names], np.float64)
    parts = np.split(rays[:, np.lexsort((*rays[::-1], owners))], np.cumsum(counts[counts > 0])[:-1], axis=1)
    return [
        Rays(10 ** (power_db / 10), azimuth, zenith, delay, sight > 0, *arrival)
        for power_db, azimuth, zenith, delay, sight, *arrival in parts
    ]


def _range_fault(names: Iterable[str], values: Columns, place: Place, hint: str) -> str | None:
    """The first value that lies outside its range, in words. `hint` follows if it is a zenith."""
    for name in filter(values.__contains__, names):
        (low, high), column = (RANGES | ARRIVALS)[name], values[name]
        if len(bad := np.flatnonzero(~((low - TOLERANCE <= column) & (column <= high + TOLERANCE)))):
            fault = f"{name} comes to {column[bad[0]]:g}, but must be from {low:g} to {high:g}"
            return f"{place(bad[0])}: {fault}" + f". {hint}" * (name in ZENITHS)
    return None


def _elevation_warnings(path: Path, vertical: Columns) -> Iterator[str]:
    """Warn of zeniths that seem to be elevations. A negative one removes the doubt, so that is refused."""
    angles = list(vertical.values())
    if np.median(angles[0]) < 45 and not (np.abs(angles) > 90 + TOLERANCE).any():
        spans = (f"{name} from {min(column):.3g} to {max(column):.3g}" for name, column in vertical.items())
        doubt = f"has {' and '.join(spans)}, but the horizon is at 90. {ELEVATIONS}, and otherwise false"
        if "zenith_deg" in vertical and np.less(angles, -TOLERANCE).any():
            raise ValueError(f"{path} {doubt}")
        if not _look_like_radians(angles[0], np.pi):  # which has a warning of its own
            yield doubt


def _look_like_radians(angles: Real, most: float) -> bool:
    """Whole numbers are never taken for radians."""
    return bool((angles % 1).any() and np.abs(angles).max() < most + 0.01)


def _unit_warnings(columns: Columns) -> Iterator[str]:
    """Warn of values that seem to be in another unit."""
    for name in ("azimuth_deg", "zenith_deg", *ARRIVALS):
        if name in columns and _look_like_radians(columns[name], np.pi if name in ZENITHS else 2 * np.pi):
            yield f"has no {name} beyond {max(abs(columns[name])):.3g}, which looks like radians, not degrees"
    power = columns["power_db"]
    if power.min() > 0 and power.max() < 0.1:
        yield "has power_db between 0 and 0.1 throughout, which looks like a linear power, not dB"
    if power.min() > 40:
        yield "has power_db above 40 throughout, which looks like a path loss: a gain has the other sign"


def from_padded(
    path: Path, origin: str, columns: Columns, arrival_names: str, elevations: bool | None
) -> RayTable:
    """A table from a ray tracer's arrays (users, rays), by COLUMNS and ARRIVALS.

    A `power_db` of NaN or -inf marks padding. `arrival_names` is the tool's name for the arrival angles.
    """
    shapes = {values.shape for values in columns.values()}
    if len(shapes) > 1 or columns["power_db"].ndim != 2:
        raise ValueError(f"{path}: its arrays must have one shape, users by rays, not {sorted(shapes)}")
    there = columns["power_db"] > -np.inf
    if not there.any():
        raise ValueError(f"{path} ({origin}) has no rays: all {len(there)} users are blocked")
    owners = np.nonzero(there)[0]
    values = {name: column[there] for name, column in columns.items()}
    table = make_table(path, values, owners, lambda ray: f"user {owners[ray]}, counted from 0", elevations)
    if not ARRIVALS.keys() <= values.keys():
        table = replace(table, no_arrivals=f"has no arrival angles ({arrival_names} in {origin})")
    notes = [f"Read as {origin}"]
    if blocked := len(there) - len(table.users):
        notes.append(f"{blocked} of its {len(there)} users have no rays (blocked){NEVER_DRAWN}")
    labels = list(map(str, np.unique(owners)))
    return replace(table, notes=notes + table.notes, labels=labels, receivers=len(there))


def pick_station(path: Path, names: Sequence[str], entry: int | None) -> int:
    """The index of the base station to use. Of several, the user must pick one."""
    if (entry is None and len(names) == 1) or (entry is not None and entry < len(names)):
        return entry or 0
    choices = [
        f"\n  {shell_arguments([f'channel.pick={{b:{n}}}'])}\n    This picks {name}."
        for n, name in enumerate(names[:LISTED])
    ]
    more = "\n  and so on" * (len(names) > LISTED)
    more += "\nTo use several together, list them, as in 'channel.pick={b:[0,1]}'." * (len(names) > 1)
    count = "1 base station" if len(names) == 1 else f"{len(names)} base stations"
    raise ValueError(f"{path} has rays of {count}. Pick one, counted from 0:{''.join(choices)}{more}")
