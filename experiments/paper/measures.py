"""The figures that the claims are about. Each is measured on every drop, for one solver."""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from experiments.analysis.exponents import LARGEST, exponents
from experiments.analysis.history import History
from experiments.analysis.names import method_name
from experiments.analysis.rows import Row
from experiments.paper.evidence import Evidence, NoEvidence
from experiments.paper.rules import Case, Cases
from thp.core.arrays import Real
from thp.design import Trace

Figure = Callable[[Evidence, str], Real]  # of a solver, at one point
Measure = Callable[[Evidence, str], Cases]

USERS, PATHS, TARGET, ANTENNAS = "system.users", "channel.paths", "problem.target_rate", "system.antennas"
DRIFT, AGE = "channel.drift_deg", "channel.delay_frames"
SYMBOLS = {USERS: "K", PATHS: "paths", TARGET: "target"}
NAMED = {USERS: 8, PATHS: 6, TARGET: 2}  # the only values in the paper's text
DFT = "full_codebook"
SETTLED_DB, SETTLED_RATE = 0.5, 0.1


def once(figure: Figure) -> Measure:
    return lambda evidence, solver: {Case(): figure(evidence, solver)}


def at_each(key: str, figure: Figure) -> Measure:
    return lambda evidence, solver: {
        Case(f"{SYMBOLS[key]}={x:g}", x == NAMED[key]): figure(at, solver)
        for x, at in evidence.along(key).items()
    }


def for_each(methods: Sequence[str], measure: Callable[[str], Measure]) -> Measure:
    return lambda evidence, solver: {
        Case(f"{method_name(method)}, {case.label}".strip(", "), case.named): drops
        for method in methods
        for case, drops in measure(method)(evidence, solver).items()
    }


def growth(key: str, figure: Callable[[str], Figure], method: str) -> Measure:
    """The figure against a method at the largest value of a key, minus that at the smallest."""

    def change(evidence: Evidence, solver: str) -> Real:
        first, *_, last = evidence.along(key, 2).values()
        return figure(method)(last, solver) - figure(method)(first, solver)

    return once(change)


def percent(figure: Real, base: Real) -> Real:
    return 100 * (figure / base - 1)


def lead(rival: str, measure: str = "objective") -> Figure:
    return lambda e, solver: e.of(solver, measure=measure) - e.of(rival, measure=measure)


def lag(reference: str) -> Figure:
    return lambda e, solver: e.of(reference) - e.of(solver)


def on_dft(figure: Callable[[Row, Trace], float]) -> Measure:
    def read(row: Row, history: History) -> float:
        return figure(row, history.trace) if history.trace and history.steps else math.nan

    return once(lambda e, solver: e.course(solver, DFT, read))


def unsettled(trace: Trace) -> float:
    """The % of a trace that passes before its power stays near its last, and its worst constraint near 0."""
    near = (abs(trace.objective - trace.objective[-1]) <= SETTLED_DB) & (
        abs(trace.constraint) <= SETTLED_RATE
    )
    return 100 * (1 + np.flatnonzero(~near).max(initial=-1)) / len(near)


def iteration_ratio(evidence: Evidence, solver: str) -> Real:
    def seconds(row: Row, history: History) -> float:
        return row.measures["seconds"] / history.steps if history.steps else math.nan

    return evidence.course("saa", "full_dps", seconds) / evidence.course(solver, "full_dps", seconds)


def fairness_lead(rival: str, evidence: Evidence, solver: str) -> Real:
    """PFS utility over K is the logarithm of the geometric mean rate, so both leads are shares of a rate."""
    users, at = list(evidence.along(USERS).items())[-1]
    fair, fast = (at.within(problem) for problem in ("pfs", "sum_rate"))
    return 100 * np.expm1(lead(rival)(fair, solver) / users) - percent(fast.of(solver), fast.of(rival))


def head_start(rival: str, evidence: Evidence, solver: str) -> Real:
    return lead(rival, "overall_sum_rate")(evidence, solver) - lead(rival)(evidence, solver)


def exponent(evidence: Evidence, method: str) -> Real:
    for at in evidence.along(ANTENNAS, LARGEST).values():
        at.of(method)  # refuses a mix of settings
    slopes = exponents(evidence.select(method), ANTENNAS, LARGEST)
    return np.array([slopes.get(seed, math.nan) for seed in evidence.seeds])


def dft_power(evidence: Evidence, solver: str) -> Cases:
    def excess(method: str, at: Evidence, solver: str) -> Real:
        return at.of(method, DFT) - at.of(solver)

    return for_each((solver, "saa"), lambda method: at_each(TARGET, partial(excess, method)))(
        evidence, solver
    )


def loss_by_age(evidence: Evidence, solver: str) -> Cases:
    """The % of sum rate lost against the freshest samples. The paper names no age and no speed."""
    if not all(row.config.get(DRIFT) for row in evidence.rows):
        raise NoEvidence(f"needs users who move: without {DRIFT}, old samples are as good as new ones")
    cases = {}
    for drift, moving in evidence.along(DRIFT).items():
        (_, fresh), *older = moving.along(AGE, 2).items()
        for age, old in older:
            case = Case(f"{drift:g} degrees, {age:g} frames old", named=False)
            cases[case] = -percent(old.of(solver), fresh.of(solver))
    return cases
