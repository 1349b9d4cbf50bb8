"""The figures that the claims are about. Each is measured on every drop, for one solver."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from experiments.analysis import names
from experiments.analysis.curves import LARGEST, exponents
from experiments.analysis.names import method_name
from experiments.analysis.rows import Row, grouped, pick
from experiments.paper.rules import Case, Cases
from experiments.store import read_records
from thp.core.arrays import Real
from thp.design import Trace

USERS, PATHS, TARGET, ANTENNAS = "system.users", "channel.paths", "problem.target_rate", "system.antennas"
DRIFT, AGE = "channel.drift_deg", "channel.delay_frames"
SYMBOLS = {USERS: "K", PATHS: "paths", TARGET: "target"}
NAMED = {USERS: 8, PATHS: 6, TARGET: 2}  # the only values in the paper's text
DFT = "full_codebook"
SETTLED_DB, SETTLED_RATE = 0.5, 0.1


class MissingResults(Exception):
    """The folder lacks what a claim needs. The message says what."""


@dataclass(frozen=True, eq=False)
class ExperimentRows:
    """Rows of one experiment. Figures come as vectors along `seeds`, with NaN for a drop that has none."""

    rows: Sequence[Row]
    folder: Path
    seeds: Sequence[int]
    consulted: list[Row] = field(default_factory=list)  # grows with each look-up, to trace a verdict

    def along(self, key: str, least: int = 1) -> dict[Any, "ExperimentRows"]:
        """The evidence at each numeric value of a key, in rising order."""
        groups = grouped(self.rows, lambda row: row.config.get(key))
        values: list[Any] = [value for value in groups if names.is_number(value)]
        if len(values) < least:
            raise MissingResults(f"needs {least} or more values of {key}")
        return {value: replace(self, rows=groups[value]) for value in sorted(values)}

    def within(self, problem: str) -> "ExperimentRows":
        return replace(self, rows=[row for row in self.rows if row.config.get("problem.name") == problem])

    def select(self, method: str, rf: str = "full_dps", bits: int | None = None) -> list[Row]:
        structure = (("rf.name", rf), ("rf.bits", bits))
        rows = [row for row in self.rows if row.method == method]
        rows = [row for row in rows if pick(row.config, dict(structure)) == structure]
        if not rows:
            raise MissingResults(f"no results of {method} on {names.phrase(structure)}")
        if any(row.violation for row in rows):
            raise MissingResults(f"{method} breaks its limits")
        self.consulted.extend(rows)
        return rows

    def of(
        self, method: str, rf: str = "full_dps", bits: int | None = None, measure: str = "objective"
    ) -> Real:
        """A measure on the feasible drops."""
        rows = self.select(method, rf, bits)
        return self._by_seed(rows, lambda row: row.measures[measure] if row.usable(measure) else math.nan)

    def of_trace(self, method: str, rf: str, figure: Callable[[Row, Trace], float]) -> Real:
        """A figure of each solve's trace, infeasible ones included."""
        rows = self.select(method, rf)
        by_key, values = {row.key: row for row in rows}, {}
        for record in read_records(self.folder, by_key):
            if (design := record.outcome.design) and design.trace and len(design.trace.objective):
                values[record.key] = figure(by_key[record.key], design.trace)
        return self._by_seed(rows, lambda row: values.get(row.key, math.nan))

    def _by_seed(self, rows: list[Row], figure: Callable[[Row], float]) -> Real:
        found = {row.seed: figure(row) for row in rows}
        if len(found) < len(rows):
            raise MissingResults("the folder holds this experiment at several settings")
        return np.array([found.get(seed, math.nan) for seed in self.seeds])


Figure = Callable[[ExperimentRows, str], Real]  # of a solver, at one point
ClaimMeasure = Callable[[ExperimentRows, str], Cases]


def once(figure: Figure) -> ClaimMeasure:
    return lambda evidence, solver: {Case(): figure(evidence, solver)}


