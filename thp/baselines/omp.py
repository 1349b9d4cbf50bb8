"""Spatially sparse precoding (El Ayach, Rajagopal, Abu-Surra, Pi and Heath, 2014)."""

import numpy as np

from thp.baselines.per_frame import Sampled, digital_rzf, phases_of, rzf_behind
from thp.baselines.scope import budget, lacks_budget, lacks_free_phases
from thp.core import validation
from thp.core.arrays import Complex, Index, adjoint
from thp.method import Task
from thp.rf import FullCodebook, FullDps
from thp.rf.codebook import MAX_BEAMS

ENTRIES = 2**17  # of the correlations that are worked on at a time


class Omp(Sampled):
    """Orthogonal matching pursuit of the digital RZF precoder W, and then RZF on H F.

    The dictionary is the structure's codebook. Phase shifters get a DFT with `oversampling` beams an antenna.
    """

    def __init__(self, frames: int | None = None, oversampling: int = 4) -> None:
        super().__init__(frames)
        self.oversampling = validation.whole("oversampling", oversampling, 1, 16)

    def skip(self, task: Task) -> str | None:
        if lacks_free_phases(task) and not isinstance(task.rf, FullCodebook):
            return "applies to rf=full_dps and rf=full_codebook only"
        return lacks_budget(task)

    def _dictionary(self, task: Task) -> Complex:
        rf = task.rf
        if isinstance(rf, FullCodebook):
            return rf.beams
        assert isinstance(rf, FullDps)
        beams_an_antenna = min(self.oversampling, MAX_BEAMS // rf.antennas)
        each_axis = int(beams_an_antenna**0.5) if 1 < rf.rows < rf.antennas else beams_an_antenna
        beams = FullCodebook(each_axis).sized(rf.antennas, rf.chains, rf.rows, rf.by_columns).beams
        return phases_of(beams, rf)

    def transmit(self, H: Complex, task: Task) -> tuple[Complex, Complex]:
        frames, A = H.reshape(-1, task.subcarriers, *H.shape[1:]), self._dictionary(task)
        W = adjoint(digital_rzf(frames, budget(task))).reshape(len(frames), -1, len(A))
        count = max(1, ENTRIES // (W.shape[1] * A.shape[1]))
        picked = np.concatenate(
            [pursue(W[t : t + count], A, task.rf.chains) for t in range(0, len(W), count)]
        )
        return rzf_behind(frames, A.T[picked].mT, budget(task))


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
