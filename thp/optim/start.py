"""Where F and the combiners start: from the covariances of the channel."""

import numpy as np
from scipy.linalg import block_diag

from thp.blocks import Values
from thp.core.arrays import Complex, Real
from thp.kernels.factored import condensed, dense
from thp.kernels.products import gram
from thp.optim.relaxation import Relaxation
from thp.rf.base import Structure
from thp.rf.stations import Stations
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
    samples: Samples,
    relaxation: Relaxation,
    rng: np.random.Generator,
    sensitivities: Real | None = None,
    values: Values = {},  # noqa: B006
) -> Real:
    """The variables nearest to the top eigenvectors V of the sum of the users' trace-normalised covariances.

    `sensitivities` (K,), if known, weight that sum by their roots. Any rotation of V serves RZF as well as
    V does, so a few alternating projections then look for one that the hardware can follow.
    Combiners start from each user's receive covariance, and V then belongs to the combined channel.
    Each of several stations has its own V. `values` holds those of the declared variables.
    """
    task, true = relaxation.task, Samples(samples.true).held(values)
    values = values | ({"W": task.combiners.from_covariance(dense(true.true))} if task.combiners else {})
    if "F" not in relaxation.blocks or not len(relaxation.low[relaxation.spans["F"]]):
        return relaxation.locate(values, rng)
    seen = seen_by_F(true, values, task.layout.mask)
    H = condensed(seen.true if seen.known is None else seen.known)
    (T, rows, M), outputs = H.shape, task.outputs
    norms = np.sqrt(np.vecdot(H, H).real.sum(0).reshape(-1, outputs).sum(1))
    weights = 1 / np.where(norms > 0, norms, 1)
    if sensitivities is not None and sensitivities.max() > 0:
        weights *= np.maximum(sensitivities / sensitivities.max(), 1e-4) ** 0.25
    weighted = (H * weights.repeat(outputs)[:, None]).reshape(T * rows, M)
    rf = relaxation.rf.station if isinstance(relaxation.rf, Stations) else relaxation.rf
    rotations = ITERATIONS if sensitivities is not None and not relaxation.in_beam_space else 0
    aims = [_aim(own, rf, rng, rotations) for own in np.hsplit(weighted, task.stations)]
    return relaxation.locate(values | {"F": block_diag(*aims) if len(aims) > 1 else aims[0]}, rng)


def _aim(rows: Complex, rf: Structure, rng: np.random.Generator, rotations: int) -> Complex:
    """The top eigenvectors of rows^H rows, rotated towards what the structure can build."""
    V = aim = _top_directions(rows, _random_columns(rf, rng))
    for _ in range(rotations):
        F = rf.relaxed(rf.locate(aim))
        if F.shape != V.shape:
            break
        left, _, right = np.linalg.svd(V.conj().T @ F)
        aim = V @ (left @ right)
    return aim
