"""Spatially sparse precoding (El Ayach, Rajagopal, Abu-Surra, Pi and Heath, 2014)."""

import math

import numpy as np

from thp.baselines.approximation import Approximation
from thp.baselines.per_frame import dictionary, is_planar
from thp.baselines.scope import lacks_budget, lacks_chains, lacks_full_beams
from thp.core import validation
from thp.core.arrays import Complex, Index, adjoint
from thp.task import Task

ENTRIES = 2**17  # of the correlations that are worked on at a time


class Omp(Approximation):
    """Orthogonal matching pursuit of the digital precoder and combiners, and then RZF on H F.

    The dictionary is the structure's codebook. Phase shifters get a DFT with `oversampling` beams an antenna.
    """

    def __init__(self, frames: int | None = None, oversampling: int = 4) -> None:
        super().__init__(frames)
        self.oversampling = validation.whole("oversampling", oversampling, 1, 16)

    def skip(self, task: Task) -> str | None:
        return lacks_full_beams(task) or lacks_budget(task) or lacks_chains(task)

    def _candidates(self, V: Complex, task: Task) -> list[Complex]:
        A = dictionary(task.rf, math.isqrt(self.oversampling) if is_planar(task.rf) else self.oversampling)
        W = adjoint(V).reshape(len(V), -1, len(A))
        count = max(1, ENTRIES // (W.shape[1] * A.shape[1]))
        picked = [pursue(W[t : t + count], A, task.rf.chains) for t in range(0, len(W), count)]
        return [A.T[np.concatenate(picked)].mT]


def pursue(W: Complex, A: Complex, count: int) -> Index:
    """Different beams (T, count) of the dictionary A (M, N), for each frame's target W^H (T, streams, M).

    Each is the one that best matches what least squares on those before it leaves of the target.
    """
    T, frames = len(W), np.arange(len(W))[:, None]
    picked, basis = np.empty((T, count), np.int64), np.zeros((T, count, len(A)), complex)
    left = W @ A  # the residual's correlation with each beam, (T, streams, N)
    for s in range(count):
        match = np.einsum("tkn,tkn->tn", left.view(float), left.view(float)).reshape(T, -1, 2).sum(axis=2)
        match[frames, picked[:, :s]] = -1
        picked[:, s] = match.argmax(axis=1)
        q = A.T[picked[:, s]]
        q -= (np.vecdot(basis[:, :s], q[:, None])[:, None] @ basis[:, :s])[:, 0]  # Gram-Schmidt
        norms = np.linalg.norm(q, axis=1, keepdims=True)
        basis[:, s] = q = q / np.where(norms > 1e-6, norms, np.inf)
        left -= (W @ q[:, :, None]) * (q.conj() @ A)[:, None]
    return picked
