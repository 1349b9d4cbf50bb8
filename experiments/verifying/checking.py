"""Computing one row again, and finding the likely cause if it comes out otherwise."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

from threadpoolctl import threadpool_limits

from experiments.errors import ConfigError
from experiments.fingerprint import digest
from experiments.formats import Provenance
from experiments.pool import simulation
from experiments.record import Record
from experiments.running.provenance import provenance
from experiments.store import StoreError, parts
from experiments.verifying.rebuilding import OF_METRIC, CannotCheck, JobRebuilder, RebuiltJob
from thp.simulation.outcome import Outcome

NUMERICAL = ("python", "numpy", "scipy", "numba", "jax")
UNREPEATABLE = ("seconds", "pretrain_seconds")


class Difference(NamedTuple):
    what: str
    cause: str


def check(record: Record, facts: Provenance, rebuilder: JobRebuilder, tolerance: float) -> Difference | None:
    """None if the row agrees. Raises CannotCheck if it cannot be computed here."""
    try:
        with rebuilder.rebuilt(record) as rebuilt:
            outcome = _compute(rebuilt)
            # Another release words its messages otherwise, and has fields that the row may lack.
            exact = rebuilt.version == record.version
            if "point" not in rebuilt.fields:  # an input lies elsewhere, and a message may name its path
                outcome = _with_messages_of(record.outcome, outcome)
            key = digest(record.point, record.setting, record.version, record.seed)
            now = replace(record, outcome=outcome, key=key, **rebuilt.fields)
            if not (what := first_difference(record, now, tolerance, exact)):
                if rebuilt.unchecked:
                    raise CannotCheck(f"all else agrees, but the metric {rebuilt.unchecked[0]}")
                return None
            if outcome.status == "failed" and (outcome.reason or "").startswith("FileNotFoundError"):
                raise CannotCheck(
                    f"{record.method} needs a file: {(outcome.reason or '').splitlines()[0]}. Run this from "
                    "the sweep's working folder, or add --data or --config-dir"
                )
            # A metric's code can change only that metric.
            known = [text for text in rebuilt.changes if what.startswith("metric ") or OF_METRIC not in text]
            return Difference(what, "; ".join(known) or _cause(record, facts, rebuilt, outcome, tolerance))
    except (ConfigError, StoreError, OSError) as error:
        raise CannotCheck(str(error).rstrip(".")) from None


def first_difference(stored: Record, now: Record, tolerance: float, exact: bool = True) -> str | None:
    """The first stored field in which two records differ, times left out."""
    if stored.outcome.status != now.outcome.status:
        reason = f" ({now.outcome.reason.splitlines()[0]})" if now.outcome.reason else ""
        return f"status is {stored.outcome.status} in the folder, and {now.outcome.status} now{reason}"
    before, after = parts.table_of([stored, now]).drop_columns(list(UNREPEATABLE)).to_pylist()
    for name in stored.outcome.metrics.keys() & now.outcome.metrics.keys():
        values = stored.outcome.metrics[name], now.outcome.metrics[name]
        if not isinstance(values[0], str):  # a message is no figure, and its cause may have passed
            before[f"metric {name}"], after[f"metric {name}"] = values
    for name in before:
        first, second = before[name], after[name]
        if name in (*parts.MESSAGES, "objective_label") and not exact and first and second:
            continue
        if exact or first not in (None, []) or name == "violation":
            for place, then, here in _differences(name, first, second, tolerance):
                return f"{place} is {_shown(then)} in the folder, and {_shown(here)} now"
    return None


def _differences(name: str, first: Any, second: Any, tolerance: float) -> Iterator[tuple[str, Any, Any]]:
    """Each place in two values of a stored field at which they differ."""
    if isinstance(first, dict) and isinstance(second, dict):
        for key in first:
            yield from _differences(f"{name}.{key}", first[key], second[key], tolerance)
    elif isinstance(first, list) and isinstance(second, list) and len(first) == len(second):
        for index, (then, here) in enumerate(zip(first, second, strict=True)):
            yield from _differences(f"{name}[{index}]", then, here, tolerance)
    elif isinstance(first, float) and isinstance(second, float):
        same = first == second or (math.isnan(first) and math.isnan(second))
        if not (same or abs(first - second) <= tolerance * (1 + min(abs(first), abs(second)))):
            yield name, first, second
    elif first != second:
        yield name, first, second


def _with_messages_of(stored: Outcome, outcome: Outcome) -> Outcome:
    both = (name for name in ("reason", "warning") if getattr(stored, name) and getattr(outcome, name))
    messages = {name: getattr(stored, name) for name in both}
    return replace(outcome, **messages) if stored.status == outcome.status else outcome


def _shown(value: Any) -> str:
    if isinstance(value, list | dict):
        return f"a list of {len(value):,}" if isinstance(value, list) else "an array"
    return f"{value:.9g}" if isinstance(value, float) else repr(value)


def _compute(rebuilt: RebuiltJob) -> Outcome:
    if rebuilt.obstacle:
        return Outcome("skipped", rebuilt.obstacle)
    with threadpool_limits(1):  # as on an actor, so that sums have the same order
        (outcome,) = simulation.run(rebuilt.job)
    assert isinstance(outcome, Outcome)
    return outcome


def _cause(record: Record, facts: Provenance, rebuilt: RebuiltJob, outcome: Outcome, tolerance: float) -> str:
    twice = replace(record, outcome=outcome), replace(record, outcome=_compute(rebuilt))
    if first_difference(*twice, tolerance):
        return "the method is not repeatable: two runs here differ too. Take random numbers from task.rng()"
    here = provenance([""], {})
    versions = facts.get("versions", {})
    if rebuilt.version != record.version:
        if facts.get("code") == here["code"]:
            return "a plug-in's code, or a file that it reads, is not what the sweep had"
        then, now = (
            f"ssca-thp {each.get('versions', {}).get('ssca-thp')} at commit {each.get('commit') or 'unknown'}"
            for each in (facts, here)
        )
        return f"the code has changed. The sweep had {then}, and this is {now}"
    if outcome.status == "failed":
        return "something that the method needs is missing here, such as a library or a file"
    others = [
        f"{name} {versions.get(name)} then and {here['versions'].get(name)} now"
        for name in NUMERICAL
        if versions.get(name) not in (None, here["versions"].get(name))  # an older release noted fewer
    ]
    if others:
        return f"the versions of libraries differ: {', '.join(others)}"
    if facts.get("platform") != here["platform"]:
        return f"another machine's rounding, if it is small. The sweep ran on {facts.get('platform')}"
    if any(entry.get("source") for entry in facts.get("classes", ())):
        return (
            "something that the folder does not record. A plug-in of that sweep may read an environment "
            "variable, read a file through another program, or keep state in its module. If none does, "
            "the row may have been edited"
        )
    return "the stored row was altered, or another processor rounded differently: all else is the same"
