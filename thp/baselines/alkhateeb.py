"""Two-stage multi-user hybrid precoding (Alkhateeb, Leus and Heath, 2015)."""

from functools import partial

import numpy as np

from thp.baselines.modes import block_diagonalise_behind
from thp.baselines.per_frame import Sampled, distinct_beams, in_chunks, samples_of, user_side
from thp.baselines.scope import budget, lacks_budget, lacks_chains, lacks_full_beams, lacks_one_band
from thp.core import validation
from thp.core.arrays import Complex, Index, adjoint
from thp.links.combiners import whitened
from thp.method import Transmission
from thp.task import Task

PAIRS = 2**18  # of a transmit and a receive beam, whose gains are worked out at a time


class Alkhateeb(Sampled):
    """Each user takes its best pair of a transmit and a receive beam. Zero forcing follows.

    All users get the same power.

    Parameters
    ----------
    frames : int or None
        The number of scoring frames. None means 50.
    oversampling : int
        Phase shifters choose from a DFT with so many beams an antenna, on each axis of the array. With
        `rf=full_codebook`, the base station chooses from that codebook.
    """

    multi_antenna = True

    def __init__(self, frames: int | None = None, oversampling: int = 8) -> None:
        super().__init__(frames)
        self.oversampling = validation.whole("oversampling", oversampling, 1, 16)

    def skip(self, task: Task) -> str | None:
        if task.streams > 1:
            return "sends one stream to each user, so it needs system.streams=1"
        return lacks_budget(task) or lacks_full_beams(task) or lacks_one_band(task) or lacks_chains(task)

    def transmit(self, H: Complex, task: Task) -> Transmission:
        sending = distinct_beams(task.rf, self.oversampling)
        receiving = distinct_beams(user_side(task).rf, self.oversampling) if task.user_chains else None
        return in_chunks(partial(_precode, sending, receiving), H, task)


def _precode(sending: Complex, receiving: Complex | None, frames: Complex, task: Task) -> tuple[Complex, ...]:
    """F, the baseband and any combiners, for the two codebooks and frames (T, 1, K, N, M)."""
    H, combiners, K, S = samples_of(frames), [], task.users, task.rf.chains
    F = sending.T[np.array([_choose_beams(h, sending, receiving, S) for h in H])].mT
    own = F.mT[:, :K, :, None]  # each user's transmit beam
    if receiving is not None:
        gains = np.abs(adjoint(H @ own) @ receiving)[:, :, 0]
        W = receiving.T[np.argsort(-gains, axis=2, kind="stable")[:, :, : task.user_chains]].mT
        H, combiners = whitened(W) @ H, [W]
    if H.shape[2] > 1:  # a user with several outputs adds them up to suit its own beam
        H = adjoint(H @ own) @ H
    baseband = np.zeros((len(H), S, K), complex)
    baseband[:, :K] = block_diagonalise_behind(H, F[:, :, :K], 1, budget(task), equal_powers=True)
    return F, baseband, *combiners


def _choose_beams(H: Complex, sending: Complex, receiving: Complex | None, chains: int) -> Index:
    """Different transmit beams (S,) for one frame H (K, N, M): one a user, and then any for silent chains.

    Zero forcing cannot part two users on one beam, so a user whose best beam is taken gets its next best.
    """
    free, chosen = np.ones(sending.shape[1], bool), []
    for h in H:
        heard = h @ sending
        gains = np.where(free, np.linalg.norm(heard, axis=0), -1)  # of a digital receiver
        best = gains.argmax()
        if receiving is not None:
            # No receive beam gets more than a digital receiver, so most transmit beams are ruled out at once.
            rivals = np.union1d(best, np.flatnonzero(gains > np.abs(heard[:, best].conj() @ receiving).max()))
            parts = np.array_split(heard[:, rivals], 1 + len(rivals) * receiving.shape[1] // PAIRS, axis=1)
            pair_gains = np.concatenate([np.abs(adjoint(part) @ receiving).max(1) for part in parts])
            best = rivals[pair_gains.argmax()]
        free[best] = False
        chosen.append(best)
    return np.concatenate([chosen, np.flatnonzero(free)[: chains - len(H)]])
