"""The relaxation of sub-arrays with phase shifters, which never forms the sparse matrix F."""

from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np

from thp.core.arrays import Complex, Real
from thp.kernels import reverse, rzf
from thp.kernels.products import adjoint_of_runs, effective_of_runs
from thp.kernels.sinr import mean_rates
from thp.rf.phases import phasors
from thp.rf.relaxation import Gradient, Relaxation

if TYPE_CHECKING:
    from thp.rf.dps import FullDps


@cache
def _gram(chains: int) -> Complex:
    return np.diag(np.full(chains, 1 / chains, complex))


class Runs(Relaxation):
    """Sub-arrays: H F costs O(K M) a sample, and F^H F never changes."""

    _rf: "FullDps"
    _X: Complex
    takes_factors = False

    def __init__(self, rf: "FullDps", X: Complex, phi: Real) -> None:
        self._rf, self._X, self._Q = rf, X, _gram(rf.chains)
        self._f = phasors(phi.reshape(rf.span, rf.chains).T.ravel(), rf.modulus)  # by antenna
        self._E: Complex | None = None

    def gains(self, alpha: float) -> Real:
        self._E = effective_of_runs(self._X, self._f, self._rf.chains)
        return rzf.gains(self._E, self._Q, alpha)

    def _by_phi(self, X: Complex, by_E: Complex) -> Real:
        by_phase = (self._f.conj() * adjoint_of_runs(X, by_E)).imag
        return by_phase.reshape(self._rf.chains, -1).T.ravel()

    def gradient(self, p: Real, alpha: float, weights: Real) -> Gradient:
        E = effective_of_runs(self._X, self._f, self._rf.chains) if self._E is None else self._E
        self._E = None
        G, _, by_alpha = reverse.over_samples(E, rzf.WHOLE, self._Q, alpha, p, weights, True)
        return Gradient(*mean_rates(G, p, len(E)), self._by_phi(self._X, E), by_alpha)

    def jacobian(self, last: int, p: Real, alpha: float, weights: Real) -> tuple[Real, Real, Real]:
        X, rf, total = self._X[-last:], self._rf, list[Any]([0.0, 0.0, 0.0])
        E = effective_of_runs(X, self._f, rf.chains)
        for t in range(last):
            G, _, by_E, _, by_alpha = reverse.over_rows(E[t : t + 1], self._Q, alpha, p, weights / last)
            parts = (X[t] * self._f).conj().reshape(len(p), rf.chains, rf.span)
            total[0] += np.einsum("ksa,iks->ias", parts, by_E).imag.reshape(len(weights), -1)
            total[1] += weights.dot(mean_rates(G, p, 1)[1]) / last
            total[2] += by_alpha
        return total[0], total[1], total[2]
