"""RZF that sees only a part of H F, in plain NumPy."""

import numpy as np

from thp.core.arrays import Complex, Real
from thp.kernels.products import effective, gram


def masked_rates(H: Complex, F: Complex, p: Real, alpha: float, mask: Real) -> Real:
    """Rates (T, K) when RZF sees only (H F) * mask, for a mask (K, S).

    If the mask is block diagonal, each block of users has its own RZF, and hears the others' beams.
    """
    E = effective(H, F)
    known, own = E * mask, np.eye(len(p), dtype=bool)
    try:
        W = np.linalg.solve(known @ known.conj().mT + alpha * own, known)
    except np.linalg.LinAlgError:
        return np.full(E.shape[:-1], np.nan)  # as the kernels give
    norms = np.vecdot(W, W @ gram(F)).real
    C = E @ W.conj().mT
    heard = (C.real**2 + C.imag**2) * (p / np.where(norms > 0, norms, 1))[:, None]
    return np.log1p(heard[:, own] / (1 + np.where(own, 0, heard).sum(axis=-1))) / np.log(2)
