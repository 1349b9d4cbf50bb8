"""Make the files of a report from a spec, and write them once all of them are ready."""

import os
import shutil
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import matplotlib.style

from experiments.analysis import caveats
from experiments.analysis.results import REPORT_STAMP, fingerprint
from experiments.analysis.rows import Row
from experiments.analysis.selection import SelectionError
from experiments.reporting import figures, latex, spec, tables
from experiments.reporting.data import ReportData, SelectedResults, SpecResolver
from experiments.reporting.page import PageSection, render_page
from experiments.reporting.spec import SpecError
from experiments.reporting.styles import PARAMETERS
from experiments.reporting.table import ReportTable, to_csv

MANIFEST = ".written"  # lists the files of the last report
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

        def select(
            key: str, choice: spec.PanelSpec | spec.TableSpec, axis: list[str], section: str
        ) -> SelectedResults:
            def warn(text: str) -> None:
                if own:
                    self.warn(f"{key}: {text}")

            found = resolver.select(choice, axis, choice.kind == "difference", warn)
            self._sections[section].rows.update(dict.fromkeys(found.view.rows))
            return found

        for name, table in asked.tables.items():
            with _errors_named(key := f"tables.{name}"):
                section = table.section or "Results"
                made = tables.build(name, table, found := select(key, table, table.columns, section))
            self.add_table(section, made)
            if not table.width and latex.width_of(made) == "page":
                found.warn("it needs two IEEE columns, so it is a table*. To split it, set `width: column`.")
        with matplotlib.style.context(["default", PARAMETERS]):  # whatever the user's matplotlibrc says
            for name, figure in asked.figures.items():
                with _errors_named(key := f"figures.{name}"):
                    section = figure.section or "Results"
                    selections = [select(key, panel, panel.x, section) for panel in figure.each_panel()]
                    drawing, caption = figures.draw(figure, selections, self.warn)
                self._sections[section].figures.append(figures.render(name, drawing, caption, figure.width))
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
        files[REPORT_STAMP] = fingerprint(self._source.rows)
        content = {"sections": self._sections, "sweeps": self._source.sweeps, "warnings": self._warnings}
        return files | {"index.html": render_page(self._rows(), command=command, **content)}

    def _rows(self) -> list[Row]:
        shown = {row for section in self._sections.values() for row in section.rows}
        return [row for row in self._source.rows if row in shown]


@contextmanager
def _errors_named(key: str) -> Iterator[None]:
    try:
        yield
    except (SpecError, SelectionError) as error:
        raise SpecError(f"{key}: {error}") from None


def replace_report(folder: Path, files: Mapping[str, str | bytes]) -> None:
    """Write all the files or none. `files` has the content of each path under the folder.

    Files of the last report are removed, and any others stay.
    """
    for part in ("figures", "tables"):
        (folder / part).mkdir(parents=True, exist_ok=True)
    for leftover in folder.glob(f"{STAGING}*"):  # of a report that was killed
        shutil.rmtree(leftover, ignore_errors=True)
    manifest = folder / MANIFEST
    earlier = set(manifest.read_text("utf-8", "replace").splitlines()) if manifest.exists() else set()
    present = [*folder.glob("figures/*"), *folder.glob("tables/*")]
    old = [path for path in present if _listed(path.relative_to(folder).as_posix()) in earlier]
    files = {**files, MANIFEST: "".join(f"{unicodedata.normalize('NFC', name)}\n" for name in files)}
    with TemporaryDirectory(dir=folder, prefix=STAGING) as staging:
        new = {}
        for number, (name, content) in enumerate(files.items()):
            target = folder / os.fsdecode(name.encode())  # in UTF-8, even under an ASCII locale
            if target.is_dir():
                raise IsADirectoryError(f"{target} is a folder. Move it away.")
            new[target] = Path(staging, f"new-{number}")
            new[target].write_bytes(content.encode(errors="replace") if isinstance(content, str) else content)
        replaced = dict.fromkeys([*old, *filter(Path.exists, new)])
        moves = [(path, Path(staging, f"old-{number}")) for number, path in enumerate(replaced)]
        with ExitStack() as undo:
            for source, target in [*moves, *((staged, target) for target, staged in new.items())]:
                shutil.move(source, target)
                undo.callback(shutil.move, target, source)
            undo.pop_all()


def _listed(name: str) -> str:
    """A file's name as the manifest has it."""
    return unicodedata.normalize("NFC", os.fsencode(name).decode(errors="replace"))
