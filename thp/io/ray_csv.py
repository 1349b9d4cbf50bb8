"""A CSV of rays, one a row, in any usual encoding, delimiter and decimal mark."""

import csv
import io
import re
import unicodedata
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from thp.core.arrays import Real
from thp.io.files import natural_key, read_text, reading
from thp.io.ray_table import ARRIVALS, COLUMNS, DEFAULTS, RANGES, ZENITHS, RayTable, make_table, pick_station

REQUIRED = ("user", "power_db", "azimuth_deg")
# Words that suggest an optional column under another name or unit, which must not be ignored.
ALTERNATIVE_NAMES = {
    "zenith_deg": {"zenith", "elevation", "elev", "el", "zen", "zod", "eod", "theta"},
    "delay_ns": {"delay", "toa", "tau"},
    "line_of_sight": {"los", "sight", "lineofsight"},
}
ELEVATION_NAMES = {name.replace("zenith", "elevation"): name for name in ZENITHS}  # under channel.elevations
BOOLEANS = {
    **dict.fromkeys(("true", "yes", "y", "wahr", "vrai", "verdadero", "vero"), 1.0),
    **dict.fromkeys(("false", "no", "n", "falsch", "faux", "falso"), 0.0),
}
STATION = re.compile(  # the name of a column of base stations
    r"(serving_)?(bs|bts|base_?station|station|tx|transmitter|[eg]nb|[eg]nodeb|trp|ap|site|cell|sector)"
    r"(_?(id|idx|index|no|nr|num|number|name))?"
)
ARRIVAL_ZENITH = re.compile(  # other names for the zenith or the elevation of arrival
    r"zoa|eoa|theta_r(_|$)|(aoa|doa|arrival|rx).*_(el|zen|theta)|(el|zen|theta)\w*_(aoa|doa|arrival|rx)"
)
ELEVATION_HINT = "For degrees above the horizon, call it elevation_deg and set channel.elevations=true"
MIN_DELAY_NS = 0.01  # 3 mm of path
DELIMITERS = ",;\t|"
HEADER_WITHIN = 100  # lines
# A number under each decimal mark. The other mark, a space or an apostrophe may group thousands.
NUMBERS = {
    mark: re.compile(
        rf"[+-]?((\d+|[1-9]\d{{0,2}}([{other} '\u2019]\d{{3}})+)([{mark}]\d*)?|[{mark}]\d+)([eE][+-]?\d+)?"
    )
    for mark, other in (".,", ",.")
}


@dataclass(frozen=True)
class Sheet:
    """The cells under a header, trimmed."""

    header: list[str]  # in lower case, with _ between words
    lines: list[int]  # where each row is in the file, from 1
    rows: list[list[str]]
    delimiter: str

    def column(self, name: str) -> list[str]:
        index = self.header.index(name)
        return [row[index] for row in self.rows]


