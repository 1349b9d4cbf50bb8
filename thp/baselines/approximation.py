"""Hybrid methods that approximate a digital precoder, and each user's digital combiner, in each frame."""

from abc import abstractmethod

import numpy as np

from thp.baselines.per_frame import Sampled, digital_rzf, in_chunks, rzf_behind, samples_of, user_side
from thp.baselines.scope import budget, lacks_budget, lacks_chains, lacks_free_phases
from thp.baselines.zero_forcing import spending
from thp.core.arrays import Complex, Real, adjoint
from thp.links.base import receive_vectors, strongest_modes
from thp.links.combiners import whitened
from thp.links.gains import rates_of_beams
from thp.method import Transmission
from thp.task import Task


class Approximation(Sampled):
    """Fits the combiners and F to digital targets, and then runs RZF on the channel that they leave.

    A combiner's target is its user's d strongest left singular vectors. The target of F is digital RZF on all
    users' d strongest modes behind their combiners. For one user, that is the right singular vectors.
    """

    multi_antenna = True

    @abstractmethod
    def _candidates(self, V: Complex, task: Task) -> list[Complex]:
        """Matrices (T, M, S) that `task.rf` can build, for the targets V (T, subcarriers, M, streams).

        Each frame keeps the one that serves it best.
        """

    def skip(self, task: Task) -> str | None:
        return lacks_budget(task) or lacks_free_phases(task) or lacks_chains(task)

    def transmit(self, H: Complex, task: Task) -> Transmission:
        return in_chunks(self._precode, H, task)

    def _precode(self, H: Complex, task: Task) -> tuple[Complex, ...]:
        """F, the baseband and any combiners, for frames H (T, subcarriers, K, N, M)."""
        T, C, _, _, M = H.shape
        combiners = []
        if task.user_chains:
            W = self._combiners(H, task)
            H, combiners = whitened(W)[:, None] @ H, [np.repeat(W, C, axis=0)]
        V = digital_rzf(strongest_modes(H, task.streams).reshape(T, C, -1, M), budget(task))
        options = [_serve(H, F, task) for F in self._candidates(V, task)]
        if len(options) == 1:
            return *options[0], *combiners
        heard = samples_of(H if task.user_antennas > 1 else H[:, :, :, 0])
        rates = [rates_of_beams(heard, F @ baseband).reshape(T, -1).sum(1) for F, baseband in options]
        scores = np.repeat(rates, C, axis=1)
        return *(_best(list(arrays), scores) for arrays in zip(*options, strict=True)), *combiners

    def _combiners(self, H: Complex, task: Task) -> Complex:
        """The combiners (T, K, N, R). Each user takes the candidate with the best rate on its own."""
        own = samples_of(H.swapaxes(1, 2))  # (T K, subcarriers, N, M)
        options = self._candidates(receive_vectors(own, task.streams), user_side(task))
        power = budget(task) / (task.users * task.streams)
        gains = np.square([np.linalg.svdvals(whitened(W)[:, None] @ own) for W in options])
        W = _best(options, np.log1p(power * gains[..., : task.streams]).sum(axis=(2, 3)))
        return W.reshape(len(H), task.users, *W.shape[1:])


def _serve(H: Complex, F: Complex, task: Task) -> tuple[Complex, Complex]:
    """Each sample's F and baseband: RZF on the users' strongest modes within the span of F (T, M, S)."""
    if H.shape[3] > 1:
        H = adjoint(receive_vectors(H @ adjoint(whitened(F))[:, None, None], task.streams)) @ H
    F, baseband = rzf_behind(H.reshape(*H.shape[:2], -1, H.shape[-1]), F, budget(task))
    if task.streams > 1:  # a channel of low rank has fewer modes than streams, and those share the power
        baseband *= spending(F @ baseband, budget(task))
    return F, baseband


def _best(options: list[Complex], scores: Real) -> Complex:
    """For each t, entry t of the option with the highest of scores[:, t]. A later option wins a tie."""
    return np.array(options[::-1])[scores[::-1].argmax(0), np.arange(scores.shape[1])]
