"""The rates under a link, and their gradients: all that solvers and the scorer ask of a baseband.

A name `by_X` is the gradient of a weighted sum of mean rates by X: d/dRe X + j d/dIm X.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from thp.core.arrays import Complex, Index, Real, adjoint
from thp.kernels import linear, replacement, reverse, rzf
from thp.kernels.factored import Samples, add_adjoint, effective, expanded, store_gradient
from thp.kernels.products import gram
from thp.links.combiners import inverse_root
from thp.links.gains import Gains, PowerGains

Effective = tuple[Complex, Complex]  # E = H F (T, K, S) and an empty array, or the two factors of E
NO_WEIGHTS: Real = np.zeros(0)


class Gradient(NamedTuple):
    """The mean rates, and the gradient of their weighted sum."""

    rates: Real  # (K,)
    slopes: Real  # (K, K): row k is r_k by each ln p_j
    by_F: Complex  # (M, S)
    by_alpha: float
    by_Q: Complex  # (S, S): twice the gradient by Q = F^H F, which sets the norms of the beams


class Candidates(NamedTuple):
    """Columns c that could replace one of F's."""

    effective: Complex  # (T, K, any): H c is at `places` on the last axis
    places: Index  # (n,)
    overlaps: Complex  # (n, S): F^H c, or (n, 0) if c is orthogonal to the columns that stay
    norms: Real  # (n,): |c|^2
    column: Callable[[int], Complex]  # c itself (M,), for a position in `places`


