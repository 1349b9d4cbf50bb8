"""Rates and gradients at one point phi of an RF structure's relaxation.

The general form needs only the structure's `relaxed` and `pull_back`. Under RZF, the built-in structures have
faster forms.
"""

from typing import NamedTuple

import numpy as np

from thp.core.arrays import Complex, Real
from thp.kernels import phases, reverse, rzf, selection
from thp.kernels.factored import Factored, Samples, dense, effective
from thp.kernels.products import adjoint_of_subarrays, effective_of_subarrays, gram
from thp.kernels.sinr import mean_rates
from thp.links.gains import Gains, PowerGains
from thp.links.model import BehindCombiners, CompiledRzf, Effective, RateModel
from thp.rf.base import Structure
from thp.rf.codebook import EDGE, Codebook
from thp.rf.dps import FullDps, PartialDps


class PhiGradient(NamedTuple):
    """The mean rates, and the gradient of their weighted sum."""

    rates: Real  # (K,)
    slopes: Real  # (K, K): row k is r_k by each ln p_j
    by_phi: Real
    by_alpha: float


def inherits(rf: Structure, owner: type, *names: str) -> bool:
    """Whether rf is an `owner` whose class has not replaced these methods, on which a faster form relies."""
    return isinstance(rf, owner) and all(getattr(type(rf), name) is getattr(owner, name) for name in names)


class Evaluation:
    """The rates at one phi, on samples X in the form that `Relaxation.prepared` gives."""

    takes_factors = True

    def __init__(self, rf: Structure, model: RateModel, X: Samples, phi: Real) -> None:
        self._rf, self._model, self._X, self._phi, self._F = rf, model, X, phi, rf.relaxed(phi.copy())
        self._E: Effective | None = None

    def gains(self, alpha: float) -> Gains:
        self._E = effective(self._X, self._F)
        return self._model.gains(self._E, gram(self._F), alpha)

    def gradient(self, p: Real, alpha: float, weights: Real) -> PhiGradient:
        """The gradient of weights . rates."""
        return self._gradient(self._X, p, alpha, weights)

    def _gradient(self, X: Samples, p: Real, alpha: float, weights: Real) -> PhiGradient:
        E, self._E = self._E if X is self._X else None, None  # the reverse pass overwrites it
        found = self._model.gradient(X, self._F, p, alpha, weights, E)
        return PhiGradient(found.rates, found.slopes, self._pull_back(found.by_F), found.by_alpha)

    def jacobian(self, last: int, p: Real, alpha: float, weights: Real) -> tuple[Real, Real, Real]:
        """On the last few samples, the gradients of each row of weights . rates by phi, ln p and alpha."""
        if isinstance(self._model, CompiledRzf) and not len(weights) == 1 < last:
            return self._jacobian(self._model, dense(self._X[-last:]), p, alpha, weights)
        rows = [self._gradient(self._X[-last:], p, alpha, row) for row in weights]
        by_phi, by_alpha = np.array([row.by_phi for row in rows]), np.array([row.by_alpha for row in rows])
        return by_phi, weights.dot(rows[0].slopes), by_alpha

    def _jacobian(
        self, model: CompiledRzf, H: Complex, p: Real, alpha: float, weights: Real
    ) -> tuple[Real, Real, Real]:
        F = np.ascontiguousarray(self._F, complex)
        by_F, by_p, by_alpha = model.jacobian(H, F, p, alpha, weights)
        return np.array([self._pull_back(row.copy()) for row in by_F.swapaxes(0, 1)]), by_p, by_alpha

    def _pull_back(self, by_F: Complex) -> Real:
        slope = np.ascontiguousarray(self._rf.pull_back(self._phi.copy(), self._F.copy(), by_F), float)
        if slope.shape != self._phi.shape or slope.ndim != 1:  # the kernels would read past its end
            raise ValueError(
                f"rf.pull_back must give a vector like phi, {self._phi.shape}, not {slope.shape}"
            )
        return slope


class CombinerEvaluation(Evaluation):
    """The same for users with analog combiners W. Their phases, times `unit`, follow phi in the gradient."""

    _model: BehindCombiners

    def __init__(
        self, rf: Structure, model: RateModel, X: Samples, phi: Real, W: Complex, unit: float
    ) -> None:
        super().__init__(rf, BehindCombiners(model, W), X, phi)
        self._W, self._unit = W, unit

    def _pull_back(self, by_F: Complex) -> Real:
        return np.append(super()._pull_back(by_F), (self._W.conj() * self._model.by_W).imag / self._unit)


