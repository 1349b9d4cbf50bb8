"""What is known about a report that is already written: its files, and whether it shows today's results."""

import math
import os
import unicodedata
import zlib
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from experiments.analysis.results import Results
from experiments.analysis.rows import Row
from experiments.formats import predates
from experiments.store import StoreError
from experiments.store.layout import Layout, atomically
from experiments.store.table import is_current

REPORT = "report"  # where a results folder has its own report
MANIFEST = ".written"  # lists the files of a report
STAMP = ".results"  # holds the fingerprint of its rows
OUT_OF_DATE = "Out of date: the results have changed since this report was made. Run `thp report` again."


def fingerprint(rows: Iterable[Row]) -> str:
    """A text that changes when any row does. The order of the rows does not matter."""
    total = 0
    for row in rows:
        values = sorted(item for item in row.measures.items() if not math.isnan(item[1]))
        total += zlib.crc32(repr((row.key, row.finished, sorted(row.experiments), values)).encode())
    return f"{total:x}"


def own_files(report: Path) -> list[Path]:
    """The figures and tables that the report wrote, without any that a user put beside them."""
    manifest = report / MANIFEST
    listed = set(manifest.read_text("utf-8", "replace").splitlines()) if manifest.exists() else set()
    present = [*report.glob("figures/*"), *report.glob("tables/*")]
    return [path for path in present if _listed(path.relative_to(report).as_posix()) in listed]


def mark_if_outdated(folder: Path) -> bool:
    """Whether the folder's report is out of date. If so, its page says that from now on.

    A folder that cannot be read or written is left as it is.
    """
    page, outdated = folder / REPORT / "index.html", False
    with suppress(OSError, StoreError):
        text, warning = page.read_bytes(), f'</h1><p class="warning"><b>{OUT_OF_DATE}</b></p>'.encode()
        if warning in text:
            return True
        rows = (row for point in Results(folder, is_current(Layout(folder))).points() for row in point)
        if (stamp := page.with_name(STAMP)).exists():
            outdated = stamp.read_bytes() != fingerprint(rows).encode()
        else:
            outdated = predates(page, (row.finished for row in rows))
        if outdated:
            with atomically(page) as file:
                file.write(text.replace(b"</h1>", warning, 1))
    return outdated


def _listed(name: str) -> str:
    """A file's name as the manifest has it."""
    return unicodedata.normalize("NFC", os.fsencode(name).decode(errors="replace"))
