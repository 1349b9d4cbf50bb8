"""Where the RF variables start."""

import numpy as np

from thp.arrays import Complex, Real
from thp.rf.base import Structure

STARTS = ("covariance", "random")


def covariance_start(H: Complex, rf: Structure, rng: np.random.Generator) -> Real:
    """The variables nearest to the top eigenvectors of the sum of the users' trace-normalised covariances."""
    T, K, M = H.shape
    norms = np.linalg.norm(H, axis=(0, 2), keepdims=True)
    rows = (H / np.where(norms > 0, norms, 1)).reshape(T * K, M)
    if len(rows) < M:  # the smaller Gram matrix has the same spectrum, and keeps the cost linear in M
        strengths, vectors = np.linalg.eigh(rows @ rows.conj().T)
        vectors = rows.conj().T @ vectors[:, -rf.chains :]
    else:
        strengths, vectors = np.linalg.eigh(rows.conj().T @ rows)
    found = min(rf.chains, int((strengths > 1e-9 * strengths[-1]).sum()))
    F = rng.standard_normal((M, rf.chains, 2)) @ [1, 1j]  # for directions that the samples do not fix
    top = vectors[:, ::-1][:, :found]
    F[:, :found] = top * np.exp(-1j * np.angle((top * F[:, :found]).sum(0)))  # LAPACK's phase is arbitrary
    return rf.locate(F / np.linalg.norm(F, axis=0))