class FullPhasesEvaluation(Evaluation):
    """Fully connected phase shifters. On factored samples, a gradient is two kernel calls."""

    def __init__(self, rf: FullDps, model: RateModel, X: Samples, phi: Real) -> None:
        self._rf, self._model, self._X, self._phi, self._E = rf, model, X, phi, None
        rows = X.basis.stacked if isinstance(X, Factored) else np.empty((0, rf.antennas), complex)
        self._F, self._reduced, self._Q = self._products = phases.precoder_and_products(phi, rf.modulus, rows)

    def gains(self, alpha: float) -> Gains:
        if not isinstance(X := self._X, Factored):
            return super().gains(alpha)
        reduced = self._reduced.reshape(-1, X.basis.rank, len(self._Q))
        return self._model.gains((X.weights, reduced), self._Q, alpha)

    def _gradient(self, X: Samples, p: Real, alpha: float, weights: Real) -> PhiGradient:
        if not isinstance(X, Factored):
            return super()._gradient(X, p, alpha, weights)
        found = phases.factored_gradient(self._products, X.weights, X.basis.adjoint, p, alpha, weights)
        return PhiGradient(*found)

    def _jacobian(
        self, model: CompiledRzf, H: Complex, p: Real, alpha: float, weights: Real
    ) -> tuple[Real, Real, Real]:
        by_F, by_p, by_alpha = reverse.jacobian(H, self._F, self._Q, p, alpha, weights)
        return phases.rows_by_phases(self._F, by_F), by_p, by_alpha


class SubarrayEvaluation(Evaluation):
    """Sub-arrays with phase shifters: H F costs O(K M) a sample, and F^H F never changes."""

    _rf: PartialDps
    _X: Complex
    takes_factors = False

    def __init__(self, rf: PartialDps, model: RateModel, X: Complex, phi: Real) -> None:
        self._rf, self._model, self._X, self._phi, self._E = rf, model, X, phi, None
        self._f = phases.phasors(phi.reshape(rf.span, rf.chains).T.ravel(), rf.modulus)  # by antenna
        self._Q = np.zeros((rf.chains, rf.chains), complex)
        self._Q.ravel()[:: rf.chains + 1] = 1 / rf.chains

    def gains(self, alpha: float) -> Gains:
        self._E = effective_of_subarrays(self._X, self._f, len(self._Q)), rzf.NO_FACTOR
        return self._model.gains(self._E, self._Q, alpha)

    def gradient(self, p: Real, alpha: float, weights: Real) -> PhiGradient:
        E = self._E[0] if self._E else effective_of_subarrays(self._X, self._f, len(self._Q))
        self._E = None
        G, _, by_alpha = reverse.over_samples(E, rzf.NO_FACTOR, self._Q, alpha, p, weights, True)
        by_phase = (self._f.conj() * adjoint_of_subarrays(self._X, E)).imag
        return PhiGradient(*mean_rates(G, p, len(E)), by_phase.reshape(len(self._Q), -1).T.ravel(), by_alpha)

    def jacobian(self, last: int, p: Real, alpha: float, weights: Real) -> tuple[Real, Real, Real]:
        X, S = self._X[-last:], len(self._Q)
        by_phi, by_p, by_alpha = np.zeros((3, 1))
        for H, E in zip(X, effective_of_subarrays(X, self._f, S), strict=True):
            G, _, by_E, _, slopes = reverse.over_rows(E[None], self._Q, alpha, p, weights / last)
            parts = (H * self._f).conj().reshape(len(p), S, -1)
            by_phi = by_phi + np.einsum("ksa,iks->ias", parts, by_E).imag.reshape(len(weights), -1)
            by_p, by_alpha = by_p + weights.dot(mean_rates(G, p, 1)[1]) / last, by_alpha + slopes
        return by_phi, by_p, by_alpha


class CodebookEvaluation(Evaluation):
    """F F^H = C diag(d) C^H, from the samples H C. A sample costs O(K^2 N), and an FFT unless C^H C = I."""

    _rf: Codebook
    _X: Complex
    takes_factors = False

    def __init__(self, rf: Codebook, model: RateModel, X: Complex, phi: Real) -> None:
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


def fastest(rf: Structure, model: RateModel) -> type[Evaluation]:
    """The fastest form that is right for this pair of a structure and a link."""
    if isinstance(model, CompiledRzf):
        if inherits(rf, Codebook, "relaxed", "pull_back"):
            return CodebookEvaluation
        for owner, evaluation in (PartialDps, SubarrayEvaluation), (FullDps, FullPhasesEvaluation):
            if inherits(rf, owner, "relaxed", "pull_back", "wired", "embed"):
                return evaluation
    return Evaluation
