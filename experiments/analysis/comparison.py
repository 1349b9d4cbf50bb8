"""Compare the methods at one place on an axis, on the same drops."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from experiments.analysis import names
from experiments.analysis.conditions import newest_comparable
from experiments.analysis.labels import RANKED_KINDS, Labels, MethodSeries, kind_of
from experiments.analysis.layout import View
from experiments.analysis.rounding import MOST_DIGITS, common_places, places_to_show
from experiments.analysis.rows import Row, Settings, grouped
from experiments.statistics import Interval, interval

MOST_PLACES = 15
SPARE_PLACES = 3  # the most decimals that a mean is given beyond its own, to line up with its column
NEIGHBOURS = 20  # how many of the next larger means each mean is compared with, to choose the digits


@dataclass(frozen=True, eq=False)
class TableEntry:
    """One line of a table: a series at one place."""

    place: Settings
    measure: str
    series: MethodSeries
    rows: list[Row]  # all of its drops, except the outdated ones
    used: list[Row]  # those in the mean
    mean: Interval
    own_mean: Interval  # over all of its usable drops
    difference: Interval | None  # paired, this minus the reference
    outdated: int  # drops left out because they ran under other conditions than its newer drops
    stale: bool  # it ran under other conditions than the newest result at this place
    unpaired: bool  # too few usable drops to be compared on the others' seeds
    subset: bool  # scored on fewer frames than the others
    winner: bool
    least_places: int  # the decimals that show each significant difference at this place
    own_places: bool  # the means at this place differ too much in size to share one number of decimals

    @property
    def counts(self) -> Counter[str]:
        """Count its drops by status. Those that break a limit count as "violations"."""
        found = Counter("violations" if row.violation else row.status for row in self.rows)
        return found + Counter(outdated=self.outdated)

    @property
    def kind(self) -> str:
        return kind_of(self.rows)

    @property
    def ranked(self) -> bool:
        """Whether its mean may be compared with those of the other methods of its kind."""
        return not (self.unpaired or self.stale or self.violations)

    def mean_of(self, measure: str) -> Interval:
        """Another measure on the same drops."""
        return interval(row.measures[measure] for row in self.used)

    @property
    def warnings(self) -> list[str]:
        return [row.warning for row in self.rows if row.warning]

    @property
    def violations(self) -> int:
        return self.counts["violations"]


Cell = Mapping[MethodSeries, list[Row]]  # the drops of each series at one place
Summary = dict[str, TableEntry]  # one series at one point, by measure


def paired(first: Mapping[int, float], second: Mapping[int, float], seeds: Iterable[int]) -> Interval:
    """The interval of first - second, over those of the seeds that both have."""
    return interval(first[seed] - second[seed] for seed in seeds if seed in first and seed in second)


def compare(view: View, measure: str) -> list[TableEntry]:
    cells = view.cells.items()
    return [entry for place, cell in cells for entry in compare_at(place, cell, measure, view.reference)]


def compare_at(
    place: Settings, cell: Cell, measure: str, reference: MethodSeries | None = None
) -> list[TableEntry]:
    newest = set(newest_comparable([row for rows in cell.values() for row in rows]))
    stale = [series for series, rows in cell.items() if newest.isdisjoint(rows)]
    drops = {
        s: newest_comparable(rows) if s in stale else [row for row in rows if row in newest]
        for s, rows in cell.items()
    }
    values = {
        series: {row.seed: row.measures[measure] for row in rows if row.usable(measure)}
        for series, rows in drops.items()
    }
    eligible = [s for s, rows in drops.items() if s not in stale and not any(row.violation for row in rows)]
    compared, common = _common_seeds({s: values[s] for s in eligible if 2 * len(values[s]) > len(drops[s])})
    about = names.measure(measure, next(iter(newest)))
    winners = [
        _winner({series: values[series] for series in rivals}, common, about.more_is_better)
        for kind, rivals in grouped(compared, lambda series: kind_of(drops[series])).items()
        if kind in RANKED_KINDS and about.per_drop
    ]
    most_frames = max(row.scored_frames or 0 for row in newest)
    seeds_of = {series: common if series in compared else set(values[series]) for series in drops}
    used = {s: {seed: values[s][seed] for seed in seeds_of[s]} for s in drops if seeds_of[s]}
    least_places = _least_places([used[s] for s in used if s not in stale]) if about.per_drop else 0
    own_places = (about.log and measure not in names.MEASURES) or _far_apart(used.values())
    entries = []
    for series, rows in drops.items():
        seeds = seeds_of[series]
        if own_places and series in used:
            others = (used[other] for other in used if other != series and other not in stale)
            two_digits = places_to_show(own / 10) if (own := interval(used[series].values()).mean) else 0
            least_places = max([two_digits, *(_places_apart(used[series], other) for other in others)])
        mean, difference = interval((values[series][seed] for seed in seeds), about.log), None
        if not about.per_drop:
            mean = mean._replace(low=math.nan, high=math.nan)
        elif reference and reference in cell and series != reference and not {series, reference} & {*stale}:
            difference = paired(values[series], values[reference], seeds)
        entries.append(
            TableEntry(
                place,
                measure,
                series,
                rows,
                used=[row for row in rows if row.seed in seeds],
                mean=mean,
                own_mean=mean if len(seeds) == len(values[series]) else interval(values[series].values()),
                difference=difference,
                outdated=len(cell[series]) - len(rows),
                stale=series in stale,
                unpaired=bool(seeds) and series in eligible and series not in compared,
                subset=any(0 < (row.scored_frames or 0) < most_frames for row in rows),
                winner=series in winners,
                least_places=least_places,
                own_places=own_places,
            )
        )
    return entries


def _common_seeds(values: Mapping[MethodSeries, Mapping[int, float]]) -> tuple[list[MethodSeries], set[int]]:
    """The series that share seeds, and those seeds. A series that shares none is left out."""
    compared: list[MethodSeries] = []
    common: set[int] = set()
    for series in sorted(values, key=lambda series: -len(values[series])):
        shared = common.intersection(values[series]) if compared else set(values[series])
        if shared:
            compared.append(series)
            common = shared
    return compared, common


def _winner(
    rivals: Mapping[MethodSeries, Mapping[int, float]], seeds: set[int], more: bool
) -> MethodSeries | None:
    """The best on average, if its paired interval against each rival excludes zero."""
    if len(rivals) < 2:
        return None
    best = (max if more else min)(rivals, key=lambda series: interval(rivals[series][s] for s in seeds).mean)
    others = (values for series, values in rivals.items() if series != best)
    return best if all(_differ(rivals[best], values, seeds) for values in others) else None


def _differ(first: Mapping[int, float], second: Mapping[int, float], seeds: set[int]) -> bool:
    """Whether the paired interval excludes zero, by more than floating-point error could explain."""
    found = paired(first, second, seeds)
    noise = max((abs(first[seed]) for seed in seeds), default=0) * 10**-MOST_DIGITS
    return (found.low > 0 or found.high < 0) and abs(found.mean) > noise


def _least_places(samples: list[dict[int, float]]) -> int:
    """The decimals at which methods that differ look different, or 0 if a column's usual ones are enough."""
    means = sorted(((interval(one.values()), one) for one in samples), key=lambda pair: pair[0].mean)
    usual = places = common_places(mean for mean, _ in means)
    for index, (lower, first) in enumerate(means):
        for higher, second in means[index + 1 : index + 1 + NEIGHBOURS]:
            needed = places_to_show(higher.mean - lower.mean)
            if needed > places and _differ(first, second, first.keys() & second.keys()):
                places = min(needed, MOST_PLACES)
    return places if places > usual else 0


