"""Hybrid block diagonalisation (Ni and Dong, 2016)."""

import numpy as np

from thp.baselines.modes import block_diagonalise_behind
from thp.baselines.per_frame import Sampled, distinct_beams, in_chunks, phases_of, samples_of, user_side
from thp.baselines.scope import budget, lacks_budget, lacks_chains, lacks_free_phases, lacks_one_band
from thp.core.arrays import Complex, adjoint
from thp.links.base import strongest_modes
from thp.links.combiners import whitened
from thp.method import Transmission
from thp.rf import FullDps
from thp.task import Task


class HybridBd(Sampled):
    """DFT combiners, the phases of the combined channel as F, then block diagonalisation and water-filling.

    The published method has a chain at the base station for each chain of a user. With fewer, or with digital
    receivers, F follows each user's d strongest modes instead. Chains that are left over stay silent.
    """

    multi_antenna = True

    def skip(self, task: Task) -> str | None:
        return lacks_budget(task) or lacks_free_phases(task) or lacks_one_band(task) or lacks_chains(task)

    def transmit(self, H: Complex, task: Task) -> Transmission:
        return in_chunks(_precode, H, task)


def _precode(frames: Complex, task: Task) -> tuple[Complex, ...]:
    """F, the baseband and any combiners, for frames (T, 1, K, N, M)."""
    assert isinstance(task.rf, FullDps)
    H, combiners = samples_of(frames), []
    (T, K, _, M), S, R, d = H.shape, task.rf.chains, task.user_chains, task.streams
    if R:
        A = distinct_beams(user_side(task).rf, 1)
        strength = np.abs(adjoint(A) @ H).sum(axis=3)
        W = A.T[np.argsort(-strength, axis=2, kind="stable")[:, :, :R]].mT
        rows, H, combiners = adjoint(W) @ H, whitened(W) @ H, [W]
    if not R or K * R > S:
        rows = H = strongest_modes(H, d)
    used = phases_of(adjoint(rows.reshape(T, -1, M)), task.rf)
    F, baseband = np.full((T, M, S), task.rf.modulus + 0j), np.zeros((T, S, K * d), complex)
    F[:, :, : used.shape[2]] = used
    baseband[:, : used.shape[2]] = block_diagonalise_behind(H, used, d, budget(task))
    return F, baseband, *combiners
