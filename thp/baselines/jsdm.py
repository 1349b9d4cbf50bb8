"""Joint spatial division and multiplexing, after Adhikary, Nam, Ahn and Caire (2013)."""

import functools
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from thp.baselines.covariance import CovarianceMethod, dominant, equal_powers, equalise
from thp.core.arrays import Complex, Index, Real
from thp.design import Design
from thp.links.combiners import inverse_root
from thp.task import Task

GROUPS = (2, 3, 4)
RANK = 2  # of the eigenspaces that are compared
STARTS, ROUNDS = 4, 20  # of K-means


class Jsdm(CovarianceMethod):
    """Groups of users with like eigenspaces, each on beams that avoid the other groups. F has any moduli."""

    hardware = "unconstrained"
    short_cut = True

    def _design(self, F: Complex, groups: list[Index], task: Task) -> Design:
        return equal_powers(F, task, inverse_root(F))

    def _designs(self, H: Complex, basis: Complex | None, task: Task) -> list[Design]:
        """A design for each number of groups."""
        (_, K, M), designs = H.shape, []
        by_user = equalise(H).swapaxes(0, 1)
        R = by_user.conj().mT @ by_user / len(H)
        spaces = np.array([dominant(own, min(RANK, M)) for own in R])
        for count in sorted({min(count, K, task.rf.chains) for count in GROUPS}):
            groups = group(spaces, count)
            F = block_diagonalise([R[members].sum(0) for members in groups], groups, task.rf.chains)
            designs.append(replace(self._design(F, groups, task), F=F if basis is None else basis @ F))
        return designs


class JsdmPerGroup(Jsdm):
    """The same groups and beams, with RZF inside each group alone, so that groups interfere."""

    short_cut = False

    def skip(self, task: Task) -> str | None:
        return "has no meaning for several stations" if task.stations > 1 else super().skip(task)

    def _design(self, F: Complex, groups: list[Index], task: Task) -> Design:
        beams = share_beams(np.array([len(members) for members in groups]), task.rf.chains)
        owner, mask = np.repeat(np.arange(len(groups)), beams), np.zeros((task.users, task.rf.chains))
        for g, members in enumerate(groups):
            mask[members] = owner == g
        return replace(equal_powers(F, task), mask=mask)


def group(spaces: Complex, count: int) -> list[Index]:
    """The members of at most `count` groups, by K-means on the chordal distance of spaces (K, M, rank)."""
    rank = spaces.shape[2]

    @functools.cache  # the starts meet the same groups again and again
    def distance(*members: int) -> Real:
        """The distance of each user's space from the centre of these members."""
        joined = np.hstack(list(spaces[list(members)]))
        centre = joined if len(members) == 1 else np.linalg.svd(joined, full_matrices=False).U[:, :rank]
        return rank - np.sum(np.abs(centre.conj().T @ spaces) ** 2, axis=(1, 2))

    trials = (_k_means(distance, count, first) for first in range(len(spaces))[:STARTS])
    _, labels = min(trials, key=lambda trial: trial[0])
    return [np.flatnonzero(labels == label) for label in np.unique(labels)]


def share_beams(sizes: Index, chains: int) -> Index:
    """Beams for each group: at least one, in proportion to its size, `chains` in all."""
    beams = np.ones_like(sizes)
    for _ in range(chains - len(sizes)):
        beams[np.argmax(chains * sizes / sizes.sum() - beams)] += 1
    return beams


def block_diagonalise(covariances: list[Complex], groups: list[Index], chains: int) -> Complex:
    """F (M, S): each group's top eigenvectors, away from the dominant directions of the others."""
    beams = share_beams(np.array([len(members) for members in groups]), chains)
    own = np.hstack([dominant(R, count) for R, count in zip(covariances, beams, strict=True)])
    owner = np.repeat(np.arange(len(groups)), beams)
    blocks = []
    for g, (R, count) in enumerate(zip(covariances, beams, strict=True)):
        free = np.linalg.qr(own[:, owner != g], mode="complete").Q[:, chains - count :]
        blocks.append(free @ dominant(free.conj().T @ R @ free, count))
    return np.hstack(blocks)


def _k_means(distance: Callable[..., Real], count: int, first: int) -> tuple[float, Index]:
    """The total distance and each user's group, from centres that start as far apart as they can."""
    distances = [distance(first)]
    while len(distances) < count:
        distances.append(distance(np.argmax(np.min(distances, axis=0))))
    labels = np.argmin(distances, axis=0)
    for _ in range(ROUNDS):
        distances = [distance(*np.flatnonzero(labels == label)) for label in np.unique(labels)]
        previous, labels = labels, np.argmin(distances, axis=0)
        if np.array_equal(previous, labels):
            break
    return float(np.min(distances, axis=0).sum()), labels
