"""What a method returns."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from thp.core.arrays import Complex, Real
from thp.kernels.factored import Samples, dense
from thp.kernels.products import effective, gram
from thp.links.gains import Gains
from thp.links.linear import Rzf
from thp.links.model import masked_gains, rate_model
from thp.problems.base import Problem

Status = Literal["ok", "infeasible", "skipped", "failed"]


@dataclass(frozen=True, eq=False)
class Trace:
    """A solver's own estimates, one entry a frame (one an iteration for `saa`)."""

    objective: Real  # the problem's figure of merit: sum rate, utility, power in dB, ...
    constraint: Real  # the worst constraint; at most 0 when all hold, and 0 if there are none

    @classmethod
    def of(cls, problem: Problem, costs: Real, worst: Real) -> "Trace":
        """From the values of h_0 and of the worst of h_1..h_m."""
        return cls(
            np.array([problem.figure(cost) for cost in costs]), np.where(np.isneginf(worst), 0.0, worst)
        )


@dataclass(frozen=True, eq=False)
class Design:
    """The slow-timescale choices. RZF in the baseband follows from them in each frame."""

    F: Complex  # (M, S) RF precoder
    p: Real  # (K,) powers, against unit noise
    alpha: float  # RZF regularisation
    baseband: Complex | None = None  # (S, S) fixed matrix between F and RZF
    status: Status = "ok"
    reason: str | None = None  # why the status is not "ok"
    trace: Trace | None = None
    iterations: int | None = None  # the steps that an iterative method took
    stop_reason: str | None = None  # and why it stopped
    warning: str | None = None  # the scorer's doubt about an "ok" design
    mask: Real | None = None  # (K, S) of 0 and 1: RZF sees only these entries of H F, as in per-group JSDM
    fitted_frames: int | None = None  # if set, the status is judged on only so many of the latest frames

    @property
    def precoder(self) -> Complex:
        """The (M, S) matrix that RZF works behind."""
        return self.F if self.baseband is None else self.F @ self.baseband


def design_gains(design: Design, H: Samples) -> Gains:
    """The gains of a sound design on samples H (T, K, M). Every design is scored through this."""
    F = design.precoder
    if design.mask is not None:
        return masked_gains(effective(dense(H), F), gram(F), design.alpha, design.mask)
    return rate_model(Rzf()).gains_of(H, F, design.alpha)
