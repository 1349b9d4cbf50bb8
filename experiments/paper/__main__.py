"""Put the figures, tables and verdicts of a results folder into the pages of docs/ that show them."""

import argparse
import math
import re
import sys
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np

from experiments.analysis.conditions import up_to_date
from experiments.analysis.names import method_name
from experiments.analysis.rounding import plus_minus
from experiments.analysis.rows import Row, grouped
from experiments.analysis.selection import SelectionError
from experiments.invocation import fail
from experiments.paper.claims import CLAIMS, FINDINGS
from experiments.paper.measures import DRIFT, USERS, ExperimentRows, MissingResults, lead
from experiments.paper.rules import VERDICTS
from experiments.paper.verdicts import COLUMNS, OURS, OWN, PAPER, JudgedClaim, judge
from experiments.reporting import tables
from experiments.reporting.automatic import automatic_spec
from experiments.reporting.build import Report
from experiments.reporting.data import ReportData, SpecResolver
from experiments.reporting.spec import Spec, SpecError, read_spec
from experiments.reporting.table import ReportTable, TableCell
from experiments.statistics import interval
from experiments.store import StoreError

SPECS = Path(__file__).parent
MOBILITY = ("windows", "speed", "coherence")
STUDIES = ("csi", "links", "mimo", "cell", "yu2016", "sohrabi2016", "alkhateeb2015")
MODELS = ("surface", "movable", "squint", "switches", "splitting", "scheduling", "sensing", "cell_free")
AUTOMATIC = (  # the figures that docs/paper.md takes from the automatic report
    "structures",
    "structures-difference",
    "max_min",
    "budget",
    "wideband",
    "sensitivity-solver-tau",
    "sensitivity-solver-rho",
    "sensitivity-solver-gamma",
)
# Each page has the name of its experiment and of its spec. This says which experiments' rows it shows.
PAGES: dict[str, Callable[[str], bool]] = {
    "paper": lambda name: name not in (*MOBILITY, *STUDIES, *MODELS),
    "mobility": lambda name: name in (*MOBILITY, "outdated"),
    "studies": lambda name: name in STUDIES,
    "models": lambda name: name in MODELS,
}
WINDOW, SYMBOLS = "superframe.window", "superframe.symbols"
SLIDING = ("saa", "slnr_max")
PER_FRAME = ("ao_fhp", "phased_zf", "digital_rzf")


def page_content(page: str, source: ReportData) -> tuple[dict[str, str], dict[str, bytes]]:
    """A page's Markdown by the name of its place, and its PNG figures by their file names."""
    specs, rows, blocks = [read_spec(SPECS / f"{page}.yaml")], up_to_date(source.rows), {}
    if page == "paper":
        specs.append(_automatic_figures(source))
        blocks = claim_blocks(list(judge(rows, source.folder)))
    blocks |= _tables(source, specs[0]) | {"origin": _origin(source, PAGES[page])}
    if page == "mobility":
        blocks |= {"windows": windows(rows, source.folder), "crossings": crossings(rows, source.folder)}
    return blocks, {name: png for spec in specs for name, png in _figures(source, spec).items()}


def _automatic_figures(source: ReportData) -> Spec:
    spec = automatic_spec(source, _ignore)
    if lacking := [name for name in AUTOMATIC if name not in spec["figures"]]:
        raise MissingResults(f"no results for the figure {lacking[0]}")
    return Spec.model_validate(spec | {"figures": {name: spec["figures"][name] for name in AUTOMATIC}})


def claim_blocks(judged: Sequence[JudgedClaim]) -> dict[str, str]:
    if len(judged) < len(CLAIMS) + len(FINDINGS):
        raise MissingResults("the experiments of some claims are missing")
    for one in judged:
        if lacks := [found.measured for found in one.findings.values() if not found.cases]:
            raise MissingResults(f"claim {one.number}: {lacks[0]}")
    by_verdict = grouped(judged, lambda one: one.verdict)
    counts = [
        [name, str(len(mine := by_verdict.get(name, []))), ", ".join(one.number for one in mine)]
        for name in VERDICTS
    ]
    claims = [
        [one.number, one.claim.text, f"**{one.verdict}**", *_finding_cells(one, list(COLUMNS))]
        for one in judged
        if one.verdict != OWN
    ]
    findings = [[one.number, one.claim.text, *_finding_cells(one, [PAPER, OURS])] for one in by_verdict[OWN]]
    claim_header = ["", "claim about SSCA-THP", "verdict", "figure and range"]
    readings = ["`ssca_paper`, degrees", "`ssca_paper`, radians", "our `ssca`, degrees"]
    return {
        "counts": markdown_table(["verdict", "claims", "which"], counts),
        "claims": markdown_table([*claim_header, *readings], claims),
        "findings": markdown_table(["", "statement", "figure and range", "`ssca_paper`", "`ssca`"], findings),
    }


