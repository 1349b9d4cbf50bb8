"""What a reader must know before trusting a figure: the marks on methods, and the notes under a table."""

import math
import re
import textwrap
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

from experiments.analysis import names
from experiments.analysis.comparison import TableEntry
from experiments.analysis.conditions import Sweeps, sources
from experiments.analysis.labels import RANKED_KINDS, Labels
from experiments.analysis.rounding import in_detail, plus_minus
from experiments.analysis.rows import Row, grouped, pick
from experiments.formats import mixes_code
from experiments.statistics import interval
from thp.problems.energy_efficiency import EnergyEfficiency
from thp.simulation.outcome import OWN_BASEBAND, Outcome

MOST_WARNINGS = 20  # kinds of warning that are printed
LONGEST_REASON = 400  # characters

MARKS = {  # `mark_notes` fills in each {}
    "b": "Not ranked, because an older release did not record whether this per-frame plug-in is fully "
    "digital. Run its sweep again.",
    "c": "Not ranked or paired, because it may have used other channel data, problem code or scoring code "
    "than the newest results. Run the sweep again with all methods.",
    "d": "Not ranked, because it is fully digital.",
    "e": "Not ranked, because it makes its own baseband, so the link's formula does not give its rates.",
    "f": "It knows the full channel of each frame, so it is ranked only against methods that also do.",
    "g": "It does not tune the channel, so it ran on the channel that max_gain sets.",
    "m": "Its results come from different versions of the code or the input data.",
    "o": "Not ranked, because it shares too few usable drops with the others. Its mean uses its own drops.",
    "p": "It was trained beforehand on other drops. That took {} s, which is not counted in its time.",
    "r": "A reconstruction of the published method.",
    "s": "It was scored on only {} of the scoring frames.",
    "u": "Its RF precoder F needs more than phase shifters.",
    "w": "Some of its results have a warning, for example: {}.",
    "x": "Not ranked, because it breaks a power or hardware limit on some drops ({}). Those are left out.",
}


def mixed_methods(rows: Sequence[Row], sweeps: Sweeps) -> list[str]:
    """The methods whose rows come from more than one version."""
    mixed = []
    for method, mine in grouped(rows, lambda row: row.method).items():
        firsts = {(row.point, row.setting, row.version): row for row in mine}.values()
        by_source = grouped(firsts, lambda row: sources(row.config)).values()
        if mixes_code(mine, sweeps) or any(len({row.version for row in group}) > 1 for group in by_source):
            mixed.append(method)
    return sorted(mixed, key=names.rank)


def marks(entry: TableEntry, mixed: Sequence[str]) -> str:
    applies = {
        "b": entry.kind == "unknown",
        "c": entry.stale,
        "d": entry.kind == "digital",
        "e": entry.kind == "own_baseband",
        "f": entry.kind == "per_frame",
        "g": any(row.held for row in entry.rows),
        "m": entry.series.method in mixed,
        "o": entry.unpaired,
        "p": math.isfinite(pretraining(entry)),
        "r": entry.series.method in names.RECONSTRUCTED and bool(entry.used),
        "s": entry.subset,
        "u": any(row.hardware == "unconstrained" for row in entry.rows),
        "w": bool(entry.warnings),
        "x": entry.violations > 0,
    }
    return "".join(letter for letter in applies if applies[letter])


def mark_notes(entries: Sequence[TableEntry], mixed: Sequence[str]) -> list[tuple[str, str]]:
    """The meaning of each mark that the entries carry."""
    frames = {row.scored_frames for entry in entries if entry.subset for row in entry.rows}
    broken = (row.violation for entry in entries for row in entry.rows if row.violation)
    warnings = (warning for entry in entries for warning in entry.warnings)
    times = sorted(filter(math.isfinite, map(pretraining, entries))) or [math.nan]
    spans = dict.fromkeys(plus_minus(interval([time])) for time in (times[0], times[-1]))
    details = {
        "p": " to ".join(spans),
        "s": " or ".join(map(str, sorted(filter(None, frames)))),
        "w": first_line(next(warnings, "")),
        "x": first_line(next(broken, "")),
    }
    letters = sorted({letter for entry in entries for letter in marks(entry, mixed)})
    return [(letter, MARKS[letter].format(details.get(letter))) for letter in letters]


