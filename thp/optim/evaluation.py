"""Rates and gradients at one point phi of a relaxation.

The general form goes through the stages. Under exact RZF, the built-in structures have faster forms.
"""

import copy
from abc import ABC, abstractmethod
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from thp.core.arrays import Complex, Real
from thp.kernels import phases, reverse, rzf, selection
from thp.kernels.factored import Factored, Rows, dense
from thp.kernels.products import add_adjoint, adjoint_of_subarrays, effective, effective_of_subarrays, gram
from thp.kernels.sinr import mean_rates
from thp.links.gains import Gains, PowerGains
from thp.rf.base import Structure
from thp.rf.codebook import EDGE, Codebook
from thp.rf.dps import FullDps, PartialDps


class PhiGradient(NamedTuple):
    """The means, and the gradient of their weighted sum."""

    means: Real  # (K,)
    slopes: Real  # (K, K): row k is mean k by each ln p_j
    by_phi: Real
    by_alpha: float


def inherits(rf: Structure, owner: type, *names: str) -> bool:
    """Whether rf is an `owner` whose class has not replaced these methods, on which a faster form relies."""
    return isinstance(rf, owner) and all(getattr(type(rf), name) is getattr(owner, name) for name in names)


class Evaluation(ABC):
    """The rates at one phi, on samples in the form that `Relaxation.prepared` gives."""

    @abstractmethod
    def gains(self, alpha: float) -> Gains:
        """The gains of the beams that the link makes."""

    @abstractmethod
    def gradient(self, p: Real, alpha: float, weights: Real) -> PhiGradient:
        """The gradient of weights . means."""

    @abstractmethod
    def jacobian(self, last: int, p: Real, alpha: float, weights: Real) -> tuple[Real, Real, Real]:
        """On the last few samples, the gradients of each row of weights . means by phi, ln p and alpha."""


class FullPhasesEvaluation(Evaluation):
    """Fully connected phase shifters. On factored samples, a gradient is two kernel calls."""

    def __init__(self, rf: FullDps, X: Rows, phi: Real) -> None:
        rows = X.basis.stacked if isinstance(X, Factored) else np.empty((0, rf.antennas), complex)
        self._X, self._products = X, phases.precoder_and_products(phi, rf.modulus, rows)
        self._E: Complex | None = None

    def gains(self, alpha: float) -> Gains:
        X, (F, reduced, Q) = self._X, self._products
        if isinstance(X, Factored):
            by_user = reduced.reshape(-1, X.basis.rank, len(Q))
            return PowerGains(rzf.gains(X.weights, by_user, Q, alpha), len(X))
        self._E = effective(X, F)
        return PowerGains(rzf.gains(self._E, rzf.NO_FACTOR, gram(F), alpha), len(X))

    def gradient(self, p: Real, alpha: float, weights: Real) -> PhiGradient:
        X, F = self._X, self._products[0]
        if isinstance(X, Factored):
            found = phases.factored_gradient(self._products, X.weights, X.basis.adjoint, p, alpha, weights)
            return PhiGradient(*found)
        E, self._E = effective(X, F) if self._E is None else self._E, None  # the reverse pass overwrites it
        G, by_Q, by_alpha = reverse.over_samples(E, rzf.NO_FACTOR, gram(F), alpha, p, weights, False)
        add_adjoint(X, E, by_F := F.dot(by_Q))
        return PhiGradient(*mean_rates(G, p, len(E)), phases.by_phases(F, by_F), by_alpha)

    def jacobian(self, last: int, p: Real, alpha: float, weights: Real) -> tuple[Real, Real, Real]:
        F, _, Q = self._products
        if len(weights) == 1 < last:  # one pass serves all samples
            latest = copy.copy(self)
            latest._X, latest._E = self._X[-last:], None
            _, slopes, by_phi, slope = latest.gradient(p, alpha, weights[0])
            return by_phi[None], weights.dot(slopes), np.array([slope])
        by_F, by_p, by_alpha = reverse.jacobian(dense(self._X[-last:]), F, Q, p, alpha, weights)
        return phases.rows_by_phases(F, by_F), by_p, by_alpha


@cache
def _gram_of_subarrays(chains: int) -> Complex:
    return np.diag(np.full(chains, 1 / chains, complex))