class RateModel(ABC):
    """Computes the rates of one link. Samples are C-ordered, and nothing here checks them.

    A sample has a row for each antenna of each user. If the baseband works from an estimate, the rows of the
    estimate follow. The shapes in this package and in `thp.optim` write K for the number of all those rows.
    """

    screening: tuple[tuple[int, int], ...] = (16, 12), (64, 4), (256, 0)  # samples, and candidates kept
    normalised = False  # whether each sample's gradient is scaled to unit size before they are added
    affordable_samples = 800  # on which a whole solve still takes little time
    # What is worth its time in the discrete search: passes over the chains, and a share of the usual escapes.
    passes, escapes = 1000, 1.0

    @abstractmethod
    def gains(self, E: Effective, Q: Complex, alpha: float) -> Gains:
        """The gains for the effective channels E and the Gram matrix Q = F^H F."""

    @abstractmethod
    def differentiate(
        self, E: Effective, Q: Complex, p: Real, alpha: float, weights: Real
    ) -> tuple[Gains, Complex, float]:
        """The gains, by_Q and by_alpha. It overwrites E, or its second factor, with the gradient by that."""

    def improvements(
        self, E: Complex, Q: Complex, chain: int, candidates: Candidates, p: Real, alpha: float, weights: Real
    ) -> Real:
        """By how much each candidate for a column raises weights . rates. Minus infinity if it is poor.

        All are rated on a few samples, and the best of them on more. The search rates the winners on all.
        """
        gained, alive = np.full(len(candidates.places), -np.inf), np.arange(len(candidates.places))
        for count, kept in self.screening:
            chosen = slice(None, None, -(-len(E) // count))
            few, gram = E[chosen].copy(), Q.copy()
            now = self.gains((few, rzf.NO_FACTOR), Q, alpha).rates(p).mean(0).dot(weights)
            gained[:] = -np.inf
            for i in alive:
                few[:, :, chain] = candidates.effective[chosen, :, candidates.places[i]]
                gram[:, chain] = candidates.overlaps[i] if candidates.overlaps.shape[1] else 0
                gram[chain], gram[chain, chain] = gram[:, chain].conj(), candidates.norms[i]
                rates = self.gains((few, rzf.NO_FACTOR), gram, alpha).rates(p)
                gained[i] = rates.mean(0).dot(weights) - now
            alive = np.argsort(-gained)[: min(kept, len(alive))]
        return gained

    def simplified(self) -> "RateModel":
        """A faster model with nearly the same best F, where there is one."""
        return self

    def gains_of(self, H: Samples, F: Complex, alpha: float) -> Gains:
        """The gains behind F on the samples H."""
        return self.gains(effective(H, F), gram(F), alpha)

    def gradient(
        self, H: Samples, F: Complex, p: Real, alpha: float, weights: Real, E: Effective | None = None
    ) -> Gradient:
        """The mean rates, and the gradient of weights . rates. If E = H F is given, it is overwritten."""
        E = E or effective(H, F)
        gains, by_Q, by_alpha = self.differentiate(E, gram(F), p, alpha, weights)
        by_F = F.dot(by_Q)
        add_adjoint(H, *E, by_F)
        return Gradient(*gains.mean_rates(p), by_F, by_alpha, by_Q)


class CompiledRzf(RateModel):
    """RZF on the exact channel."""

    def gains(self, E: Effective, Q: Complex, alpha: float) -> Gains:
        return PowerGains(rzf.gains(*E, Q, alpha), len(E[0]))

    def differentiate(
        self, E: Effective, Q: Complex, p: Real, alpha: float, weights: Real
    ) -> tuple[Gains, Complex, float]:
        G, by_Q, by_alpha = reverse.over_samples(*E, Q, alpha, p, weights, False)
        return PowerGains(G, len(E[0])), by_Q, by_alpha

    def jacobian(
        self, H: Complex, F: Complex, p: Real, alpha: float, weights: Real
    ) -> tuple[Complex, Real, Real]:
        """For each row of weights (m, K) and a few samples, the gradients by F (M, m, S), ln p and alpha."""
        return reverse.jacobian(H, F, gram(F), p, alpha, weights)

    def improvements(
        self, E: Complex, Q: Complex, chain: int, candidates: Candidates, p: Real, alpha: float, weights: Real
    ) -> Real:
        return replacement.gains_of_replacing(E, Q, chain, candidates[:4], alpha, p, weights, 0.0)


class CompiledLinear(RateModel):
    """RZF, ZF or MRT for users with one RF chain each, on the exact channel or on an estimate."""

    escapes = 0.5

    def __init__(self, kind: int, users: int) -> None:
        self._kind, self._users = kind, users

    def gains(self, E: Effective, Q: Complex, alpha: float) -> Gains:
        return self.differentiate(E, Q, NO_WEIGHTS, alpha, NO_WEIGHTS)[0]

    def differentiate(
        self, E: Effective, Q: Complex, p: Real, alpha: float, weights: Real
    ) -> tuple[Gains, Complex, float]:
        G, by_Q, by_alpha = linear.over_samples(
            *E, Q, self._users, self._kind, alpha, p, weights, self.normalised
        )
        return PowerGains(G, len(E[0])), by_Q, by_alpha


class BehindCombiners(RateModel):
    """Another model, behind the combiners W (K, N, R). `differentiate` also sets `by_W`."""

    by_W: Complex

    def __init__(self, model: RateModel, W: Complex) -> None:
        self._model, self._root = model, inverse_root(W)
        self._Z = self._root @ adjoint(W)  # orthonormal rows, so that the noise stays white

    def _combined(self, E: Effective) -> tuple[Complex, Effective]:
        """E by user, (T, 1 or 2, K, N, S), and what is left of it behind the combiners."""
        rows, (K, _, N) = expanded(E), self._Z.shape
        by_user = rows.reshape(len(rows), -1, K, N, rows.shape[2])
        return by_user, ((self._Z @ by_user).reshape(len(rows), -1, rows.shape[2]), rzf.NO_FACTOR)

    def gains(self, E: Effective, Q: Complex, alpha: float) -> Gains:
        return self._model.gains(self._combined(E)[1], Q, alpha)

    def differentiate(
        self, E: Effective, Q: Complex, p: Real, alpha: float, weights: Real
    ) -> tuple[Gains, Complex, float]:
        (by_user, behind), Z = self._combined(E), self._Z
        result = self._model.differentiate(behind, Q, p, alpha, weights)
        by_behind = behind[0].reshape(len(by_user), -1, *Z.shape[:2], len(Q))
        by_Z = (by_user @ adjoint(by_behind)).sum((0, 1))  # its adjoint
        self.by_W = (by_Z - adjoint(Z) @ (Z @ by_Z)) @ self._root  # rates depend only on the span of W
        store_gradient(E, (adjoint(Z) @ by_behind).reshape(len(by_user), -1, len(Q)))
        return result