def read_csv(path: Path, station: int | None, elevations: bool | None) -> RayTable:
    """Read and check a table, or raise a ValueError that names the line and the cause.

    The users come in the order of their labels, whatever the order of the rows.
    """
    sheet = _read_sheet(path)
    if elevations:
        sheet = replace(sheet, header=[ELEVATION_NAMES.get(name, name) for name in sheet.header])
    absent = [name for name in DEFAULTS if name not in sheet.header or not any(sheet.column(name))]
    ignored = [name for name in sheet.header if name and name not in (*REQUIRED, *DEFAULTS, *ARRIVALS)]
    _check_header(path, sheet, absent, ignored)
    numeric = [cell for name in RANGES | ARRIVALS if name in sheet.header for cell in sheet.column(name)]
    mark = decimal_mark(numeric, sheet.delimiter)
    notes = []
    stations = [name for name in ignored if STATION.fullmatch(name) and any(sheet.column(name))]
    if stations or station:
        sheet, note = _one_station(path, sheet, stations, mark, station)
        notes.append(note)
    if unused := [name for name in ignored if name not in stations]:
        notes.append(f"Columns not used: {', '.join(unused)}")
    columns = {name: _values(path, sheet, name, mark) for name in COLUMNS if name not in absent}
    no_arrivals = None
    try:
        columns |= _arrivals(path, sheet, mark)
    except ValueError as error:
        no_arrivals = str(error)
    if "arrival_azimuth_deg" in columns and "arrival_zenith_deg" not in columns:
        notes.append("No column arrival_zenith_deg: taken as 90")
    labels = _labels(path, sheet, "user", mark)
    places = {label: place for place, label in enumerate(sorted(set(labels), key=natural_key))}
    owners = np.array([places[label] for label in labels])
    table = make_table(path, columns, owners, lambda ray: f"line {sheet.lines[ray]}", elevations)
    table = replace(table, labels=list(places))
    if 0 < (longest := np.abs(columns.get("delay_ns", 0)).max()) < MIN_DELAY_NS:
        seconds = f"has no delay_ns above {longest:.3g}, which looks like seconds, not nanoseconds"
        table = replace(table, warnings=[*table.warnings, seconds], no_delays=seconds)
    return replace(table, notes=table.notes + notes, no_arrivals=no_arrivals or table.no_arrivals)


def _arrivals(path: Path, sheet: Sheet, mark: str) -> dict[str, Real]:
    """The columns of arrival angles, or a ValueError whose text follows the file's name."""
    names = [name for name in ARRIVALS if name in sheet.header and any(sheet.column(name))]
    if "arrival_azimuth_deg" not in names:
        raise ValueError("has no arrival angles (the columns arrival_azimuth_deg and arrival_zenith_deg)")
    for other in sheet.header:
        if other in ARRIVALS and sheet.header.count(other) > 1:
            raise ValueError(f"has two columns called {other}")
        if len(names) == 1 and other not in ARRIVALS and ARRIVAL_ZENITH.search(other):
            raise ValueError(f"has a column {other} but no arrival_zenith_deg (degrees from straight up)")
    try:
        return {name: _values(path, sheet, name, mark) for name in names}
    except ValueError as error:
        raise ValueError(f"has faulty arrival angles ({str(error).removeprefix(f'{path}, ')})") from None


def _one_station(
    path: Path, sheet: Sheet, columns: list[str], mark: str, entry: int | None
) -> tuple[Sheet, str]:
    """The rows of one base station, and a note of which."""
    labels = [[f"{name} {label}" for label in _labels(path, sheet, name, mark)] for name in columns]
    stations = [", ".join(row) for row in zip(*labels, strict=True)] or ["all rows"]
    names = sorted(set(stations), key=natural_key)
    chosen = names[pick_station(path, names, entry)]
    kept = [index for index, station in enumerate(stations) if station == chosen]
    sheet = replace(sheet, lines=[sheet.lines[i] for i in kept], rows=[sheet.rows[i] for i in kept])
    return sheet, f"Base station: {chosen}, of {len(names)}"


def _check_header(path: Path, sheet: Sheet, absent: list[str], ignored: list[str]) -> None:
    if not sheet.rows:
        raise ValueError(f"{path} has a header but no rays. Write one line for each ray below the header")
    for name in (*REQUIRED, *DEFAULTS):
        if sheet.header.count(name) > 1:
            raise ValueError(f"{path} has two columns called {name}: remove one")
    for name in absent:
        for other in ignored:
            if ALTERNATIVE_NAMES[name] & set(other.split("_")) and not ARRIVAL_ZENITH.search(other):
                hint = ". DeepMIMO's aod_el is the zenith already, so rename it" * (other == "aod_el")
                hint += f". {ELEVATION_HINT}" * (name == "zenith_deg")
                raise ValueError(
                    f"{path} has a column {other} but no {name}: convert it to that, or remove it{hint}"
                )


