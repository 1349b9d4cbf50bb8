"""Phased zero forcing (Liang, Xu and Dong, 2014)."""

import numpy as np

from thp.baselines.per_frame import Sampled, equally, phases_of
from thp.baselines.scope import budget, lacks_budget, lacks_chains, lacks_free_phases, lacks_one_band
from thp.core.arrays import Complex, adjoint
from thp.rf import FullDps
from thp.rf.tunable import TunableStructure
from thp.task import Task

RIDGE = 1e-12  # lets identical users through the inverse


class PhasedZf(Sampled):
    """A chain for each user, with the phases of H^H. Zero forcing on H F, with equal powers.

    On a tunable structure, F is the nearest that it can build.
    """

    def skip(self, task: Task) -> str | None:
        tunable = isinstance(task.rf, TunableStructure) and not task.follows_subcarrier
        lacks_phases = None if tunable else lacks_free_phases(task)
        return lacks_budget(task) or lacks_phases or lacks_one_band(task) or lacks_chains(task)

    def transmit(self, H: Complex, task: Task) -> tuple[Complex, Complex]:
        (T, K, M), S = H.shape, task.rf.chains
        baseband = np.zeros((T, S, K), complex)
        if isinstance(task.rf, FullDps):
            F = np.full((T, M, S), task.rf.modulus + 0j)
            F[:, :, :K] = used = phases_of(adjoint(H), task.rf)  # the other chains stay silent
        else:
            aims = adjoint(H / (np.linalg.norm(H, axis=2, keepdims=True) + 1e-300))[:, :, np.arange(S) % K]
            F = used = np.array([task.rf.nearest(aim) for aim in aims])
        E = H @ used
        gains = np.linalg.norm(E, axis=2, keepdims=True)
        E /= np.where(gains > 0, gains, 1)  # the beams keep their directions, and the ridge suits every user
        inverse: Complex = adjoint(E) @ np.linalg.inv(E @ adjoint(E) + RIDGE * np.eye(K))
        baseband[:, : used.shape[2]] = equally(inverse, adjoint(used) @ used, budget(task))
        return F, baseband
