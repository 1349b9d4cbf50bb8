"""Each claim, judged on a folder's rows, and the report's table of them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from experiments.analysis.names import RECONSTRUCTED, method_name
from experiments.analysis.rows import Row, of_point
from experiments.paper.claims import CLAIMS, FINDINGS, SOLVERS, Claim
from experiments.paper.measures import ExperimentRows, MissingResults
from experiments.paper.rules import LEAST_DROPS, Finding, finding, verdict
from experiments.reporting.table import Line, ReportTable, TableCell

PROBLEMS = {"convergence": "power_min", "relaxation": "power_min", "power": "power_min", "fairness": "pfs"}
RADIANS = {"channel.spread_deg": 360, "channel.sector_deg": 0}  # as in conf/experiment/radians.yaml
PAPER, PAPER_RADIANS, OURS = SOLVERS[0], f"{SOLVERS[0]}_radians", SOLVERS[1]
COLUMNS = {PAPER: "SSCA (paper), degrees", PAPER_RADIANS: "SSCA (paper), radians", OURS: "SSCA, degrees"}
OWN = "our own finding"
NOTE = (
    "Each figure is a mean over drops with its 95% interval. A case holds if the interval lies in the stated "
    "range, and fails if it lies wholly outside. Otherwise it is inconclusive, as is one with under "
    f"{LEAST_DROPS} usable drops, or with no more than half of them usable. Of several cases, the lowest and "
    "highest are shown, with n where drops are lacking. A verdict on the paper is about its own algorithm, "
    "with the angle spread read in degrees and in radians (experiment=radians). Reproduced: every case holds "
    "under both. Not reproduced: it fails under both, at a setting that the paper names. Lines F1 and on "
    f"test our own constructions. Reconstructions: {', '.join(map(method_name, RECONSTRUCTED))}."
)


@dataclass(frozen=True, eq=False)
class JudgedClaim:
    number: str
    claim: Claim
    verdict: str  # on the paper, or OWN
    findings: dict[str, Finding]  # by those of COLUMNS that apply
    consulted: list[Row]


def judge(rows: Sequence[Row], folder: Path) -> Iterator[JudgedClaim]:
    """The claims, and then our own findings, whose experiments the rows hold."""
    for prefix, claims in (("", CLAIMS), ("F", FINDINGS)):
        for number, claim in enumerate(claims, 1):
            parts = [_of_experiment(rows, name) for name in claim.experiments]
            if not all(parts):
                continue
            first, own = [row for part in parts for row in part], claims is FINDINGS
            consulted: list[Row] = []
            found = {solver: _find(claim, solver, first, folder, consulted) for solver in claim.solvers}
            if claim.angular and not own:
                found[PAPER_RADIANS] = _find(claim, PAPER, _in_radians(rows, first), folder, consulted)
            overall = OWN if own else verdict([one for column, one in found.items() if column != OURS])
            yield JudgedClaim(f"{prefix}{number}", claim, overall, found, consulted)


def claims_table(name: str, rows: Sequence[Row], folder: Path) -> ReportTable | None:
    """None if the rows hold none of the paper's experiments."""
    lines = list(map(_line, judge(rows, folder)))
    header = ["Claim about SSCA-THP", "Figure and range", *COLUMNS.values()]
    table = ReportTable(name, "The paper's claims, measured", header, "p" * len(header), lines, [("", NOTE)])
    return table if lines else None


def _of_experiment(rows: Sequence[Row], name: str) -> list[Row]:
    problem = PROBLEMS.get(name, "sum_rate")
    return [row for row in rows if name in row.experiments and row.config.get("problem.name") == problem]


def _in_radians(rows: Sequence[Row], first: Sequence[Row]) -> list[Row]:
    """The rows of the second reading at the points of the first."""
    points = {frozenset((dict(of_point(row.config)) | RADIANS).items()) for row in first}
    second = (row for row in rows if "radians" in row.experiments)
    return [row for row in second if frozenset(of_point(row.config).items()) in points]


def _find(claim: Claim, solver: str, rows: list[Row], folder: Path, consulted: list[Row]) -> Finding:
    if not rows:
        return Finding({}, "needs experiment=radians")
    evidence = ExperimentRows(rows, folder, sorted({row.seed for row in rows}), consulted)
    try:
        with np.errstate(all="ignore"):
            return finding(claim.rule, claim.measure(evidence, solver))
    except MissingResults as lack:
        return Finding({}, str(lack))


def _line(judged: JudgedClaim) -> Line:
    claim = judged.claim
    data: dict[str, Any] = {"number": judged.number, "claim": claim.text}
    data |= {"experiments": " ".join(claim.experiments), "figure": claim.figure, "range": str(claim.rule)}
    cells = [
        TableCell(f"{judged.number}. {claim.text} {judged.verdict.capitalize()}."),
        TableCell(f"{claim.figure}: {claim.rule}"),
    ]
    for column in COLUMNS:
        found = judged.findings.get(column)
        data |= {f"{column}_verdict": found and found.result, f"{column}_measured": found and found.measured}
        cells.append(TableCell(f"{found.result.capitalize()}: {found.measured}" if found else ""))
    return Line(cells, data | {"verdict": judged.verdict}, judged.consulted, [], starts_group=True)
