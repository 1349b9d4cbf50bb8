"""Where the RF variables start."""

import numpy as np

from thp.core.arrays import Complex, Real
from thp.kernels.factored import condensed, dense
from thp.kernels.products import gram
from thp.optim.relaxation import Relaxation
from thp.rf.base import Structure
from thp.samples import Samples
from thp.stages import seen_by_F

STARTS = ("covariance", "random")
ITERATIONS = 8
SLAB = 128  # rows at a time, so that their conjugate is never copied whole
LARGE = 128  # rows and antennas past which a whole eigendecomposition costs too much


def _random_columns(rf: Structure, rng: np.random.Generator) -> Complex:
    """(M, S). Each element of the array gets the same numbers, however the elements are numbered."""
    V = np.asarray(rng.standard_normal((rf.antennas, rf.chains, 2)) @ [1, 1j], complex)
    return V.reshape(rf.rows, -1, rf.chains).swapaxes(0, 1).reshape(V.shape) if rf.by_columns else V


def _top_directions(rows: Complex, V: Complex) -> Complex:
    """The top eigenvectors of rows^H rows, with V's random columns for those that the rows do not fix."""
    count = V.shape[1]
    if min(rows.shape) > max(LARGE, 4 * count):  # subspace iteration, at a cost linear in both sizes
        basis = (np.random.default_rng(0).standard_normal((2 * count, len(rows))) @ rows).conj().T
        for _ in range(ITERATIONS):
            basis = np.linalg.qr(((rows @ basis).conj().T @ rows).conj().T).Q
        strengths, vectors = np.linalg.eigh(gram(rows @ basis))
        vectors = basis @ vectors
    elif len(rows) < rows.shape[1]:  # the smaller Gram matrix has the same spectrum, and a cost linear in M
        strengths, vectors = np.linalg.eigh(rows @ rows.conj().T)
        vectors = rows.conj().T @ vectors[:, -count:]
    else:
        strengths, vectors = np.linalg.eigh(sum(gram(rows[n : n + SLAB]) for n in range(0, len(rows), SLAB)))
    found = min(count, int((strengths > 1e-9 * strengths[-1]).sum()))
    top = vectors[:, ::-1][:, :found]
    V[:, :found] = top * np.exp(-1j * np.angle((top * V[:, :found]).sum(0)))  # LAPACK's phase is arbitrary
    return np.asarray(V / np.linalg.norm(V, axis=0))


def covariance_start(
    samples: Samples, relaxation: Relaxation, rng: np.random.Generator, sensitivities: Real | None = None
) -> Real:
    """The variables nearest to the top eigenvectors V of the sum of the users' trace-normalised covariances.

    `sensitivities` (K,), if known, weight that sum by their roots. Any rotation of V serves RZF as well as
    V does, so a few alternating projections then look for one that the hardware can follow.
    Combiners start from each user's receive covariance, and V then belongs to the combined channel.
    """
    task, rf = relaxation.task, relaxation.rf
    values = {"W": task.combiners.from_covariance(dense(samples.true))} if task.combiners else {}
    H = condensed(seen_by_F(Samples(samples.true), values).true)
    (T, rows, M), outputs = H.shape, task.outputs
    norms = np.sqrt(np.vecdot(H, H).real.sum(0).reshape(-1, outputs).sum(1))
    weights = 1 / np.where(norms > 0, norms, 1)
    if sensitivities is not None and sensitivities.max() > 0:
        weights *= np.maximum(sensitivities / sensitivities.max(), 1e-4) ** 0.25
    weighted = (H * weights.repeat(outputs)[:, None]).reshape(T * rows, M)
    V = aim = _top_directions(weighted, _random_columns(rf, rng))
    for _ in range(ITERATIONS if sensitivities is not None and not relaxation.in_beam_space else 0):
        F = rf.relaxed(rf.locate(aim))
        if F.shape != V.shape:
            break
        left, _, right = np.linalg.svd(V.conj().T @ F)
        aim = V @ (left @ right)
    return relaxation.locate(values | {"F": aim})
