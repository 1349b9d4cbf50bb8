"""How per-drop figures become a finding, and the findings under both readings a verdict on the paper."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from experiments.analysis.rounding import plus_minus
from experiments.statistics import Interval, interval
from thp.core.arrays import Real

HOLDS, FAILS, INCONCLUSIVE = "holds", "does not hold", "inconclusive"
REPRODUCED, NOT_REPRODUCED, DEPENDS = "reproduced", "not reproduced", "depends on what the paper leaves open"
VERDICTS = (REPRODUCED, DEPENDS, NOT_REPRODUCED, INCONCLUSIVE)
LEAST_DROPS = 10


class Case(NamedTuple):
    """One of the settings or rivals that a claim covers."""

    label: str = ""
    named: bool = True  # the paper's text gives this setting; otherwise it is our choice


Cases = Mapping[Case, Real]  # per-drop figures


class Bounds(NamedTuple):
    """The open range in which a claim puts its figure."""

    above: float = -math.inf
    below: float = math.inf

    def __str__(self) -> str:
        if self.above == -self.below:
            return f"within ±{self.below:g}"
        return f"above {self.above:g}" if self.below == math.inf else f"below {self.below:g}"

    def judge(self, found: Interval, attempted: int) -> str:
        if found.count < LEAST_DROPS or 2 * found.count <= attempted:
            return INCONCLUSIVE
        if self.above < found.low and found.high < self.below:
            return HOLDS
        return FAILS if found.high <= self.above or found.low >= self.below else INCONCLUSIVE


@dataclass(frozen=True)
class Finding:
    """What one solver shows under one reading. Without cases, `measured` says what the folder lacks."""

    cases: Mapping[Case, str]  # each holds, fails or is inconclusive
    measured: str

    @property
    def result(self) -> str:
        """Of the claim about every case."""
        found = set(self.cases.values())
        return FAILS if FAILS in found else HOLDS if found == {HOLDS} else INCONCLUSIVE

    @property
    def at_named(self) -> str:
        """The result at the paper's own settings. Where it names none, one case that holds is enough."""
        if named := {case: result for case, result in self.cases.items() if case.named}:
            return Finding(named, "").result
        found = set(self.cases.values())
        return HOLDS if HOLDS in found else FAILS if found == {FAILS} else INCONCLUSIVE


def finding(rule: Bounds, cases: Cases) -> Finding:
    found = {case: interval(drops[np.isfinite(drops)]) for case, drops in cases.items()}
    results = {case: rule.judge(found[case], len(drops)) for case, drops in cases.items()}
    measured = sorted((case for case in found if found[case].count), key=lambda case: found[case].mean)
    if not measured:
        return Finding(results, "no drop has all the figures")

    def words(case: Case) -> str:
        count = found[case].count
        lacking = count < max(len(cases[case]), LEAST_DROPS)
        about = ", ".join(filter(None, [case.label, f"n={count}" * lacking]))
        return plus_minus(found[case]) + (f" ({about})" if about else "")

    text = " to ".join(map(words, dict.fromkeys([measured[0], measured[-1]])))
    if len(set(results.values())) > 1:
        text += f". Holds in {list(results.values()).count(HOLDS)} of {len(results)} cases"
        if failing := [case.label for case, result in results.items() if result == FAILS]:
            text += f", and fails at {'; '.join(failing)}"
    return Finding(results, text)


def verdict(readings: Sequence[Finding]) -> str:
    """On a claim of the paper, from its own algorithm's findings under each reading."""
    results, at_named = {one.result for one in readings}, {one.at_named for one in readings}
    if results == {HOLDS}:
        return REPRODUCED
    if at_named == {FAILS}:
        return NOT_REPRODUCED
    return DEPENDS if HOLDS in at_named and FAILS in results else INCONCLUSIVE
