"""The buildable changes to a matrix F that the discrete search may try, and how the users would hear them."""

import itertools
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from thp.core.arrays import Complex, Index, Real
from thp.kernels.rates import Gradient

if TYPE_CHECKING:
    from thp.rf.base import Structure

MOST = 64  # neighbours rated together


class Candidates(NamedTuple):
    """Columns c that could replace one of F's."""

    heard: Complex  # (T, K, any): H c is at `places` on the last axis
    places: Index  # (n,)
    overlaps: Complex  # (n, S): F^H c, or (n, 0) if c is orthogonal to the columns that stay
    norms: Real  # (n,): |c|^2
    column: Callable[[int], Complex]  # c itself (M,), for a position in `places`


class Neighbourhood:
    """The structure's `neighbours`, on samples H (T, K, M)."""

    jointly = False  # whether `joint` has anything to offer
    coarse = False  # whether those changes are so large that few of them suit one round
    passes = 1000  # over the chains, past which `batches` are not worth their time
    final_only = False  # whether `batches` add so little to `joint` that a brief search does without them
    uses_gradient = True

    def __init__(self, rf: "Structure", H: Complex) -> None:
        self._rf, self._H = rf, H

    def batches(self, F: Complex, E: Complex, chain: int, by_F: Complex) -> Iterator[Candidates]:
        """A few candidates at a time. Between batches the search may change that column of F and E = H F."""
        neighbours = iter(self._rf.neighbours(F, chain, by_F))
        while batch := list(itertools.islice(neighbours, int(min(self._rf.patience, MOST)))):
            columns = np.tile(F[:, chain], (len(batch), 1))
            for column, (rows, entries) in zip(columns, batch, strict=True):
                column[rows] = entries
            changes = columns - F[:, chain]
            rows_changed = np.flatnonzero(changes.any(0))
            heard = self._H.reshape(-1, len(F)).take(rows_changed, 1).dot(changes[:, rows_changed].T)
            heard = heard.reshape(*E.shape[:2], -1) + E[:, :, chain, None]
            norms = (columns.real**2 + columns.imag**2).sum(1)
            yield Candidates(heard, np.arange(len(batch)), columns.dot(F.conj()), norms, columns.__getitem__)

    def aimed(self, F: Complex, chain: int, aim: Complex) -> Complex:
        """A column like `aim` (M,), with which F stays buildable."""
        wanted, changed = F.copy(), F.copy()
        wanted[:, chain] = aim
        changed[:, chain] = self._rf.nearest(wanted)[:, chain]
        return (F if self._rf.fault(changed) else changed)[:, chain].copy()

    def joint(self, F: Complex, alpha: float, seen: Gradient, damping: float) -> Complex | None:
        """A buildable matrix with many changes at once, fewer if `damping` is above 1, or None."""
        return None
