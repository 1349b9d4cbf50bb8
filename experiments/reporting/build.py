"""Make the files of a report from a spec, and write them once all of them are ready."""

import os
import shutil
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory

import matplotlib.style

from experiments.analysis import caveats
from experiments.analysis.report_folder import MANIFEST, STAMP, fingerprint, own_files
from experiments.analysis.rows import Row
from experiments.reporting import figures, latex, spec, tables
from experiments.reporting.data import ReportData, SelectedResults, SpecResolver, errors_named
from experiments.reporting.page import PageSection, render_page
from experiments.reporting.styles import PARAMETERS
from experiments.reporting.table import ReportTable, to_csv

STAGING = ".incomplete-"  # starts the name of the folder in which the new files are gathered


class Report:
    """Collects figures and tables. Each warning goes to the page, and once to `print_warning`."""

    def __init__(self, source: ReportData, print_warning: Callable[[str], None]) -> None:
        self._source, self._print_warning = source, print_warning
        self._warnings: dict[str, None] = {}
        self._sections: dict[str, PageSection] = defaultdict(PageSection)

    def warn(self, message: str) -> None:
        if message not in self._warnings:
            self._warnings[message] = None
            self._print_warning(message)

    def add_table(self, section: str, table: ReportTable) -> None:
        self._sections[section].tables.append(table)

    def add(self, asked: spec.Spec, own: bool) -> None:
        """Make the spec's tables and figures. A user's `own` spec gets warnings about what is missing."""
        resolver = SpecResolver(self._source, asked)

        def select(choice: spec.PanelSpec | spec.TableSpec, key: str, shown: PageSection) -> SelectedResults:
            found = resolver.select(choice, lambda text: self.warn(f"{key}: {text}") if own else None)
            shown.rows.update(dict.fromkeys(found.view.rows))
            return found

        for name, table in asked.tables.items():
            with errors_named(key := f"tables.{name}"):
                section = self._sections[table.section or "Results"]
                made = tables.build(name, table, found := select(table, key, section))
            section.tables.append(made)
            if not table.width and latex.width_of(made) == "page":
                found.warn("it needs two IEEE columns, so it is a table*. To split it, set `width: column`.")
        with matplotlib.style.context(["default", PARAMETERS]):  # whatever the user's matplotlibrc says
            for name, figure in asked.figures.items():
                with errors_named(key := f"figures.{name}"):
                    section = self._sections[figure.section or "Results"]
                    selections = [select(panel, key, section) for panel in figure.each_panel()]
                    drawing, caption = figures.draw(figure, selections, self.warn)
                section.figures.append(figures.render(name, drawing, caption, figure.width))
        for caution in caveats.report_warnings(self._rows(), resolver.compared, self._source.sweeps):
            self.warn(caution)

    def files(self, command: str) -> dict[str, str | bytes]:
        """By their paths in the report's folder. `command` is what the page says that it was made by."""
        files: dict[str, str | bytes] = {}
        every = [table for section in self._sections.values() for table in section.tables]
        for table in every:
            files[f"tables/{table.name}.tex"] = latex.to_latex(table)
            files[f"tables/{table.name}.csv"] = to_csv(table.detail or table)
        for rendered in (one for section in self._sections.values() for one in section.figures):
            files[f"figures/{rendered.name}.pdf"] = rendered.pdf
            files[f"figures/{rendered.name}.png"] = rendered.png
        files["tables.tex"], files["macros.tex"] = latex.document(every), latex.macros(every)
        files[STAMP] = fingerprint(self._source.rows)
        content = {"sections": self._sections, "sweeps": self._source.sweeps, "warnings": self._warnings}
        content["exclusions"] = caveats.left_out(rows := self._rows(), self._source.results.labels)
        return files | {"index.html": render_page(rows, command=command, **content)}

    def _rows(self) -> list[Row]:
        shown = {row for section in self._sections.values() for row in section.rows}
        return [row for row in self._source.rows if row in shown]


def replace_report(folder: Path, files: Mapping[str, str | bytes]) -> None:
    """Write all the files or none. `files` has the content of each path under the folder.

    Files of the last report are removed, and any others stay.
    """
    for part in ("figures", "tables"):
        (folder / part).mkdir(parents=True, exist_ok=True)
    for leftover in folder.glob(f"{STAGING}*"):  # of a report that was killed
        shutil.rmtree(leftover, ignore_errors=True)
    files = {**files, MANIFEST: "".join(f"{unicodedata.normalize('NFC', name)}\n" for name in files)}
    with TemporaryDirectory(dir=folder, prefix=STAGING) as staging:
        new = {}
        for number, (name, content) in enumerate(files.items()):
            target = folder / os.fsdecode(name.encode())  # in UTF-8, even under an ASCII locale
            if target.is_dir():
                raise IsADirectoryError(f"{target} is a folder. Move it away.")
            new[target] = Path(staging, f"new-{number}")
            new[target].write_bytes(content.encode(errors="replace") if isinstance(content, str) else content)
        replaced = dict.fromkeys([*own_files(folder), *filter(Path.exists, new)])
        moves = [(path, Path(staging, f"old-{number}")) for number, path in enumerate(replaced)]
        with ExitStack() as undo:
            for source, target in [*moves, *((staged, target) for target, staged in new.items())]:
                shutil.move(source, target)
                undo.callback(shutil.move, target, source)
            undo.pop_all()
