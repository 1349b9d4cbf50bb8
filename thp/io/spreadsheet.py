"""CSV as spreadsheets save it: any usual encoding, delimiter and decimal mark, with or without a title."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from thp.io.faults import reading
from thp.io.text import read_text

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


def read_sheet(path: Path, required: Iterable[str]) -> Sheet:
    """The table under the first line that names all the required columns."""
    text = _decode(path)
    try:
        delimiter, start = _find_header(path, text, list(required))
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
            cause = (
                "is the file truncated?" if len(row) < width else "quote any cell that holds the delimiter"
            )
            raise ValueError(f"{path}, line {line}: {len(row)} cells under {width} columns; {cause}")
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


def _decode(path: Path) -> str:
    with reading(path):
        text = read_text(path)
    return re.sub("[\u200b\x1a]", "", unicodedata.normalize("NFKC", text)).replace("\u2212", "-")


def _name(title: str) -> str:
    return "_".join(re.findall(r"[^\W_]+", title.casefold().replace("°", " deg")))


def _find_header(path: Path, text: str, required: list[str]) -> tuple[str, int]:
    missing = required
    for delimiter in DELIMITERS:
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        for index, row in zip(range(HEADER_WITHIN), reader, strict=False):
            names = set(map(_name, row))
            missing = min(missing, [name for name in required if name not in names], key=len)
            if not missing:
                return delimiter, index
    raise ValueError(
        f"{path} has no column {', '.join(missing)}: it needs a header line that names {', '.join(required)}"
    )