def _far_apart(samples: Iterable[dict[int, float]]) -> bool:
    """Whether a tiny mean would force many useless decimals on a large one."""
    means = [interval(one.values()) for one in samples]
    return any(common_places(means) > common_places([one]) + SPARE_PLACES for one in means if one.mean)


def _places_apart(first: dict[int, float], second: dict[int, float]) -> int:
    """The decimals that show a significant difference, or 0 if there is none."""
    gap = interval(first.values()).mean - interval(second.values()).mean
    return places_to_show(gap) if _differ(first, second, first.keys() & second.keys()) else 0


def by_series(rows: Iterable[Row], labels: Labels) -> dict[MethodSeries, list[Row]]:
    """The rows of one point."""
    return {labels.series(mine[0]): mine for mine in grouped(rows, lambda row: row.setting).values()}


def summaries(rows: Sequence[Row], labels: Labels, measures: Iterable[str]) -> list[Summary]:
    """Compare the rows of one point as the report does, with one table for each experiment.

    If a series is in several tables, the table with the most of its drops is used.
    """
    experiments = sorted({name for row in rows for name in row.experiments})
    tables = [[row for row in rows if name in row.experiments] for name in experiments]
    tables += [] if all(row.experiments for row in rows) else [list(rows)]
    found: list[Summary] = []
    for table in tables:
        cell = by_series(table, labels)
        columns = {measure: compare_at((), cell, measure) for measure in ("objective", *measures)}
        found += [dict(zip(columns, entries, strict=True)) for entries in zip(*columns.values(), strict=True)]
    alike = grouped(found, lambda summary: summary["objective"].rows[0].setting).values()
    return [
        max(own, key=lambda one: (len(one["objective"].used), len(one["objective"].rows))) for own in alike
    ]