def at_each(key: str, figure: Figure) -> ClaimMeasure:
    return lambda evidence, solver: {
        Case(f"{SYMBOLS[key]}={x:g}", x == NAMED[key]): figure(at, solver)
        for x, at in evidence.along(key).items()
    }


def for_each(methods: Sequence[str], measure: Callable[[str], ClaimMeasure]) -> ClaimMeasure:
    return lambda evidence, solver: {
        Case(f"{method_name(method)}, {case.label}".strip(", "), case.named): drops
        for method in methods
        for case, drops in measure(method)(evidence, solver).items()
    }


def growth(key: str, figure: Callable[[str], Figure], method: str) -> ClaimMeasure:
    """The figure against a method at the largest value of a key, minus that at the smallest."""

    def change(evidence: ExperimentRows, solver: str) -> Real:
        first, *_, last = evidence.along(key, 2).values()
        return figure(method)(last, solver) - figure(method)(first, solver)

    return once(change)


def percent(figure: Real, base: Real) -> Real:
    return 100 * (figure / base - 1)


def lead(rival: str, measure: str = "objective") -> Figure:
    return lambda e, solver: e.of(solver, measure=measure) - e.of(rival, measure=measure)


def lag(reference: str) -> Figure:
    return lambda e, solver: e.of(reference) - e.of(solver)


def on_dft(figure: Callable[[Row, Trace], float]) -> ClaimMeasure:
    return once(lambda e, solver: e.of_trace(solver, DFT, figure))


def unsettled(trace: Trace) -> float:
    """The % of a trace that passes before its power stays near its last, and its worst constraint near 0."""
    near = abs(trace.objective - trace.objective[-1]) <= SETTLED_DB
    near &= abs(trace.constraint) <= SETTLED_RATE
    return 100 * (1 + np.flatnonzero(~near).max(initial=-1)) / len(near)


def iteration_ratio(evidence: ExperimentRows, solver: str) -> Real:
    def seconds(row: Row, trace: Trace) -> float:
        return row.measures["seconds"] / len(trace.objective)

    return evidence.of_trace("saa", "full_dps", seconds) / evidence.of_trace(solver, "full_dps", seconds)


def fairness_lead(rival: str, evidence: ExperimentRows, solver: str) -> Real:
    """PFS utility over K is the logarithm of the geometric mean rate, so both leads are shares of a rate."""
    users, at = list(evidence.along(USERS).items())[-1]
    fair, fast = (at.within(problem) for problem in ("pfs", "sum_rate"))
    return 100 * np.expm1(lead(rival)(fair, solver) / users) - percent(fast.of(solver), fast.of(rival))


def training_gain(rival: str, evidence: ExperimentRows, solver: str) -> Real:
    return lead(rival, "overall_sum_rate")(evidence, solver) - lead(rival)(evidence, solver)


def exponent(evidence: ExperimentRows, method: str) -> Real:
    for at in evidence.along(ANTENNAS, LARGEST).values():
        at.of(method)  # refuses a mix of settings
    slopes = exponents(evidence.select(method), ANTENNAS, LARGEST)
    return np.array([slopes.get(seed, math.nan) for seed in evidence.seeds])


def dft_power(evidence: ExperimentRows, solver: str) -> Cases:
    def excess(method: str, at: ExperimentRows, solver: str) -> Real:
        return at.of(method, DFT) - at.of(solver)

    measure = for_each((solver, "saa"), lambda method: at_each(TARGET, partial(excess, method)))
    return measure(evidence, solver)


def loss_by_age(evidence: ExperimentRows, solver: str) -> Cases:
    """The % of sum rate lost against the freshest samples. The paper names no age and no speed."""
    if not all(row.config.get(DRIFT) for row in evidence.rows):
        raise MissingResults(f"needs users who move: without {DRIFT}, old samples are as good as new ones")
    cases = {}
    for drift, moving in evidence.along(DRIFT).items():
        (_, fresh), *older = moving.along(AGE, 2).items()
        for age, old in older:
            case = Case(f"{drift:g} degrees, {age:g} frames old", named=False)
            cases[case] = -percent(old.of(solver), fresh.of(solver))
    return cases
