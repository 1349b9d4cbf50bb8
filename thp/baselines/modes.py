"""Beams that the other users do not hear, in each sample."""

import numpy as np

from thp.baselines.zero_forcing import spending, water_fill_each
from thp.core.arrays import Complex, adjoint
from thp.links.combiners import inverse_root

FLOOR = 1e-12  # of a user's gain: a weaker mode counts as absent, and is neither served nor nulled


def block_diagonalise(H: Complex, streams: int, power: float, equal_powers: bool = False) -> Complex:
    """Beams (T, M, K streams) for H (T, K, N, M), each in the null space of all the other users' rows.

    A user's beams are the strongest singular vectors of its channel in that space. The power is water-filled
    over all streams, or shared equally by those that exist.

    One factorisation serves all users, whatever their ranks. Let A hold all rows, and [A^H; e I] = [Q; e Z] R
    with e^2 = FLOOR, so that Z Z^H = (A A^H + e^2 I)^-1. If user k's rows of Z have the singular value s and
    the right singular vector v, then Q v is one of its beams, and has the gain 1 / s^2 - e^2.
    """
    T, K, N, M = H.shape
    norms = np.linalg.norm(H, axis=(2, 3), keepdims=True)
    A = (H / np.where(norms > 0, norms, 1)).reshape(T, K * N, M)
    ridge = np.broadcast_to(np.sqrt(FLOOR) * np.eye(K * N), (T, K * N, K * N))
    Q = np.linalg.qr(np.concatenate([adjoint(A), ridge], axis=1)).Q
    _, values, vectors = np.linalg.svd(Q[:, M:].reshape(T, K, N, K * N), full_matrices=False)  # of e Z
    beams = Q[:, :M] @ adjoint(vectors[:, :, : -streams - 1 : -1].reshape(T, K * streams, K * N))
    excess = values[:, :, : -streams - 1 : -1] ** -2 - 1  # the gain, in units of FLOOR
    gains = (np.where(excess > 1e-4, excess, 0) * FLOOR * norms[..., 0] ** 2).reshape(T, -1)
    if equal_powers:
        shares = (gains > 0).astype(float)
    else:
        cost = np.divide(1, gains, out=np.full_like(gains, np.inf), where=gains > 0)
        shares = water_fill_each(cost, power) / np.where(gains > 0, gains, 1)
    lengths = np.linalg.norm(beams, axis=1)
    beams *= (np.sqrt(shares) / np.where(lengths > 0, lengths, 1))[:, None]
    return beams * spending(beams, power)


def block_diagonalise_behind(
    H: Complex, F: Complex, streams: int, power: float, equal_powers: bool = False
) -> Complex:
    """The baseband (T, S, K streams) that does `block_diagonalise` within the span of F (T, M, S)."""
    root = inverse_root(F)
    baseband = root @ block_diagonalise(H @ (F @ root)[:, None], streams, power, equal_powers)
    return baseband * spending(F @ baseband, power)
