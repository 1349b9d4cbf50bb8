"""`precision=`: adding drops in rounds, until the intervals at each point are narrow enough.

A point's rounds depend on its own results alone, so they are the same with any actors and after any stop.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path

from experiments.analysis.comparison import compare_at
from experiments.analysis.labels import Labels
from experiments.analysis.results import Results
from experiments.analysis.rows import Row, grouped
from experiments.planning.plan import Plan, PlannedPoint
from experiments.planning.seeds import ordered
from experiments.statistics import Interval

FIRST_ROUND = 15  # drops: fewer would too often look narrow by chance
LEAST_GROWTH, MOST_GROWTH = 1.25, 2.0  # of the drops in a round: each further look costs some coverage


def drops_wanted(drops: int, intervals: Iterable[Interval], precision: float) -> int:
    """How many drops a point should have after the next round: as many as now if it is done."""
    growth = 1.0
    for interval in intervals:
        if interval.count < FIRST_ROUND:  # some drops were left out
            growth = max(growth, FIRST_ROUND / max(interval.count, 1))
        if interval.half_width > precision:
            growth = max(growth, min(interval.half_width / precision, MOST_GROWTH) ** 2)
    return drops if growth == 1 else math.ceil(drops * min(max(growth, LEAST_GROWTH), MOST_GROWTH))


def intervals(rows: Sequence[Row], labels: Labels) -> list[Interval]:
    """The intervals of the objective's difference between any two methods, or of a lone method's mean."""
    settings = grouped(rows, lambda row: row.setting).values()
    cell = {labels.series(own[0]): own for own in settings if any(row.usable("objective") for row in own)}
    if len(cell) == 1:
        return [entry.mean for entry in compare_at((), cell, "objective")]
    entries = (entry for reference in cell for entry in compare_at((), cell, "objective", reference))
    return [entry.difference for entry in entries if entry.difference]


class PrecisionRounds:
    """Decides which seeds each round adds. Without a precision, one round runs the whole plan."""

    def __init__(self, plan: Plan, precision: float | None) -> None:
        self._plan = plan
        self._precision = precision
        self._drops = {at.identity: min(FIRST_ROUND, len(at.seeds)) for at in plan.points if precision}
        self.latest = self.so_far  # what the current round adds
        self.unmet: list[float] = []  # the widest half-width at each point that ran out of seeds

    @property
    def so_far(self) -> Plan:
        if self._precision is None:
            return self._plan
        return replace(self._plan, points=[_cut(at, 0, self._drops[at.identity]) for at in self._plan.points])

    def advance(self, folder: Path) -> bool:
        """Judge the latest round by results.parquet, and say whether another follows."""
        if self._precision is None:
            return False
        judged = {at.identity for at in self.latest.points if not at.obstacle}
        whole = {at.identity: at for at in self._plan.points if at.identity in judged}
        results, added = Results(folder, published=True), {}
        for stored in results.points():
            if planned := whole.get(stored[0].point):
                drops = self._drops[planned.identity]
                seeds = {d.method.identity: d.seeds for d in _cut(planned, 0, drops).demands}
                found = intervals([r for r in stored if r.seed in seeds.get(r.setting, ())], results.labels)
                wanted = min(drops_wanted(drops, found, self._precision), len(planned.seeds))
                if wanted > drops:
                    self._drops[planned.identity] = wanted
                    added[planned.identity] = _cut(planned, drops, wanted)
                elif wide := [each.half_width for each in found if not each.half_width <= self._precision]:
                    self.unmet.append(max(math.inf if math.isnan(width) else width for width in wide))
        self.latest = replace(self._plan, points=[added[point] for point in whole if point in added])
        return bool(added)


def _cut(planned: PlannedPoint, start: int, stop: int) -> PlannedPoint:
    """The point with only the slice [start:stop] of its seeds."""
    chosen = list(islice(planned.seeds, start, stop))
    demands = [d._replace(seeds=ordered(seed for seed in chosen if seed in d.seeds)) for d in planned.demands]
    return replace(planned, demands=demands)
