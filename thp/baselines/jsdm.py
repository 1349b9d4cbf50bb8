"""Joint spatial division and multiplexing, after Adhikary, Nam, Ahn and Caire (2013)."""

import numpy as np

from thp.arrays import Complex, Index, Real
from thp.baselines.covariance import CovarianceMethod, covariance, dominant, equal_powers, equalise, whitening
from thp.design import Design
from thp.link.rates import rates
from thp.method import Task

GROUPS = (2, 3, 4)
RANK = 2  # of the eigenspaces that are compared
STARTS, ROUNDS = 4, 20  # of K-means


class Jsdm(CovarianceMethod):
    """Groups of users with like eigenspaces, each on beams that avoid the other groups. F has any moduli."""

    hardware = "unconstrained"

    def fit(self, H: Complex, task: Task) -> Design:
        _, K, M = H.shape
        equalised = equalise(H)
        spaces = np.array([dominant(covariance(equalised[:, [k]]), min(RANK, M)) for k in range(K)])
        designs = []
        for count in sorted({min(count, K, task.rf.chains) for count in GROUPS}):
            F = block_diagonalise(equalised, group(spaces, count), task.rf.chains)
            designs.append(equal_powers(F, task, whitening(F)))
        return max(designs, key=lambda design: rates(H, design.precoder, design.p, design.alpha).sum())


def group(spaces: Complex, count: int) -> list[Index]:
    """The members of at most `count` groups, by K-means on the chordal distance of spaces (K, M, rank)."""
    _, labels = min(
        (_k_means(spaces, count, first) for first in range(len(spaces))[:STARTS]), key=lambda r: r[0]
    )
    return [np.flatnonzero(labels == label) for label in np.unique(labels)]


def share_beams(sizes: Index, chains: int) -> Index:
    """Beams for each group: at least one, in proportion to its size, `chains` in all."""
    beams = np.ones_like(sizes)
    for _ in range(chains - len(sizes)):
        beams[np.argmax(chains * sizes / sizes.sum() - beams)] += 1
    return beams


def block_diagonalise(H: Complex, groups: list[Index], chains: int) -> Complex:
    """F (M, S): each group's top eigenvectors, away from the dominant directions of the others."""
    covariances = [covariance(H[:, members]) for members in groups]
    beams = share_beams(np.array([len(members) for members in groups]), chains)
    own = np.hstack([dominant(R, count) for R, count in zip(covariances, beams, strict=True)])
    owner = np.repeat(np.arange(len(groups)), beams)
    blocks = []
    for g, (R, count) in enumerate(zip(covariances, beams, strict=True)):
        free = np.linalg.qr(own[:, owner != g], mode="complete").Q[:, chains - count :]
        blocks.append(free @ dominant(free.conj().T @ R @ free, count))
    return np.hstack(blocks)


def _k_means(spaces: Complex, count: int, first: int) -> tuple[float, Index]:
    """The total distance and each user's group, from centres that start as far apart as they can."""
    rank = spaces.shape[2]

    def distance(centre: Complex) -> Real:
        return rank - np.sum(np.abs(centre.conj().T @ spaces) ** 2, axis=(1, 2))

    distances = [distance(spaces[first])]
    while len(distances) < count:
        distances.append(distance(spaces[np.argmax(np.min(distances, axis=0))]))
    labels = np.argmin(distances, axis=0)
    for _ in range(ROUNDS):
        members = [np.hstack(list(spaces[labels == label])) for label in np.unique(labels)]
        distances = [distance(np.linalg.svd(U, full_matrices=False).U[:, :rank]) for U in members]
        previous, labels = labels, np.argmin(distances, axis=0)
        if np.array_equal(previous, labels):
            break
    return float(np.min(distances, axis=0).sum()), labels
