"""Users' rays, from whichever kind of file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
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
TOLERANCE = 1e-3  # past a range, which single precision needs
LISTED = 12  # base stations in a message


@dataclass(frozen=True, eq=False)
class RayTable:
    """The users who have rays."""

    users: list[Rays]
    notes: list[str]  # how the file was understood
    warnings: list[str] = field(default_factory=list)  # what looks wrong, but may not be
    no_delays: str | None = None  # why it cannot serve more than one subcarrier
    no_scale: str | None = None  # why its gains are known only up to a factor
    no_arrivals: str | None = None  # why it cannot serve users with several antennas

    @cached_property
    def gains(self) -> Real:
        """The sum of each user's ray powers."""
        return np.array([user.power.sum() for user in self.users])


def by_user(path: Path, labels: Sequence[object], owners: Index, columns: Mapping[str, Real]) -> list[Rays]:
    """The users who have rays, from the rays' COLUMNS in any order and each ray's index into `labels`."""
    counts = np.bincount(owners)
    if counts.max() > MAX_RAYS:
        raise ValueError(
            f"{path}: user {labels[int(counts.argmax())]} has more than {MAX_RAYS} rays: keep the strongest"
        )
    names = [*COLUMNS, *(ARRIVALS if "arrival_azimuth_deg" in columns else ())]
    filled: dict[str, Real | float] = {**DEFAULTS, "arrival_zenith_deg": 90.0, **columns}
    rays = np.array([np.broadcast_to(filled[name], len(owners)) for name in names], np.float64)
    parts = np.split(rays[:, np.lexsort((*rays[::-1], owners))], np.cumsum(counts[counts > 0])[:-1], axis=1)
    return [
        Rays(10 ** (power_db / 10), azimuth, zenith, delay, sight > 0, *arrival)
        for power_db, azimuth, zenith, delay, sight, *arrival in parts
    ]


def _range_fault(
    ranges: Mapping[str, tuple[float, float]], values: Mapping[str, Real], owners: Index
) -> str | None:
    """The first value that lies outside its range, in words."""
    for name in filter(values.__contains__, ranges):
        (low, high), column = ranges[name], values[name]
        if len(bad := np.flatnonzero(~((low - TOLERANCE <= column) & (column <= high + TOLERANCE)))):
            return (
                f"user {owners[bad[0]]}, counted from 0, has a ray whose {name} comes to "
                f"{column[bad[0]]:g}, but it must be from {low:g} to {high:g}"
            )
    return None


def from_padded(path: Path, origin: str, columns: dict[str, Real], arrival_names: str) -> RayTable:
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
    if fault := _range_fault(RANGES, values, owners):
        raise ValueError(f"{path} ({origin}): {fault}")
    no_arrivals = None
    if not ARRIVALS.keys() <= values.keys():
        no_arrivals = f"has no arrival angles ({arrival_names} in {origin})"
    elif fault := _range_fault(ARRIVALS, values, owners):
        no_arrivals = f"has faulty arrival angles ({fault})"
    users = by_user(path, range(len(there)), owners, values)
    notes = [f"Read as {origin}"]
    if blocked := len(there) - len(users):
        notes.append(f"{blocked} of its {len(there)} users have no rays (blocked), and are never drawn")
    notes += [f"No {name}: taken as {value:g}" for name, value in DEFAULTS.items() if name not in columns]
    no_delays = None if "delay_ns" in columns else "has no delays"
    return RayTable(users, notes, no_delays=no_delays, no_arrivals=no_arrivals)


def pick_station(path: Path, names: Sequence[str], entry: int | None) -> int:
    """The index of the base station to use. Of several, the user must pick one."""
    if (entry is None and len(names) == 1) or (entry is not None and entry < len(names)):
        return entry or 0
    choices = [
        f"\n  {shell_arguments([f'channel.pick={{b:{n}}}'])}\n    This picks {name}."
        for n, name in enumerate(names[:LISTED])
    ]
    more = "\n  and so on" * (len(names) > LISTED)
    count = "1 base station" if len(names) == 1 else f"{len(names)} base stations"
    raise ValueError(f"{path} has rays of {count}. Pick one, counted from 0:{''.join(choices)}{more}")