def _finding_cells(judged: JudgedClaim, columns: Sequence[str]) -> list[str]:
    found = map(judged.findings.get, columns)
    cells = (f"*{one.result}*: {one.measured}" if one else "" for one in found)
    return [f"{judged.claim.figure}: {judged.claim.rule}", *cells]


def _origin(source: ReportData, belongs: Callable[[str], bool]) -> str:
    rows = [row for row in source.rows if any(map(belongs, row.experiments))]
    commits = sorted({str(source.sweeps[row.sweep]["commit"]) for row in rows})
    counts = ", ".join(f"{n} {status}" for status, n in Counter(row.status for row in rows).most_common())
    names = sorted({name for row in rows for name in row.experiments if belongs(name)})
    by_drops = grouped(names, lambda name: len({row.seed for row in rows if name in row.experiments}))
    drops = "; ".join(f"{n} for `{'`, `'.join(by_drops[n])}`" for n in sorted(by_drops, reverse=True))
    return f"From {len(rows)} results ({counts}) of commit {', '.join(commits)}. Drops: {drops}."


def _tables(source: ReportData, spec: Spec) -> dict[str, str]:
    resolver = SpecResolver(source, spec)
    made = (tables.build(name, asked, resolver.select(asked, _ignore)) for name, asked in spec.tables.items())
    return {table.name: report_markdown(table) for table in made}


def _figures(source: ReportData, spec: Spec) -> dict[str, bytes]:
    report = Report(source, _ignore)
    report.add(spec.model_copy(update={"tables": {}}), own=False)
    files = report.files("").items()
    return {Path(name).name: png for name, png in files if name.endswith(".png") and isinstance(png, bytes)}


def _ignore(warning: str) -> None:
    """The tables' notes and the count of statuses tell the reader what matters here."""


def windows(rows: Sequence[Row], folder: Path) -> str:
    """Each rival's sum rate by window in `windows`, beside the window that `speed` gave it."""
    lines = []
    for method in SLIDING:
        mine = [row for row in rows if row.method == method]
        used = {row.config[DRIFT]: row.config[WINDOW] for row in mine if "speed" in row.experiments}
        for drift, at in _experiment_rows(mine, "windows", folder).along(DRIFT).items():
            rates = {window: tried.of(method) for window, tried in at.along(WINDOW).items()}
            if np.isnan(list(rates.values())).any():
                raise MissingResults(f"{method} lacks some drops of experiment=windows")
            best = max(rates, key=lambda window: rates[window].mean())
            means = ", ".join(f"{window}: {rate.mean():.2f}" for window, rate in rates.items())
            edge = ", at an end of those tried" * (best in (min(rates), max(rates)))
            given = used.get(drift)
            loss = plus_minus(interval(rates[best] - rates[given])) if given in rates else "an unknown amount"
            fate = f"{given}" if given == best else f"{given}, which loses {loss}"
            lines.append([method_name(method), f"{drift:g}", means, f"{best}{edge}", fate])
    tuning, reported = (set(_experiment_rows(rows, name, folder).seeds) for name in ("windows", "speed"))
    shared = len(tuning & reported) or "none"
    header = ["rival", "degrees", "window: sum rate (bit/s/Hz)", "best", "used"]
    note = f"Means over {len(tuning)} drops. Of these, `speed` reports {shared}."
    return f"{markdown_table(header, lines)}\n\n{note}"