class SubarrayEvaluation(Evaluation):
    """Sub-arrays with phase shifters: H F costs O(K M) a sample, and F^H F never changes."""

    def __init__(self, rf: PartialDps, X: Complex, phi: Real) -> None:
        self._X = X
        self._E: Complex | None = None
        self._f = phases.phasors(phi, rf.modulus).reshape(rf.span, rf.chains)
        self._Q = _gram_of_subarrays(rf.chains)

    def gains(self, alpha: float) -> Gains:
        self._E = effective_of_subarrays(self._X, self._f)
        return PowerGains(rzf.gains(self._E, rzf.NO_FACTOR, self._Q, alpha), len(self._E))

    def gradient(self, p: Real, alpha: float, weights: Real) -> PhiGradient:
        E = effective_of_subarrays(self._X, self._f) if self._E is None else self._E
        self._E = None
        G, _, by_alpha = reverse.over_samples(E, rzf.NO_FACTOR, self._Q, alpha, p, weights, True)
        by_phi = phases.by_phases(self._f, adjoint_of_subarrays(self._X, E))
        return PhiGradient(*mean_rates(G, p, len(E)), by_phi, by_alpha)

    def jacobian(self, last: int, p: Real, alpha: float, weights: Real) -> tuple[Real, Real, Real]:
        X, S = self._X[-last:], len(self._Q)
        by_phi, by_p, by_alpha = np.zeros((3, 1))
        for H, E in zip(X, effective_of_subarrays(X, self._f), strict=True):
            G, _, by_E, _, slopes = reverse.over_rows(E[None], self._Q, alpha, p, weights / last)
            parts = (H * self._f.T.ravel()).conj().reshape(len(p), S, -1)
            by_phi = by_phi + np.einsum("ksa,iks->ias", parts, by_E).imag.reshape(len(weights), -1)
            by_p, by_alpha = by_p + weights.dot(mean_rates(G, p, 1)[1]) / last, by_alpha + slopes
        return by_phi, by_p, by_alpha


class CodebookEvaluation(Evaluation):
    """F F^H = C diag(d) C^H, from the samples H C. A sample costs O(K^2 N), and an FFT unless C^H C = I."""

    def __init__(self, rf: Codebook, X: Complex, phi: Real) -> None:
        self._rf, self._X, self._d = rf, X, np.minimum(np.maximum(phi, EDGE), 1 - EDGE)
        norm = rf.span / rf.antennas
        self._lost = norm if rf.lossy else 0.0
        self._q = norm * self._d + self._lost * (1 - self._d)

    def _times_gram(self, Y: Complex) -> Complex:
        """E Q, or an empty array if Q is diagonal."""
        book, d = self._rf.book, self._d
        if book.orthogonal:
            return rzf.NO_FACTOR
        spread = book.project(book.synthesise((Y * d).reshape(-1, book.count))).reshape(Y.shape)
        return (spread + Y * (self._lost * (1 - d))) * np.sqrt(d)

    def gains(self, alpha: float) -> Gains:
        used, EQ = np.flatnonzero(self._d > EDGE), self._times_gram(self._X)
        EQ = EQ.take(used, 2) if len(EQ) else EQ
        G = selection.gains(self._X, used, np.sqrt(self._d[used]), self._q[used], EQ, alpha)
        return PowerGains(G, len(self._X))

    def _gradients(self, Y: Complex, p: Real, alpha: float, weights: Real) -> tuple[Real, Real, Real]:
        EQ = self._times_gram(Y)
        return selection.gradients(Y, np.sqrt(self._d), self._q, EQ, self._lost, alpha, p, weights)

    def gradient(self, p: Real, alpha: float, weights: Real) -> PhiGradient:
        T = len(self._X)
        G, by_log, by_alpha = self._gradients(self._X, p, alpha, (weights / T)[None].repeat(T, 0))
        return PhiGradient(*mean_rates(G, p, T), by_log.sum(0) / self._d, float(by_alpha.sum()))

    def jacobian(self, last: int, p: Real, alpha: float, weights: Real) -> tuple[Real, Real, Real]:
        m, Y = len(weights), np.tile(self._X[-last:], (len(weights), 1, 1))
        G, by_log, by_alpha = self._gradients(Y, p, alpha, (weights / last).repeat(last, 0))
        by_p = weights.dot(mean_rates(G, p, m * last)[1])
        return by_log.reshape(m, last, -1).sum(1) / self._d, by_p, by_alpha.reshape(m, last).sum(1)


def short_cut(rf: Structure) -> Any:
    """The faster form for this structure under exact RZF, or None if it has none."""
    if inherits(rf, Codebook, "relaxed", "pull_back"):
        return CodebookEvaluation
    for owner, evaluation in (PartialDps, SubarrayEvaluation), (FullDps, FullPhasesEvaluation):
        if inherits(rf, owner, "relaxed", "pull_back", "wired", "embed"):
            return evaluation
    return None
