"""The one scorer: every method's figures, status and limits are judged here."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from thp.core import validation
from thp.core.arrays import Complex, Real
from thp.design import Design, design_gains
from thp.links import combiners
from thp.method import Hardware
from thp.metrics.base import Metric, Served, measure_all
from thp.optim.scale import Scale
from thp.problems.base import Problem, margins
from thp.problems.pfs import utilities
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
    F, p, alpha = np.array(design.F, complex, order="C"), np.array(design.p, float), float(design.alpha)
    baseband = None if design.baseband is None else np.array(design.baseband, complex, order="C")
    M, S = task.rf.antennas, task.rf.antennas if hardware == "digital" else task.rf.chains
    mask, K = None if design.mask is None else np.array(design.mask, float), task.users
    W = None if design.W is None else np.array(design.W, complex, order="C")
    if (W is None) != (task.user_chains is None):
        raise ValueError(
            f"design.W must be the combiners, (K, N, R) = {(K, task.user_antennas, task.user_chains)}"
            if W is None
            else "design.W must be None, as the users have digital receivers"
        )
    arrays = ("F", F, (M, S)), ("p", p, (K,)), ("baseband", baseband, (S, S)), ("mask", mask, (K, S))
    for name, value, shape in (*arrays, ("W", W, (K, task.user_antennas, task.user_chains))):
        if value is not None and (value.shape != shape or not np.isfinite(value).all()):
            raise ValueError(f"design.{name} must be finite and of shape {shape}; its shape is {value.shape}")
    if p.min() < 0 or not 0 <= alpha < math.inf:
        raise ValueError("design.p and design.alpha must be finite and not negative")
    return task.completed(design, F=F, p=p, alpha=alpha, baseband=baseband, mask=mask, W=W)


def _fitted_samples(design: Design, H: Complex, task: Task) -> Complex:
    """The training samples that the design answers for."""
    if design.fitted_frames is None:
        return H
    return H[-validation.whole("design.fitted_frames", design.fitted_frames) * task.subcarriers :]


def with_status(
    design: Design, H: Complex, estimate: Complex | None, task: Task, hardware: Hardware = "structure"
) -> Design:
    """The design with the status and the warning that it earns on its training samples (T, K N, M)."""
    design, problem = validate_design(design, task, hardware), task.problem
    H, estimate = (
        _fitted_samples(design, H, task),
        estimate if estimate is None else _fitted_samples(design, estimate, task),
    )
    gains, limit = design_gains(design, H, estimate), Scale.of(H, problem).limit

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
    warning = "; ".join(filter(None, [*own, wasted])) or None
    return replace(design, status="ok", reason=None, warning=warning)


def power_fault(power: float, H: Complex, problem: Problem) -> str | None:
    """Why this total power is not allowed, or None. H holds the training samples."""
    limit = Scale.of(H, problem).limit
    if not power > limit * (1 + 1e-6):
        return None
    return f"the total power {power:.6g} is above the limit {limit:.6g} (both are linear, and not in dB)"


def hardware_fault(design: Design, task: Task, hardware: Hardware) -> str | None:
    """Why the design's F or combiners cannot be built, or None."""
    fault = task.rf.fault(design.F.copy()) if hardware == "structure" else None
    if fault:
        return f"{fault} (task.rf.nearest(F) gives an F that can be built)"
    return None if design.W is None else combiners.fault(design.W, task.bits)


def violation(design: Design, H: Complex, task: Task, hardware: Hardware) -> str | None:
    """The power or hardware limit that a design breaks, or None."""
    fault = power_fault(float(design.p.sum()), _fitted_samples(design, H, task), task.problem)
    return fault or hardware_fault(design, task, hardware)