def pretraining(entry: TableEntry) -> float:
    """The seconds that the point's one pretraining took, or NaN."""
    return next(filter(math.isfinite, (row.measures["pretrain_seconds"] for row in entry.rows)), math.nan)


def notes(entry: TableEntry, mixed: Sequence[str]) -> str:
    """An entry's marks in words."""
    return " ".join(note for _, note in mark_notes([entry], mixed))


def exclusion_reason(row: Row, measure: str | None = None) -> str | None:
    """Why a row is left out of all means, or out of the mean of this measure."""
    missing = measure and not math.isfinite(row.measures[measure])
    return status_word(row) or ("without a finite value" if missing else None)


def status_word(result: Row | Outcome) -> str | None:
    """How a result ended, unless it is `ok` and keeps its limits."""
    if result.violation and result.violation != OWN_BASEBAND:
        return "over the limits"
    return None if result.status == "ok" else result.status


def format_counts(causes: Mapping[str, int]) -> str:
    return ", ".join(f"{count:,} {cause}" for cause, count in sorted(causes.items()))


def count_exclusions(entries: Iterable[TableEntry]) -> Counter[str]:
    """Count the drops that are left out, by cause. A drop that is in several entries counts once."""
    listed = list(entries)
    causes = {row: exclusion_reason(row, entry.measure) for entry in listed for row in entry.rows}
    outdated = {entry.rows[0]: entry.outdated for entry in listed}
    return Counter(filter(None, causes.values())) + Counter(outdated=sum(outdated.values()))


def left_out(rows: Iterable[Row], labels: Labels) -> dict[tuple[str, str], dict[str, list[Row]]]:
    """The rows that are in no mean: by method and cause, and then by the swept keys of their point."""
    places = {row: pick(row.config, labels.swept) for row in rows if exclusion_reason(row)}
    lost = sorted(places, key=lambda row: (names.rank(row.method), names.place_order(places[row])))
    groups = grouped(lost, lambda row: (labels.series(row).label, str(exclusion_reason(row))))
    return {key: grouped(mine, lambda row: names.overrides(places[row])) for key, mine in groups.items()}


def reasons(rows: Iterable[Row]) -> list[str]:
    """Why these rows were left out, each reason once."""
    return list(dict.fromkeys(first_line(row.violation or row.reason) for row in rows))


def format_seeds(rows: Sequence[Row]) -> str:
    """Such as "seeds 0 to 4, 7"."""
    seeds = sorted(row.seed for row in rows)
    runs = grouped(enumerate(seeds), lambda pair: pair[1] - pair[0]).values()  # of consecutive seeds
    words = (
        f"{run[0][1]} to {run[-1][1]}" if run[2:] else ", ".join(str(seed) for _, seed in run) for run in runs
    )
    return f"seed{'s' * (len(seeds) > 1)} {', '.join(words)}"


def format_share(used: int, total: int) -> str:
    return f"{used} of {total}" if used < total else str(used)


def format_drops(entry: TableEntry) -> str:
    """Such as "47 of 50 (2 failed)"."""
    lost = format_counts(count_exclusions([entry]))
    if not entry.used:
        return lost
    share = format_share(len(entry.used), len(entry.rows))
    return f"{share} ({lost})" if lost else share


def why_blank(entries: Iterable[TableEntry]) -> str:
    """A word or two for a place where these entries have no mean, or no difference from the reference."""
    causes = count_exclusions(entry for entry in entries if not entry.used)
    if len(causes) > 1:
        del causes["skipped"]  # any other cause tells the reader more
    return ", ".join(sorted(causes)).replace("without a finite value", "no value") or "not paired"


