"""The rates under a link, and their gradients: all that solvers and the scorer ask of a baseband.

A name `by_X` is the gradient of a weighted sum of mean rates by X: d/dRe X + j d/dIm X.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from thp.core.arrays import Complex, Index, Real
from thp.kernels import replacement, reverse, rzf
from thp.kernels.factored import Samples, add_adjoint, effective
from thp.kernels.products import gram
from thp.links.base import Link
from thp.links.gains import Gains, PowerGains

Effective = tuple[Complex, Complex]  # E = H F (T, K, S) and an empty array, or the two factors of E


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
    """Computes the rates of one link. Samples are C-ordered, and nothing here checks them."""

    @abstractmethod
    def gains(self, E: Effective, Q: Complex, alpha: float) -> Gains:
        """The gains for the effective channels E and the Gram matrix Q = F^H F."""

    @abstractmethod
    def differentiate(
        self, E: Effective, Q: Complex, p: Real, alpha: float, weights: Real
    ) -> tuple[Gains, Complex, float]:
        """The gains, by_Q and by_alpha. It overwrites E, or its second factor, with the gradient by that."""

    @abstractmethod
    def jacobian(
        self, H: Complex, F: Complex, p: Real, alpha: float, weights: Real
    ) -> tuple[Complex, Real, Real]:
        """For each row of weights (m, K) and a few samples, the gradients by F (M, m, S), ln p and alpha."""

    @abstractmethod
    def improvements(
        self, E: Complex, Q: Complex, chain: int, candidates: Candidates, p: Real, alpha: float, weights: Real
    ) -> Real:
        """By how much each candidate for a column raises weights . rates. Minus infinity if it is poor."""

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
        return reverse.jacobian(H, F, gram(F), p, alpha, weights)

    def improvements(
        self, E: Complex, Q: Complex, chain: int, candidates: Candidates, p: Real, alpha: float, weights: Real
    ) -> Real:
        return replacement.gains_of_replacing(E, Q, chain, candidates[:4], alpha, p, weights, 0.0)


def rate_model(link: Link) -> RateModel:
    """The fastest way to compute the rates of a link."""
    return CompiledRzf()


def masked_gains(E: Complex, Q: Complex, alpha: float, mask: Real) -> Gains:
    """The gains when RZF sees only the entries of E (T, K, S) where the mask (K, S) is 1."""
    known = E * mask
    W = np.linalg.solve(known @ known.conj().mT + alpha * np.eye(len(mask)), known)
    norms = np.vecdot(W, W @ Q).real
    return PowerGains.of(np.abs(E @ W.conj().mT) ** 2 / np.where(norms > 0, norms, 1)[:, None])