def _labels(path: Path, sheet: Sheet, name: str, mark: str) -> list[str]:
    labels = []
    for line, cell in zip(sheet.lines, sheet.column(name), strict=True):
        if not cell:
            raise ValueError(f"{path}, line {line}: {name} is blank. Fill it in, or remove the line")
        value = number(cell, mark)  # 7, 07 and 7.0 are one user
        exact = value is not None and value.is_integer() and abs(value) < 2**53
        labels.append(f"{value:.0f}" if exact else cell.casefold())
    return labels


def _values(path: Path, sheet: Sheet, name: str, mark: str) -> Real:
    values = []
    for line, cell in zip(sheet.lines, sheet.column(name), strict=True):
        value = number(cell, mark)
        if name != "line_of_sight":
            low, high = (RANGES | ARRIVALS)[name]
            if value is None or not (-90 if name in ZENITHS else low) <= value <= high:  # see make_table
                raise ValueError(
                    f"{path}, line {line}: {name} is {cell!r}, but must be a number from {low:g} to {high:g} "
                    f"(this file's decimal mark is {mark!r})"
                )
        elif (value := BOOLEANS.get(cell.casefold(), value)) is None or value not in (0, 1):
            raise ValueError(f"{path}, line {line}: {name} is {cell!r}, but must be 0 or 1")
        values.append(value)
    return np.array(values)


def _read_sheet(path: Path) -> Sheet:
    """The table under the first line that names all the required columns."""
    with reading(path):
        text = unicodedata.normalize("NFKC", read_text(path))
    text = re.sub("[\u200b\x1a]", "", text).replace("\u2212", "-")
    try:
        delimiter, start = _find_header(path, text)
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        records = [(reader.line_num, [cell.strip() for cell in row]) for row in reader]
    except csv.Error as error:
        raise ValueError(f"{path} is not readable as CSV ({error}): look for an unclosed quote") from None
    titles = records[start][1]
    header = [_name(title) for title in titles]
    width = max(i for i, title in enumerate(titles) if title) + 1
    lines, rows = [], []
    for line, row in records[start + 1 :]:
        if not any(row) or row == titles or (row[0].startswith("#") and not any(row[width - 1 :])):
            continue
        if len(row) < width or any(row[width:]):
            truncated = "the file may be truncated. Complete or remove the line"
            cause = truncated if len(row) < width else f"put quotes around any cell with {delimiter!r}"
            raise ValueError(f"{path}, line {line}: {len(row)} cells, but the header has {width}: {cause}")
        lines.append(line)
        rows.append(row)
    return Sheet(header, lines, rows, delimiter)


def decimal_mark(cells: list[str], delimiter: str) -> str:
    """The mark under which more of the cells are numbers. In a tie, commas are decimal between semicolons."""
    points, commas = (sum(bool(NUMBERS[mark].fullmatch(cell)) for cell in cells) for mark in ".,")
    if points == commas and delimiter != ",":
        return "," if any("," in cell for cell in cells) else "."
    return "," if commas > points else "."


def number(cell: str, mark: str) -> float | None:
    """A cell's value under a decimal mark, or None if it is no number."""
    if not NUMBERS[mark].fullmatch(cell):
        return None
    return float(re.sub(rf"[^\deE+\-{mark}]", "", cell).replace(mark, "."))


def _name(title: str) -> str:
    return "_".join(re.findall(r"[^\W_]+", title.casefold().replace("°", " deg")))


def _find_header(path: Path, text: str) -> tuple[str, int]:
    missing = list(REQUIRED)
    for delimiter in DELIMITERS:
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        for index, row in zip(range(HEADER_WITHIN), reader, strict=False):
            names = set(map(_name, row))
            missing = min(missing, [name for name in REQUIRED if name not in names], key=len)
            if not missing:
                return delimiter, index
    raise ValueError(
        f"{path} has no column {', '.join(missing)}: it needs a header line that names {', '.join(REQUIRED)}"
    )
