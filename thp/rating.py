"""The rates of any design, with the arguments checked. It depends on no method."""

import numpy as np
from numpy.typing import ArrayLike

from thp.core import validation
from thp.core.arrays import Complex, Real
from thp.design import Design, design_gains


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
