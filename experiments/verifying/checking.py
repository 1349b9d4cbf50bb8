"""Computing one row again, and finding the likely cause if it comes out otherwise."""

from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from experiments.errors import ConfigError
from experiments.pool import simulation
from experiments.record import Record
from experiments.running.provenance import provenance
from experiments.store import StoreError
from experiments.verifying.rebuilding import CannotCheck, JobRebuilder, Provenance, RebuiltJob
from thp.simulation.outcome import Outcome

NUMERICAL = ("python", "numpy", "scipy", "numba")


class Difference(NamedTuple):
    what: str
    cause: str


def check(record: Record, facts: Provenance, rebuilder: JobRebuilder, tolerance: float) -> Difference | None:
    """None if the row agrees. Raises CannotCheck if it cannot be computed here."""
    try:
        with rebuilder.rebuilt(record, facts) as rebuilt:
            outcome = _compute(rebuilt)
            if not (what := first_difference(record.outcome, outcome, tolerance)):
                return None
            return Difference(what, _cause(record, facts, rebuilt, outcome, tolerance))
    except (ConfigError, StoreError, OSError) as error:
        raise CannotCheck(str(error).rstrip(".")) from None


def first_difference(stored: Outcome, now: Outcome, tolerance: float) -> str | None:
    """The first way in which two outcomes differ, times left out."""
    if stored.status != now.status:
        reason = f" ({now.reason.splitlines()[0]})" if now.reason else ""
        return f"status is {stored.status} in the folder, and {now.status} now{reason}"
    if bool(stored.violation) != bool(now.violation):
        return f"violation is {stored.violation!r} in the folder, and {now.violation!r} now"
    before, after = _figures(stored), _figures(now)
    for name in before:
        if not np.isclose(before[name], after.get(name, np.nan), tolerance, tolerance, equal_nan=True):
            return f"{name} is {before[name]:.9g} in the folder, and {after.get(name, np.nan):.9g} now"
    return None


def _figures(outcome: Outcome) -> dict[str, float]:
    figures = dict(vars(outcome.figures)) if outcome.figures else {}
    figures |= {name: getattr(outcome, name) for name in ("overall_sum_rate", "net_sum_rate")}
    rates = () if outcome.user_rates is None else outcome.user_rates
    figures |= {f"user_rates[{user}]": rate for user, rate in enumerate(rates)}
    return {name: value for name, value in figures.items() if value is not None}


def _compute(rebuilt: RebuiltJob) -> Outcome:
    if rebuilt.obstacle:
        return Outcome("skipped", rebuilt.obstacle)
    with threadpool_limits(1):  # as on an actor, so that sums have the same order
        (outcome,) = simulation.run(rebuilt.job)
    assert isinstance(outcome, Outcome)
    return outcome


def _cause(record: Record, facts: Provenance, rebuilt: RebuiltJob, outcome: Outcome, tolerance: float) -> str:
    if rebuilt.changes:
        return "; ".join(rebuilt.changes)
    if first_difference(outcome, _compute(rebuilt), tolerance):
        return "the method is not repeatable: two runs here differ too. It should draw only from task.rng()"
    here = provenance([""], {})
    versions = facts.get("versions", {})
    if rebuilt.version != record.version:
        if facts.get("code") == here["code"]:
            return "a plug-in's code, or a file that it reads, is not what the sweep had"
        return (
            f"the code has changed. The sweep had ssca-thp {versions.get('ssca-thp')} at commit "
            f"{facts.get('commit')}, and this is commit {here['commit']}"
        )
    if outcome.status == "failed":
        return "something that the method needs is missing here, such as a library or a file"
    others = [
        f"{name} {versions.get(name)} then and {here['versions'].get(name)} now"
        for name in NUMERICAL
        if versions.get(name) != here["versions"].get(name)
    ]
    if others:
        return f"other libraries: {', '.join(others)}"
    if facts.get("platform") != here["platform"]:
        return f"if it is small, another machine's rounding. The sweep ran on {facts.get('platform')}"
    return "the stored row was altered, or another processor rounded differently: all else is the same"
