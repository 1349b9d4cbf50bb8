"""What a method returns, and the rates that it gives."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from thp.core import validation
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


def checked_frames(H: ArrayLike) -> Complex:
    """H as (T, subcarriers, K, M)."""
    shape = np.shape(H) if isinstance(H, np.ndarray) else (H := validation.complex_array("H", H)).shape
    if len(shape) not in (3, 4):
        raise ValueError(
            f"H must have shape (frames, users, antennas) or (T, subcarriers, K, M), not {shape}"
        )
    if 0 in shape:
        missing = (*("frames", "subcarriers")[: len(shape) - 2], "users", "antennas")
        raise ValueError(f"H has no {missing[shape.index(0)]}: its shape is {shape}")
    validation.sizes("H", shape[0], shape[1] if len(shape) == 4 else 1, *shape[-2:])
    return validation.complex_array("H", H).reshape(shape[0], -1, *shape[-2:])


def rates(H: ArrayLike, F: ArrayLike, p: ArrayLike, alpha: float) -> Real:
    """Rates (T, K) in bit/s/Hz under RZF with unit-norm beams and unit noise.

    The beams are the columns of F E^H (E E^H + alpha I)^-1 with E = H F, for F (M, S) and powers p (K,).
    H is (T, K, M), or (T, subcarriers, K, M), whose rates are averaged over the subcarriers.
    """
    frames, precoder = checked_frames(H), validation.complex_array("F", F)
    T, subcarriers, K, M = frames.shape
    if precoder.ndim != 2 or len(precoder) != M or not precoder.size:
        raise ValueError(f"F must have shape ({M}, chains) for {M} antennas, not {precoder.shape}")
    validation.finite("F", precoder)
    powers = validation.per_user("p", p, zero=True)
    if len(powers) != K:
        raise ValueError(f"p must have shape ({K},), one power a user, not {np.shape(p)}")
    with np.errstate(invalid="ignore", over="ignore"):
        design = Design(precoder, powers, validation.number("alpha", alpha, 0))
        result = design_gains(design, frames.reshape(-1, K, M)).rates(powers)
    if not np.isfinite(result).all():  # a bad entry of H always shows here, which spares a pass over H
        validation.channel("H", frames.reshape(np.shape(H)))
        raise ValueError(
            f"alpha = {alpha} is too small for these channels: H F F^H H^H + alpha I is singular"
        )
    return result if subcarriers == 1 else result.reshape(T, subcarriers, K).mean(1)
