"""Tables as LaTeX floats that fit an IEEE paper and need only booktabs, and their numbers as macros."""

import re
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cache
from itertools import accumulate

from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from experiments.analysis.names import numbered
from experiments.reporting.styles import POINTS
from experiments.reporting.table import Line, ReportTable, TableCell
from experiments.reporting.text import MathText, has_latex, plain_text, split_math

GREEK = "alpha beta gamma delta epsilon eta mu rho sigma tau"
SYMBOLS = {
    **{char: "\\" + char for char in "&%$#_{}"},
    **{char: f"{{{char}}}" for char in "[]*"},  # after \\ they would be read as its arguments
    **{char: f"${char}$" for char in "<>|"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "`": r"\textasciigrave{}",
    "±": r"$\pm$",
    "ß": r"\ss{}",
    "ø": r"\o{}",
    "\N{MINUS SIGN}": "$-$",
    "\N{EN DASH}": "--",
    "\N{MICRO SIGN}": r"$\mu$",
    "\N{GREEK SMALL LETTER LAMDA}": r"$\lambda$",  # Unicode spells it without the b
    **{unicodedata.lookup(f"GREEK SMALL LETTER {name}"): f"$\\{name}$" for name in GREEK.split()},
}
ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc", strict=True))
MACRO_HEAD = r"""% \thp{TABLE}{METHOD}{COLUMN} is a mean, rounded as in its table.
% \thp[WHAT]{...}{...}{...} is any other number below.
% A number that the tables no longer have is an error.
\providecommand{\thp}[4][mean]{%
  \ifcsname thp/\detokenize{#1/#2/#3/#4}\endcsname\csname thp/\detokenize{#1/#2/#3/#4}\endcsname
  \else\PackageError{thp}{No #1 for \detokenize{{#2}{#3}{#4}}}{See macros.tex.}\fi}
\providecommand{\thpdefine}[5]{%
  \expandafter\gdef\csname thp/\detokenize{#1/#2/#3/#4}\endcsname{#5}}
"""
TIMES_TEN = r"\\ensuremath{{\\times}10^{-\1}}"  # replaces the "e-9" of a tiny number
SIZE = 8  # points: IEEEtran's \footnotesize
PADDING = 6  # the fewest points between columns
MARGIN = 1.02  # for what the estimate misses
NAMES = 0.45  # the first column's text is wrapped if it takes more than this share of the width
CITATION = 2.0  # ems that a reference such as [12] takes
RULE = 0.55  # lines that a rule takes
LINES_A_FLOAT = 50  # what fits a column of an IEEE page, with the caption and notes
TEXT_LINES_A_FLOAT = 19  # of running text
HEAD_LINES = 4  # that a further block takes besides its own


def escape(text: str) -> str:
    """Escape text for pdfLaTeX. A character that it lacks is printed as its Unicode number."""
    return " ".join(_escaped(text).split())


def _escaped(text: str) -> str:
    if isinstance(text, MathText) and has_latex(text):
        return f"{{{text.latex}}}" if text.latex else "".join(map(_escaped, text.parts))
    return "".join(f"${piece}$" if mathematics else _text(piece) for piece, mathematics in split_math(text))


def to_latex(table: ReportTable) -> str:
    spans = width_of(table) == "page"
    remark = "% This table needs both columns of a two-column page.\n" * spans
    return remark + "\n".join(_float(table, some, part, spans) for part, some in enumerate(floats(table)))


def document(tables: Iterable[ReportTable]) -> str:
    """A document of all the tables, to compile in the report's folder."""
    start = "\\documentclass{article}\n\\usepackage[margin=12mm]{geometry}\n\\usepackage{booktabs,times}\n"
    body = "".join(f"\\input{{tables/{table.name}.tex}}\\clearpage\n" for table in tables)
    return f"{start}\\begin{{document}}\n{body}\\end{{document}}\n"


def _text(text: str) -> str:
    chars = (" " if char.isspace() else _character(char) for char in unicodedata.normalize("NFC", text))
    return "".join(chars).replace("---", "-{}-{}-")


def _character(char: str) -> str:
    if char in SYMBOLS:
        return SYMBOLS[char]
    if char.isascii() and char.isprintable():
        return char
    letter, *accents = list(unicodedata.normalize("NFD", char))
    if letter.isascii() and len(accents) == 1 and accents[0] in ACCENTS:
        return f"\\{ACCENTS[accents[0]]}{{{letter}}}"
    return f"{{[U+{ord(char):04X}]}}"


def _cell(cell: TableCell, align: str) -> str:
    text = "\\raggedright " * (align == "p") + escape(cell.text)
    if align == "r":  # a number
        text = re.sub(r"(?<=\d)e\$-\$(\d+)", TIMES_TEN, text)
    return (f"\\textbf{{{text}}}" if cell.bold else text) + _marks(cell.marks)


def _marks(marks: str) -> str:
    return f"\\textsuperscript{{{','.join(marks)}}}" if marks else ""


def _heading(text: str, align: str) -> str:
    lines = [escape(line) for line in ([text] if align == "p" else split_unit(text))]
    return lines[0] if len(lines) == 1 else f"\\shortstack[{align}]{{{lines[0]}\\\\{lines[1]}}}"


def _tabular(table: ReportTable) -> list[str]:
    share = 0.94 / max(table.align.count("p"), 1)
    align = "p" + table.align[1:] if table.wrapped else table.align
    width = f"{table.wrapped}pt" if table.wrapped else f"{share:.2f}\\linewidth"
    columns = align.replace("p", f"p{{{width}}}")
    end = r" \tabularnewline" if "p" in align else r" \\"  # \raggedright takes over \\
    text = [f"\\begin{{tabular}}{{@{{}}{columns}@{{}}}}", r"\toprule"]
    if table.spanner:
        text.append(f" & \\multicolumn{{{len(align) - 1}}}{{c@{{}}}}{{{escape(table.spanner)}}} \\\\")
        text.append(f"\\cmidrule(l){{2-{len(align)}}}")
    first, *others = map(_heading, table.header, align)
    if table.spanner:  # over "mean ± width", a value of the axis looks right in the middle
        edges = ["c"] * (len(others) - 1) + ["c@{}"]
        others = [f"\\multicolumn{{1}}{{{edge}}}{{{one}}}" for edge, one in zip(edges, others, strict=True)]
    text.append(" & ".join([first, *others]) + r" \\")
    for index, line in enumerate(table.lines):
        if line.starts_group or not index:
            text.append(r"\midrule")
        text.append(" & ".join(map(_cell, line.cells, align)) + end)
    return [*text, r"\bottomrule", r"\end{tabular}\par\smallskip"]


def _float(table: ReportTable, some: list[ReportTable], part: int, spans: bool) -> str:
    environment = "table*" if spans else "table"
    label = "" if part else f"\\label{{tab:{table.name}}}"
    notes = " ".join(_marks(mark) + escape(note) for mark, note in table.notes)
    text = [
        f"\\begin{{{environment}}}[tp]",
        f"\\caption{{{escape(table.caption)}{' (continued)' if part else ''}}}{label}",
        f"\\centering\\footnotesize\\setlength{{\\tabcolsep}}{{{padding(table)}pt}}",
        *(line for block in some for line in _tabular(block)),
        *([f"\\parbox{{\\linewidth}}{{\\scriptsize {notes}}}"] if notes else []),
    ]
    return "\n".join([*text, f"\\end{{{environment}}}", ""])


def macros(tables: Iterable[ReportTable]) -> str:
    lines = []
    for table in tables:
        methods = _macro_keys(number.method for number in table.numbers)
        columns = _macro_keys(number.column for number in table.numbers)
        for number in table.numbers:
            digits = re.sub(r"e-(\d+)", TIMES_TEN, re.sub("^-", r"\\ensuremath{-}", number.digits))
            arguments = number.what, table.name, methods[number.method], columns[number.column], digits
            lines.append("\\thpdefine" + "".join(f"{{{argument}}}" for argument in arguments) + "\n")
    return MACRO_HEAD + "".join(lines)


def _macro_keys(labels: Iterable[str]) -> dict[str, str]:
    """Each label without the signs that TeX acts on, and numbered if that makes it like another."""
    keys: dict[str, str] = {}
    for label in dict.fromkeys(labels):
        base = " ".join(re.sub(r"[\\$%#{}^~&\x00-\x1f\x7f]", "", plain_text(label)).split())
        keys[label] = numbered(base, " ", lambda key: key in keys.values())
    return keys


def split_unit(heading: str) -> list[str]:
    """A unit goes under its name, to keep the column narrow."""
    name, bracket, unit = heading.rpartition(" (")
    whole = not bracket or has_latex(heading) or any(mathematics for _, mathematics in split_math(heading))
    return [heading] if whole else [type(heading)(name), type(heading)(f"({unit}")]


def width_of(table: ReportTable) -> str:
    """The width that the spec asks for, or else the column if the table fits it."""
    fits = "p" not in table.align and sum(_widths(table)) - PADDING <= POINTS["column"]
    return table.width or ("column" if fits else "page")


def padding(table: ReportTable) -> int:
    """Points on each side of a column: LaTeX's usual 6, or as much of that as there is room for."""
    if "p" in table.align:
        return PADDING // 2
    spare = POINTS[width_of(table)] + PADDING - sum(_widths(table))
    return int(PADDING / 2 + min(max(spare / (2 * len(table.header)), 0), PADDING / 2))


def floats(table: ReportTable) -> Iterator[list[ReportTable]]:
    """For each float, its blocks, which stand one under the other."""
    most = TEXT_LINES_A_FLOAT if "p" in table.align else LINES_A_FLOAT
    blocks: list[ReportTable] = []
    for block in _blocks(table):
        room = most // 2 if block.wrapped else most
        for lines in _parts(block.lines, room):
            if blocks and sum(len(one.lines) + HEAD_LINES for one in blocks) + len(lines) > room:
                yield blocks
                blocks = []
            blocks.append(replace(block, lines=lines))
    yield blocks


def _blocks(table: ReportTable) -> Iterator[ReportTable]:
    """Cut a wide table into blocks of about equal width. Each block repeats the first column."""
    if "p" in table.align:
        yield table
        return
    room = POINTS[width_of(table)] + PADDING
    first, *widths = _widths(table)
    if first + sum(widths) > room and first > NAMES * room:
        table, first = replace(table, wrapped=round(NAMES * room) - PADDING), NAMES * room
    runs = _runs(widths, room - first)
    for slack in range(round(room - first), 0, -PADDING):
        if len(narrower := _runs(widths, slack)) > len(runs):
            break
        runs = narrower
    for run in runs:
        kept = [0, *(index + 1 for index in run)]
        yield replace(
            table,
            header=[table.header[index] for index in kept],
            align="".join(table.align[index] for index in kept),
            lines=[replace(line, cells=[line.cells[index] for index in kept]) for line in table.lines],
        )


def _runs(widths: list[float], room: float) -> list[list[int]]:
    runs: list[list[int]] = [[]]
    for index, width in enumerate(widths):
        if runs[-1] and width + sum(widths[other] for other in runs[-1]) > room:
            runs.append([])
        runs[-1].append(index)
    return runs


def _parts(lines: list[Line], most: int) -> Iterator[list[Line]]:
    """Cut the lines into parts of at most `most` lines, between groups if possible."""
    while True:
        heights = accumulate(1 + RULE * line.starts_group for line in lines)
        room = sum(height <= most for height in heights)
        if room == len(lines):
            break
        cut = next((index for index in range(room, 0, -1) if lines[index].starts_group), room)
        yield lines[:cut]
        lines = lines[cut:]
    yield lines


def _widths(table: ReportTable) -> list[float]:
    """The width of each column with its padding, in points."""
    widths = []
    for index, heading in enumerate(table.header):
        cells = [*map(TableCell, split_unit(heading)), *(line.cells[index] for line in table.lines)]
        widths.append(PADDING + MARGIN * max(map(_width, cells)))
    widths[-1] += max(0, PADDING + MARGIN * _width(TableCell(table.spanner)) - sum(widths[1:]))
    return widths


def _width(cell: TableCell) -> float:
    # Mathematics is taken to be as wide as its source, less the commands' names.
    ems = sum(
        0.6 * min(len(piece), 1 + len(piece) // 2) if mathematics else sum(map(_ems, piece))
        for piece, mathematics in split_math(cell.text)
    )
    citations = _escaped(cell.text).count(r"\cite") if has_latex(cell.text) else 0
    ems += 1.1 * cell.text.count("e\N{MINUS SIGN}")  # TIMES_TEN is that much wider
    return SIZE * (ems + 0.6 * len(cell.marks) + CITATION * citations)


@cache
def _ems(char: str) -> float:
    """A character's width in Times, whose widths STIX shares. Signs come from TeX's wider mathematics."""
    if char in "±<>\N{MINUS SIGN}":
        return 0.83
    if not char.isascii():
        return 0.75 if ord(char) < 0x400 or char == "\N{EN DASH}" else 4.8  # as its code point
    font = FontProperties(family="STIXGeneral", size=100)
    with_it, without = (
        text_to_path.get_text_width_height_descent(text, font, False)[0] for text in (f"|{char}|", "||")
    )
    return (with_it - without) / 100 if char.isprintable() else 0.25
