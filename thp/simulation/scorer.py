"""The one scorer: every method's figures, status and limits are judged here."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from thp.blocks import Declared, of_part
from thp.core import doubts, validation
from thp.core.arrays import Real
from thp.design import Design, checked
from thp.method import Hardware
from thp.metrics.base import Metric, Served, measure_all
from thp.optim.baseband import fit_baseband
from thp.optim.scale import Scale
from thp.problems.base import Problem, margins
from thp.problems.pfs import utilities
from thp.rf.tunable import TunableStructure
from thp.samples import Samples
from thp.simulation.outcome import Performance
from thp.simulation.waste import WASTES, waste
from thp.task import Task

QUANTILES = 100  # that are kept of the single samples' rates and SINRs
MISSED = 1e-3  # a constraint missed by more than this on the training samples makes a design infeasible
BROKEN = "a limit is broken"
MISSED_AT_LIMIT = 1e-5  # the same where all the power that is allowed could not meet it


def performance(problem: Problem, mean_rates: Real, p: Real) -> Performance:
    """The figures for the users' mean rates and powers."""
    objective, worst = problem.assess(mean_rates.copy(), p.copy())
    return Performance(
        sum_rate=float(mean_rates.sum()),
        pfs_utility=float(utilities(mean_rates).sum()),
        min_rate=float(mean_rates.min()),
        power_db=10 * math.log10(p.sum()) if p.sum() > 0 else -math.inf,
        shortfall=max(worst, 0.0),
        objective=objective,
    )


def sample_figures(served: Served, metrics: Mapping[str, Metric]) -> dict[str, Any]:
    """The fields of an `Outcome` that come from the single samples."""
    shares = (np.arange(QUANTILES) + 0.5) / QUANTILES
    figures: dict[str, Any] = {"metrics": measure_all(metrics, served)}
    for name, values in ("rate_quantiles", served.rates), ("sinr_quantiles", served.defined_sinr):
        figures[name] = (
            None if values is None else np.sort(values, axis=None)[(shares * values.size).astype(int)]
        )
    return figures


def _declared(task: Task, samples: Samples, hardware: Hardware) -> dict[str, Declared]:
    """The variables that a design for this hardware has."""
    tuned = isinstance(task.rf, TunableStructure) and hardware == "structure"
    return {**(task.rf.declared_variables if tuned else {}), **samples.blocks, **task.link_variables}  # type: ignore[attr-defined]


def validate_design(design: Design, samples: Samples, task: Task, hardware: Hardware) -> Design:
    """A copy of the design with plain arrays, or a ValueError if it cannot be rated at all."""
    if not isinstance(design, Design):
        raise ValueError(f"a method must return a thp.Design, not {type(design).__name__}")
    if (design.W is None) != (task.combiners is None):
        raise ValueError(
            f"design.W must be the combiners, (K, N, R) = {task.combiners.shape}"
            if task.combiners
            else "design.W must be None, as the users have digital receivers"
        )
    M = task.rf.antennas
    try:
        S = M if hardware == "digital" else task.rf.chains
        design = checked(task.completed(design), task.users, M, S, task.user_chains)
    except ValueError as error:
        raise ValueError(f"design.{error}") from None
    declared = _declared(task, samples, hardware)
    if any(name.startswith("rf.") for name in declared) and not of_part("rf", design.variables):
        design.variables.update(task.rf.values_of(design.F))  # type: ignore[attr-defined]
    for name in sorted(declared.keys() | design.variables.keys()):
        if name not in declared:
            raise ValueError(
                f"design.variables has {name!r}, but the declared variables are {list(declared)}"
            )
        value = design.variables.get(name, task.usual_values.get(name))
        if value is None or value.shape != declared[name].axes:
            raise ValueError(f"design.variables needs {name!r}, as an array of shape {declared[name].axes}")
    return design


def _fitted_samples(design: Design, samples: Samples) -> Samples:
    """The training samples that the design answers for."""
    if design.fitted_frames is None:
        return samples
    return samples.frames(-validation.whole("design.fitted_frames", design.fitted_frames))


def missed(
    worst: float, excess: Real, frames: str, allowed: float = MISSED, confidence: float | None = None
) -> str | None:
    """In words, the target that is missed or the limit that is passed on some frames, or None."""
    if worst > allowed:
        target = "a target" if confidence is None else "a target, with its margin,"
        return f"{target} is missed by {worst:.3g} on the {frames} frames"
    return f"{BROKEN} by {excess.max():.3g} on the {frames} frames" if (excess > MISSED).any() else None


def with_status(design: Design, samples: Samples, task: Task, hardware: Hardware = "structure") -> Design:
    """The design with the status and the warning that it earns on its training samples."""
    design, problem, K = validate_design(design, samples, task, hardware), task.problem, task.users
    samples = _fitted_samples(design, samples)
    if task.link_variables.keys() - design.variables.keys():  # so that every method gets a fair scheduler
        fitted = fit_baseband(design, samples.held(design.variables), task)
        design = replace(design, variables=fitted.variables | design.variables)
    gains, limit = task.stages(design, samples).gains(design.alpha), Scale.at(samples.gain(), problem).limit

    def means(p: Real) -> Real:
        rates = gains.rates(p)
        surely = rates.mean(0) - margins(rates, problem.confidence, task.subcarriers)
        return np.append(surely, gains.means(p)[K:]) if task.limits else surely

    rates, excess = np.split(means(design.p), [K])
    _, worst = problem.assess(rates, design.p.copy())
    exhausted = problem.power_db is None and design.p.sum() > 0.99 * limit
    if reason := missed(
        worst, excess, "training", MISSED_AT_LIMIT if exhausted else MISSED, problem.confidence
    ):
        return replace(design, status="infeasible", reason=reason, warning=None)
    wasted = None if math.isnan(worst) else waste(problem, means, design.p, limit, not task.priorities)
    own = [part for part in (design.warning or "").split("; ") if not part.startswith(WASTES)]
    return replace(design, status="ok", reason=None, warning=doubts.joined(*own, wasted))


def power_fault(power: float, samples: Samples, problem: Problem) -> str | None:
    """Why this total power is not allowed, on these training samples, or None."""
    limit = Scale.at(samples.gain(), problem).limit
    if not power > limit * (1 + 1e-6):
        return None
    return f"the total power {power:.6g} is above the limit {limit:.6g} (both are linear, and not in dB)"


def hardware_fault(design: Design, samples: Samples, task: Task, hardware: Hardware) -> str | None:
    """Why the design's F, combiners or declared variables cannot be built, or None."""
    for name, kind in _declared(task, samples, hardware).items():
        if name in design.variables and (fault := kind.fault(design.variables[name])):
            return f"{name} {fault}"
    own = [design.variables] * isinstance(task.rf, TunableStructure)
    if hardware == "structure" and (fault := task.rf.fault(design.F.copy(), *own)):
        return f"{fault} (task.rf.nearest(F) gives an F that can be built)"
    return None if task.combiners is None or design.W is None else task.combiners.fault(design.W)


def violation(design: Design, samples: Samples, task: Task, hardware: Hardware) -> str | None:
    """The power or hardware limit that a design breaks, or None."""
    fault = power_fault(float(design.p.sum()), _fitted_samples(design, samples), task.problem)
    return fault or hardware_fault(design, samples, task, hardware)
