"""The users' analog combiners W (K, N, R), whose entries have modulus 1/sqrt(N). A user receives W^H y."""

import math

import numpy as np

from thp.core.arrays import Complex, Real, adjoint
from thp.rf.dps import aligned, levels


def inverse_root(W: Complex) -> Complex:
    """(W^H W)^(-1/2) for each matrix, with zero gain in any direction that it loses."""
    values, vectors = np.linalg.eigh(adjoint(W) @ W)
    kept = values > 1e-10 * values[..., -1:]
    return vectors * (kept / np.sqrt(np.where(kept, values, 1)))[..., None, :] @ adjoint(vectors)


def whitened(W: Complex) -> Complex:
    """Rows (..., R, N) that keep what W^H y holds, and leave the noise white."""
    return inverse_root(W) @ adjoint(W)


def combined(W: Complex, rows: Complex) -> Complex:
    """Samples (T, K N, any) behind the combiners, (T, K R, any). The rows of an estimate may follow."""
    (K, N, _), T, width = W.shape, len(rows), rows.shape[2]
    return (whitened(W) @ rows.reshape(T, -1, K, N, width)).reshape(T, -1, width)


def build(phases: Real, bits: int | None) -> Complex:
    """The combiners with these phases (K, N, R), or the nearest that `bits` allow.

    Where a column depends on those before it, one of its entries changes sign, so that no chain is wasted.
    """
    if bits is not None:
        phases = np.array([levels(aligned(own, bits), bits) for own in phases]) * (math.tau / 2**bits)
    W, (_, N, R) = np.exp(1j * phases) / math.sqrt(phases.shape[1]), phases.shape
    for own in W if R > 1 and np.linalg.svd(W, compute_uv=False).min() < 1e-4 else ():
        for chain in range(1, R):
            basis = np.linalg.qr(own[:, :chain]).Q
            outside = np.eye(N) - basis @ adjoint(basis)
            if np.linalg.norm(outside @ own[:, chain]) < 1e-4:
                own[outside.diagonal().real.argmax(), chain] *= -1
    return W


def from_covariance(H: Complex, chains: int, bits: int | None = None) -> Complex:
    """The phases of the top eigenvectors of each user's receive covariance, for samples H (T, K, N, M)."""
    covariances = np.array([(own @ adjoint(own)).sum(0) for own in H.swapaxes(0, 1)])
    vectors = np.linalg.eigh(covariances)[1][:, :, : -chains - 1 : -1]
    return build(np.angle(vectors * vectors[:, :1].conj()), bits)


def fault(W: Complex, bits: int | None) -> str | None:
    """Why combiners (..., N, R) cannot be built, or None."""
    if not np.abs(np.abs(W) - W.shape[-2] ** -0.5).max() <= 1e-9:
        return "the entries of the combiners W must have modulus 1/sqrt(N)"
    if (
        bits is not None
        and np.abs(np.angle(W / np.exp(1j * math.tau / 2**bits * levels(np.angle(W), bits)))).max() > 1e-8
    ):
        return f"a phase of the combiners W is off the {bits}-bit grid"
    return None
