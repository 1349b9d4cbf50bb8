"""Alternating minimisation by phase extraction (Yu, Shen, Zhang and Letaief, 2016)."""

import numpy as np

from thp.baselines.per_frame import Sampled, digital_rzf, phases_of, rzf_behind, spanning, unit
from thp.baselines.scope import budget, lacks_budget, lacks_free_phases
from thp.core.arrays import Complex, adjoint
from thp.links.gains import rates_of_beams
from thp.method import Task
from thp.rf import FullDps

ITERATIONS = 20
MOMENTUM = 0.9  # with it, they do the work of about 70 plain ones
ROUNDED = 3  # further iterations on the grid of coarse phases


class PeAltmin(Sampled):
    """F and a semi-unitary B whose product is near the digital RZF precoder W, and then RZF on H F."""

    def skip(self, task: Task) -> str | None:
        return lacks_budget(task) or lacks_free_phases(task)

    def transmit(self, H: Complex, task: Task) -> tuple[Complex, Complex]:
        rf, frames = task.rf, H.reshape(-1, task.subcarriers, *H.shape[1:])
        assert isinstance(rf, FullDps)
        W = digital_rzf(frames, budget(task))
        start = F = ahead = spanning(adjoint(W[:, task.subcarriers // 2]), task)
        for _ in range(ITERATIONS):
            previous, F = F, unit(target(W, ahead))
            ahead = F + MOMENTUM * (F - previous)
        for _ in range(0 if rf.bits is None else ROUNDED):
            F = phases_of(target(W, F), rf)
        # With two chains a user the start holds W exactly, which a semi-unitary B cannot keep.
        first, last = (rzf_behind(frames, phases_of(one, rf), budget(task)) for one in (start, F))
        before, after = (rates_of_beams(H, A @ B).reshape(len(frames), -1).sum(1) for A, B in (first, last))
        better = np.repeat(after >= before, task.subcarriers)[:, None, None]
        return np.where(better, last[0], first[0]), np.where(better, last[1], first[1])


def target(W: Complex, F: Complex) -> Complex:
    """W B^H summed over the subcarriers, (T, M, S), where B = V U^H from the SVD W^H F = U S V^H."""
    U, _, Vh = np.linalg.svd(adjoint(W) @ F[:, None], full_matrices=False)
    return (W @ (U @ Vh)).sum(axis=1)