def format_result(entry: TableEntry) -> str:
    """A table's line in a few words, such as "17.6 ± 1.5 dB, best, 4 of 6 (2 infeasible)"."""
    if not entry.used:
        return format_drops(entry)
    label = names.measure(entry.measure, entry.rows[0]).label
    unit = found[1] if (found := re.search(r"\((.*)\)$", label)) else f"({label})"
    words = [f"{in_detail(entry.mean, entry.least_places)} {unit}"]
    if entry.winner:
        words.append("best per-frame" if entry.kind == "per_frame" else "best")
    elif not (entry.ranked and entry.kind in RANKED_KINDS):
        words.append("digital bound" if entry.kind == "digital" else "not ranked")
    if entry.warnings:
        words.append(f"{len(entry.warnings)} with a warning")
    drops = format_drops(entry)
    return ", ".join([*words, f"n={drops}" if drops.isdigit() else drops])


class WarningCounts:
    """The warnings on rows, counted by method. Those that differ only in their numbers count together."""

    def __init__(self, rows: Iterable[Row] = ()) -> None:
        self._counts: Counter[tuple[str, str]] = Counter()
        self._first: dict[tuple[str, str], Row] = {}
        self._unmeasured: dict[str, tuple[int, Row, str]] = {}  # by metric: a count, the first row and why
        self.add(rows)

    def add(self, rows: Iterable[Row]) -> None:
        for row in rows:
            for line in (row.metric_messages or "").splitlines():
                name, _, message = line.partition(": ")
                count, first, reason = self._unmeasured.get(name, (0, row, message))
                self._unmeasured[name] = count + 1, first, reason
            if row.warning:
                kind = row.method, re.sub(r"[-+]?[\d.]+(e[-+]?\d+)?", "", row.warning)
                self._counts[kind] += 1
                self._first.setdefault(kind, row)

    def sentences(self) -> list[str]:
        found = [
            f"{count:,} result(s) of {names.method_name(kind[0])} may be wrong. "
            f"For seed {self._first[kind].seed}: {self._first[kind].warning}"
            for kind, count in self._counts.most_common(MOST_WARNINGS)
        ]
        if len(self._counts) > MOST_WARNINGS:
            found.append("There are more warnings, in the column `warning` of results.parquet.")
        return found + [
            f"The metric {name} has no value in {count:,} result(s). "
            f"For {names.method_name(row.method)} and seed {row.seed}: {first_line(reason)}."
            for name, (count, row, reason) in self._unmeasured.items()
        ]


def report_warnings(rows: Sequence[Row], entries: Sequence[TableEntry], sweeps: Sweeps) -> list[str]:
    """What a reader of these rows and their comparisons must be told first."""
    found = []
    if mixed := mixed_methods(rows, sweeps):
        found.append(
            f"This report mixes versions of {', '.join(mixed)}, because the code or input data changed "
            "between sweeps. Run the earlier sweeps again."
        )
    if stale := sorted({entry.series.method for entry in entries if entry.stale or entry.outdated}):
        found.append(
            f"Results of {', '.join(stale)} may come from other channel data, problem code or scoring code "
            "than the newest ones, so they are not paired or ranked. Run their sweep again."
        )
    if failed := sum(row.status == "failed" for row in rows):
        found.append(f"{failed} of the results failed. Run the sweep again to retry them.")
    if broken := sorted({row.method for row in rows if row.violation}):
        found.append(f"Designs of {', '.join(broken)} break a power or hardware limit, and are not ranked.")
    return found + WarningCounts(rows).sentences()


def first_line(reason: str | None) -> str:
    """A reason without its traceback. A very long one is cut between two words, and says so."""
    line = (reason or "").partition("\n")[0].rstrip(".")
    return line if len(line) <= LONGEST_REASON else textwrap.shorten(line, LONGEST_REASON)


def unit_note(label: str) -> str:
    """What a reader must know about the measures that this text names."""
    if EnergyEfficiency.label.lower() in label.lower():
        return " Energy efficiency counts the power of the base station alone."
    in_db = re.search(r"ower[^(]*\((dBm?)\)", label)
    return f" Power is averaged in {in_db[1]}, not in watts." if in_db else ""
