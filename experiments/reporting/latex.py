"""Tables as LaTeX floats that need the booktabs package and nothing else."""

import unicodedata
from collections.abc import Iterable, Iterator
from itertools import accumulate

from experiments.reporting.table import Cell, Line, Table

RULE = 0.55  # lines that a rule takes
LINES_A_FLOAT = 54  # what fits a column of an IEEE page, with the caption and notes
TEXT_LINES_A_FLOAT = 19  # of running text
COLUMN_CHARACTERS = 62  # a wider table spans both columns

SYMBOLS = {
    **{sign: "\\" + sign for sign in "&%$#_{}"},
    **{sign: f"{{{sign}}}" for sign in "[]*"},  # after \\ they would be read as its arguments
    **{sign: f"${sign}$" for sign in "<>|"},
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
    **{
        unicodedata.lookup(f"GREEK SMALL LETTER {name.replace('lambda', 'lamda')}"): f"$\\{name}$"
        for name in (
            "alpha",
            "beta",
            "gamma",
            "delta",
            "epsilon",
            "eta",
            "lambda",
            "mu",
            "rho",
            "sigma",
            "tau",
        )
    },
}
ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc", strict=True))


def escape(text: str) -> str:
    """Text that pdfLaTeX prints as it stands. A character that it has no glyph for becomes its code point."""
    return "".join(map(_character, " ".join(unicodedata.normalize("NFC", text).split()))).replace(
        "---", "-{}-{}-"
    )


def to_latex(table: Table) -> str:
    most = TEXT_LINES_A_FLOAT if "p" in table.align else LINES_A_FLOAT
    return "\n".join(_float(table, lines, part) for part, lines in enumerate(_parts(table.lines, most)))


def document(tables: Iterable[Table]) -> str:
    """A document of all the tables, to compile in the report's folder."""
    start = "\\documentclass{article}\n\\usepackage[margin=15mm]{geometry}\n\\usepackage{booktabs}\n"
    body = "".join(f"\\input{{tables/{table.name}.tex}}\\clearpage\n" for table in tables)
    return f"{start}\\begin{{document}}\n{body}\\end{{document}}\n"


def _character(sign: str) -> str:
    if sign in SYMBOLS:
        return SYMBOLS[sign]
    if sign.isascii() and sign.isprintable():
        return sign
    letter, *accents = list(unicodedata.normalize("NFD", sign))
    if letter.isascii() and len(accents) == 1 and accents[0] in ACCENTS:
        return f"\\{ACCENTS[accents[0]]}{{{letter}}}"
    return f"{{[U+{ord(sign):04X}]}}"


def _parts(lines: list[Line], most: int) -> Iterator[list[Line]]:
    """Runs of at most so many lines, cut between groups where there are any."""
    while True:
        heights = accumulate(1 + RULE * line.starts_group for line in lines)
        room = sum(height <= most for height in heights)
        if room == len(lines):
            break
        cut = next((index for index in range(room, 0, -1) if lines[index].starts_group), room)
        yield lines[:cut]
        lines = lines[cut:]
    yield lines


def _cell(cell: Cell, align: str) -> str:
    text = "\\raggedright " * (align == "p") + escape(cell.text)
    return (f"\\textbf{{{text}}}" if cell.bold else text) + _marks(cell.marks)


def _marks(marks: str) -> str:
    return f"\\textsuperscript{{{','.join(marks)}}}" if marks else ""


def _heading(text: str, align: str) -> str:
    """A unit goes under its name, to keep the column narrow."""
    name, bracket, unit = text.rpartition(" (")
    if not bracket or align == "p":
        return escape(text)
    return f"\\shortstack[{align}]{{{escape(name)}\\\\({escape(unit)}}}"


def _float(table: Table, lines: list[Line], part: int) -> str:
    width = sum(
        max(len(heading.rpartition(" (")[0] or heading), *(len(line.cells[index].text) for line in lines))
        for index, heading in enumerate(table.header)
    )
    environment = "table*" if width > COLUMN_CHARACTERS else "table"
    share = 0.94 / max(table.align.count("p"), 1)
    columns = table.align.replace("p", f"p{{{share:.2f}\\linewidth}}")
    end = r" \tabularnewline" if "p" in table.align else r" \\"  # \raggedright takes over \\
    label = "" if part else f"\\label{{tab:{table.name}}}"
    text = [
        f"\\begin{{{environment}}}[tp]",
        f"\\caption{{{escape(table.caption)}{' (continued)' if part else ''}}}{label}",
        r"\centering\footnotesize\setlength{\tabcolsep}{3pt}",
        f"\\begin{{tabular}}{{@{{}}{columns}@{{}}}}",
        r"\toprule",
        " & ".join(map(_heading, table.header, table.align)) + r" \\",
    ]
    for index, line in enumerate(lines):
        if line.starts_group or not index:
            text.append(r"\midrule")
        text.append(" & ".join(map(_cell, line.cells, table.align)) + end)
    notes = " ".join(_marks(mark) + escape(note) for mark, note in table.notes)
    text += [
        r"\bottomrule",
        r"\end{tabular}",
        f"\\par\\smallskip\\parbox{{\\linewidth}}{{\\scriptsize {notes}}}",
    ]
    return "\n".join([*text, f"\\end{{{environment}}}", ""])