def crossings(rows: Sequence[Row], folder: Path) -> str:
    """For each per-frame method, the longest slot in which `ssca` has the higher net rate."""
    lines = []
    for users, at in _experiment_rows(rows, "coherence", folder).along(USERS).items():
        cells, slots = [str(users)], at.along(SYMBOLS, 2)
        for rival in PER_FRAME:
            leads = {n: interval(lead(rival, "net_sum_rate")(one, "ssca")) for n, one in slots.items()}
            mean, low, high = (
                _symbols(crossing({n: getattr(found, end) for n, found in leads.items()}), list(slots))
                for end in ("mean", "low", "high")
            )
            cells.append(mean if low == high else f"{mean} ({low} to {high})")
        lines.append(cells)
    return markdown_table(["users", *map(method_name, PER_FRAME)], lines)


def crossing(leads: Mapping[int, float]) -> float:
    """The symbols a slot at which a lead first falls to 0. Net rates are linear in 1 / symbols.

    It is 0 if there is no lead in the shortest slot, and infinite if it lasts to the longest.
    """
    if np.isnan(list(leads.values())).any():
        return math.nan
    if leads[min(leads)] <= 0:
        return 0
    for short, long in pairwise(sorted(leads)):
        if leads[long] <= 0:
            share = leads[short] / (leads[short] - leads[long])
            return 1 / ((1 - share) / short + share / long)
    return math.inf


def _symbols(found: float, tried: Sequence[int]) -> str:
    if math.isnan(found):
        return "unknown"
    return {0: f"under {min(tried)}", math.inf: f"over {max(tried)}"}.get(found) or f"{round(found, -1):.0f}"


def _experiment_rows(rows: Sequence[Row], experiment: str, folder: Path) -> ExperimentRows:
    mine = [row for row in rows if experiment in row.experiments]
    return ExperimentRows(mine, folder, sorted({row.seed for row in mine}))


def markdown_table(header: Sequence[str], lines: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(line)} |" for line in [header, ["---"] * len(header), *lines])


def report_markdown(made: ReportTable) -> str:
    """A table of the report, with its notes."""

    def text(cell: TableCell) -> str:
        return (f"**{cell.text}**" if cell.bold else cell.text) + f" [{cell.marks}]" * bool(cell.marks)

    header = [made.spanner or made.header[0], *made.header[1:]]
    notes = " ".join(f"[{mark}] {note}" if mark else note for mark, note in made.notes)
    lines = ([text(cell) for cell in line.cells] for line in made.lines)
    return f"{made.caption}:\n\n{markdown_table(header, lines)}\n\n{notes}"


def fill_blocks(page: str, blocks: Mapping[str, str]) -> str:
    """The page with each block between its lines `<!-- NAME -->` and `<!-- end of NAME -->`."""
    for name, block in blocks.items():
        if not (found := re.search(rf"<!-- {name} -->\n(.*?)<!-- end of {name} -->", page, re.DOTALL)):
            raise ValueError(f"it lacks the lines <!-- {name} --> and <!-- end of {name} -->")
        page = f"{page[: found.start(1)]}\n{block}\n\n{page[found.end(1) :]}"
    return page


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m experiments.paper", description=__doc__)
    parser.add_argument("folder", type=Path, help="the `out` of a sweep with that page's experiment")
    parser.add_argument("--docs", type=Path, default=Path("docs"), help="the pages' folder (default: docs)")
    parser.add_argument("--only", choices=list(PAGES), help="just this page (default: paper and mobility)")
    given = parser.parse_args(arguments)
    try:
        source = ReportData(given.folder)
    except StoreError as error:
        return fail(error)
    names = [given.only] if given.only else ["paper", "mobility"]
    return max(_update(name, source, given.docs) for name in names)


def _update(name: str, source: ReportData, docs: Path) -> int:
    """Returns the exit status. Nothing of a page is written until all of it is ready."""
    page, figures = docs / f"{name}.md", docs / "figures" / name
    try:
        old = page.read_text("utf-8")
        blocks, pictures = page_content(name, source)
        new = fill_blocks(old, blocks)
    except (MissingResults, SelectionError, SpecError) as lack:
        need = f"It needs a finished experiment={name}, at one setting"
        return fail(f"{page} is unchanged. {need}: {str(lack).rstrip('.')}.")
    except (OSError, ValueError) as error:
        return fail(f"{page} is unchanged: {error}.")
    figures.mkdir(parents=True, exist_ok=True)
    for file, png in pictures.items():
        (figures / file).write_bytes(png)
    page.write_text(new, "utf-8")
    print(f"Updated {page} and {figures}.")
    return 0


if __name__ == "__main__":
    sys.exit(main())
