"""A CSV of rays, one a row."""

from collections import defaultdict
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np

from thp.arrays import Real
from thp.channels.formats.locate import Version, natural
from thp.channels.formats.spreadsheet import Sheet, decimal_mark, number, read_sheet
from thp.channels.rays import MAX_RAYS, Rays

REQUIRED = ("user", "power_db", "azimuth_deg")
DEFAULTS = {"zenith_deg": 90.0, "delay_ns": 0.0, "line_of_sight": 0.0}
RANGES = {
    "power_db": (-1000, 300),
    "azimuth_deg": (-360, 360),
    "zenith_deg": (0, 180),
    "delay_ns": (-1e9, 1e9),
}
# Words that give away an optional column under another name or unit, which must not be passed over.
LOOKALIKES = {
    "zenith_deg": {"zenith", "elevation", "zod", "theta"},
    "delay_ns": {"delay", "toa", "tau"},
    "line_of_sight": {"los", "sight", "lineofsight"},
}
TRUTH = {
    **dict.fromkeys(("true", "yes", "y", "wahr", "vrai", "verdadero", "vero"), 1.0),
    **dict.fromkeys(("false", "no", "n", "falsch", "faux", "falso"), 0.0),
}


@dataclass(frozen=True, eq=False)
class RayTable:
    """The users in the order of their labels, whatever the order of the rows."""

    users: list[Rays]
    gains: Real  # (users,) the sum of each one's ray powers
    absent: list[str]  # optional columns
    ignored: list[str]


@lru_cache(maxsize=4)
def read_ray_table(version: Version) -> RayTable:
    """Read and check a table, or raise a ValueError that names the line and the cause."""
    path = version.path
    sheet = read_sheet(path, REQUIRED)
    absent = [name for name in DEFAULTS if name not in sheet.header or not any(sheet.column(name))]
    ignored = [name for name in sheet.header if name and name not in (*REQUIRED, *DEFAULTS)]
    _check_header(path, sheet, absent, ignored)
    numeric = [cell for name in RANGES if name not in absent for cell in sheet.column(name)]
    mark = decimal_mark(numeric, sheet.delimiter)
    columns = [
        [DEFAULTS[name]] * len(sheet.rows) if name in absent else _values(path, sheet, name, mark)
        for name in (*RANGES, "line_of_sight")
    ]
    by_user = defaultdict(list)
    for label, *ray in zip(_labels(path, sheet, mark), *columns, strict=True):
        by_user[label].append(ray)
    users = []
    for label in sorted(by_user, key=natural):
        if len(by_user[label]) > MAX_RAYS:
            raise ValueError(f"{path}: user {label} has more than {MAX_RAYS} rays: keep the strongest")
        power_db, azimuth, zenith, delay, sight = np.array(sorted(by_user[label])).T
        users.append(Rays(10 ** (power_db / 10), azimuth, zenith, delay, sight > 0))
    return RayTable(users, np.array([rays.power.sum() for rays in users]), absent, ignored)


def _check_header(path: Path, sheet: Sheet, absent: list[str], ignored: list[str]) -> None:
    if not sheet.rows:
        raise ValueError(f"{path} has a header but no rays")
    for name in (*REQUIRED, *DEFAULTS):
        if sheet.header.count(name) > 1:
            raise ValueError(f"{path} has two columns called {name}: remove one")
    for name in absent:
        for other in ignored:
            if LOOKALIKES[name] & set(other.split("_")):
                raise ValueError(
                    f"{path} has a column {other} but no {name}: convert it to that, or remove it"
                )


def _labels(path: Path, sheet: Sheet, mark: str) -> list[str]:
    labels = []
    for line, cell in zip(sheet.lines, sheet.column("user"), strict=True):
        if not cell:
            raise ValueError(f"{path}, line {line}: user is blank; every ray needs its user")
        value = number(cell, mark)  # 7, 07 and 7.0 are one user
        exact = value is not None and value.is_integer() and abs(value) < 2**53
        labels.append(f"{value:.0f}" if exact else cell.casefold())
    return labels


def _values(path: Path, sheet: Sheet, name: str, mark: str) -> list[float]:
    values = []
    for line, cell in zip(sheet.lines, sheet.column(name), strict=True):
        value = number(cell, mark)
        if name in RANGES:
            low, high = RANGES[name]
            if value is None or not low <= value <= high:
                raise ValueError(
                    f"{path}, line {line}: {name} is {cell!r}, but must be a number from {low:g} to {high:g} "
                    f"(this file's decimal mark is {mark!r})"
                )
        elif (value := TRUTH.get(cell.casefold(), value)) is None or value not in (0, 1):
            raise ValueError(f"{path}, line {line}: {name} is {cell!r}, but must be 0 or 1")
        values.append(value)
    return values
