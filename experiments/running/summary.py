"""The comparisons of a finished sweep, laid out for the terminal."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from experiments.analysis import caveats, names
from experiments.analysis.comparison import Summary, summaries
from experiments.analysis.labels import varying
from experiments.analysis.results import Results
from experiments.analysis.rounding import in_detail, plus_minus
from experiments.analysis.rows import Row, grouped, of_point
from experiments.planning.plan import Plan

MOST_LINES = 100
# These are shown where they are above zero.
BESIDE = ("net_sum_rate", "shortfall", "excess", "seconds", "pretrain_seconds")


class Overview:
    """The summary of the rows that a plan asked for. `lacking` counts those that failed or are absent."""

    def __init__(self, plan: Plan, folder: Path) -> None:
        seeds = {at.series(demand.method): demand.seeds for at in plan.points for demand in at.demands}
        impossible = {at.identity for at in plan.points if at.obstacle}
        self._results = Results(folder, published=True)
        self._metrics = list(plan.metrics)
        self._lines: list[Summary] = []
        self._hidden = sum(point not in impossible for point, _ in seeds)
        self._earlier = 0  # rows at these points that only other sweeps asked for
        self._warnings = caveats.WarningCounts()
        self._exclusions: Counter[str] = Counter()
        self._reasons: dict[tuple[str, str], str] = {}  # the first for each exclusion and method
        self.lacking = sum(map(len, seeds.values()))
        for stored in self._results.points():
            rows = [row for row in stored if row.seed in seeds.get((row.point, row.setting), ())]  # type: ignore[call-overload]
            self._earlier += len(stored) - len(rows) if rows else 0
            self.lacking -= sum(row.status != "failed" for row in rows)
            self._warnings.add(rows)
            for row in rows:
                if exclusion := caveats.exclusion_reason(row):
                    self._exclusions[exclusion] += 1
                    label, reason = names.method_name(row.method), row.violation or row.reason
                    self._reasons.setdefault((label, exclusion), caveats.first_line(reason))
            if rows and rows[0].point not in impossible and len(self._lines) < MOST_LINES:
                self._lines += summaries(rows, self._results.labels, [*self._metrics, *BESIDE])

    def paragraphs(self) -> Iterator[str]:
        entries = [line["objective"] for line in self._lines]
        mixed = caveats.mixed_methods([row for entry in entries for row in entry.rows], self._results.sweeps)
        tables = grouped(self._lines, lambda line: _units(line["objective"].rows[0]))
        for lines in tables.values():
            yield _table(lines, mixed, self._metrics)
        notes = ["Means over the drops that a point's methods share, ± half the 95% interval."]
        stored = self._results.metrics
        notes += [f"{name}: {stored[name].label}." for name in self._metrics if name in stored]
        notes += dict.fromkeys(filter(None, (caveats.unit_note(label).strip() for label, _ in tables)))
        notes += [f"[{mark}] {note}" for mark, note in caveats.mark_notes(entries, mixed)]
        if hidden := self._hidden - len(self._lines):
            notes.append(f"{hidden:,} more lines are in the report.")
        if self._earlier:
            notes.append(
                f"The report and MLflow also compare {self._earlier:,} earlier rows at these points."
            )
        if self._exclusions:
            notes.append(f"Left out of the means: {caveats.format_counts(self._exclusions)}. For example:")
        notes += [f"  {label}, {exclusion}: {reason}" for (label, exclusion), reason in self._reasons.items()]
        notes += [f"Warning: {sentence}" for sentence in self._warnings.sentences()]
        yield "\n".join(notes)


def _units(row: Row) -> tuple[str, str]:
    """A row's units. Rows with different units go in different tables."""
    return row.objective_label, row.power_unit


def _table(lines: list[Summary], mixed: list[str], metrics: list[str]) -> str:
    entries = [line["objective"] for line in lines]
    points = [of_point(entry.rows[0].config) for entry in entries]
    columns = []
    for key in varying(points):
        heading = names.key_heading(key, entries[0].rows[0].power_unit)
        columns.append(column(heading, [names.value_text(point.get(key, "-")) for point in points], "<"))
    columns.append(column("method", [entry.series.label for entry in entries], "<"))
    figures = {}
    for name in "objective", *metrics:
        heading = entries[0].rows[0].objective_label if name == "objective" else name
        figures[heading] = [in_detail(line[name].mean, line[name].least_places) for line in lines]
    figures["drops"] = [caveats.format_drops(entry) for entry in entries]
    for measure in BESIDE:
        if any(line[measure].mean.mean > 0 for line in lines):
            figures[measure] = [plus_minus(line[measure].mean) for line in lines]
    columns += [column(head, cells, ">") for head, cells in figures.items()]
    if any(marks := [",".join(caveats.marks(entry, mixed)) for entry in entries]):
        columns.append(column("notes", [mark and f"[{mark}]" for mark in marks], "<"))
    return "\n".join("  ".join(cells).rstrip() for cells in zip(*columns, strict=True))


def column(head: str, cells: list[str], side: str) -> list[str]:
    """The lines of one padded column. Rich's tables would split names and numbers in a narrow terminal."""
    width = max(map(len, [head, *cells]))
    return [f"{cell:{side}{width}}" for cell in (head, "-" * width, *cells)]
