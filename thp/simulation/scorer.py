"""The one scorer: every method's figures, status and limits are judged here."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from thp.core import doubts, validation
from thp.core.arrays import Real
from thp.design import Design, checked, stages_of
from thp.method import Hardware
from thp.metrics.base import Metric, Served, measure_all
from thp.optim.scale import Scale
from thp.problems.base import Problem, margins
from thp.problems.pfs import utilities
from thp.samples import Samples
from thp.simulation.outcome import Performance
from thp.simulation.waste import WASTES, waste
from thp.task import Task

QUANTILES = 100  # that are kept of the single samples' rates and SINRs
MISSED = 1e-3  # a constraint missed by more than this on the training samples makes a design infeasible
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
    rates, sinr = (np.sort(values, axis=None) for values in (served.rates, served.sinr))
    return {
        "rate_quantiles": rates[(shares * len(rates)).astype(int)],
        "sinr_quantiles": sinr[(shares * len(sinr)).astype(int)],
        "metrics": measure_all(metrics, served),
    }


def validate_design(design: Design, task: Task, hardware: Hardware) -> Design:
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
        return checked(
            task.completed(design),
            task.users,
            M,
            M if hardware == "digital" else task.rf.chains,
            task.user_chains,
        )
    except ValueError as error:
        raise ValueError(f"design.{error}") from None


def _fitted_samples(design: Design, samples: Samples) -> Samples:
    """The training samples that the design answers for."""
    if design.fitted_frames is None:
        return samples
    return samples.frames(-validation.whole("design.fitted_frames", design.fitted_frames))


def with_status(design: Design, samples: Samples, task: Task, hardware: Hardware = "structure") -> Design:
    """The design with the status and the warning that it earns on its training samples."""
    design, problem = validate_design(design, task, hardware), task.problem
    samples = _fitted_samples(design, samples)
    gains, limit = (
        stages_of(design, samples, task.model).gains(design.alpha),
        Scale.at(samples.gain(), problem).limit,
    )

    def mean_rates(p: Real) -> Real:
        rates = gains.rates(p)
        return rates.mean(0) - margins(rates, problem.confidence, task.subcarriers)

    _, worst = problem.assess(mean_rates(design.p), design.p.copy())
    exhausted = problem.power_db is None and design.p.sum() > 0.99 * limit
    if worst > (MISSED_AT_LIMIT if exhausted else MISSED):
        target = "a target" if problem.confidence is None else "a target, with its margin,"
        reason = f"{target} is missed by {worst:.3g} on the training frames"
        return replace(design, status="infeasible", reason=reason, warning=None)
    wasted = None if math.isnan(worst) else waste(problem, mean_rates, design.p, limit)
    own = [part for part in (design.warning or "").split("; ") if not part.startswith(WASTES)]
    return replace(design, status="ok", reason=None, warning=doubts.joined(*own, wasted))


def power_fault(power: float, samples: Samples, problem: Problem) -> str | None:
    """Why this total power is not allowed, on these training samples, or None."""
    limit = Scale.at(samples.gain(), problem).limit
    if not power > limit * (1 + 1e-6):
        return None
    return f"the total power {power:.6g} is above the limit {limit:.6g} (both are linear, and not in dB)"


def hardware_fault(design: Design, task: Task, hardware: Hardware) -> str | None:
    """Why the design's F or combiners cannot be built, or None."""
    fault = task.rf.fault(design.F.copy()) if hardware == "structure" else None
    if fault:
        return f"{fault} (task.rf.nearest(F) gives an F that can be built)"
    return None if task.combiners is None or design.W is None else task.combiners.fault(design.W)


def violation(design: Design, samples: Samples, task: Task, hardware: Hardware) -> str | None:
    """The power or hardware limit that a design breaks, or None."""
    fault = power_fault(float(design.p.sum()), _fitted_samples(design, samples), task.problem)
    return fault or hardware_fault(design, task, hardware)
