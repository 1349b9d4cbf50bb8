"""Alternating minimisation by phase extraction (Yu, Shen, Zhang and Letaief, 2016)."""

import numpy as np

from thp.baselines.approximation import Approximation
from thp.baselines.per_frame import phases_of, spanning, unit
from thp.core.arrays import Complex, adjoint
from thp.rf import FullDps
from thp.task import Task

ITERATIONS = 20
MOMENTUM = 0.9  # with it, they do the work of about 70 plain ones
ROUNDED = 3  # further iterations on the grid of coarse phases


class PeAltmin(Approximation):
    """F and a semi-unitary B whose product is near the digital precoder, and then RZF on H F.

    The users' combiners are fitted in the same way.
    """

    def _candidates(self, V: Complex, task: Task) -> list[Complex]:
        rf = task.rf
        assert isinstance(rf, FullDps)
        start = F = ahead = spanning(adjoint(V[:, task.subcarriers // 2]), task)
        for _ in range(ITERATIONS):
            previous, F = F, unit(target(V, ahead))
            ahead = F + MOMENTUM * (F - previous)
        for _ in range(0 if rf.bits is None else ROUNDED):
            F = phases_of(target(V, F), rf)
        # With two chains a stream the start holds V exactly, which a semi-unitary B cannot keep.
        return [phases_of(start, rf), phases_of(F, rf)]


def target(W: Complex, F: Complex) -> Complex:
    """W B^H summed over the subcarriers, (T, M, S), where B = V U^H from the SVD W^H F = U S V^H."""
    U, _, Vh = np.linalg.svd(adjoint(W) @ F[:, None], full_matrices=False)
    return (W @ (U @ Vh)).sum(axis=1)
