"""The relaxation of fully connected phase shifters, in a few large kernels.

On the few samples of an online step, a dozen calls from Python would cost as much as their work.
"""

from typing import TYPE_CHECKING

import numpy as np

from thp.core.arrays import Complex, Real
from thp.kernels import rzf
from thp.kernels.compile import kernel
from thp.kernels.factored import Factored, Samples
from thp.kernels.jacobian import jacobian
from thp.kernels.narrow import adjoint, product
from thp.kernels.reverse import over_samples
from thp.kernels.sinr import mean_rates
from thp.rf.phases import by_phases, phasors
from thp.rf.relaxation import Gradient, Relaxation

if TYPE_CHECKING:
    from thp.rf.dps import FullDps


@kernel
def _parts(phi: Real, modulus: float, rows: Complex) -> tuple[Complex, Complex, Complex]:
    """F, the product of the basis' rows with it, and Q."""
    M = rows.shape[1]
    F = phasors(phi, modulus).reshape((M, len(phi) // M))
    return F, product(rows, F), product(adjoint(F), F)


@kernel
def _gradient(
    parts: tuple, weights: Complex, columns: Complex, p: Real, alpha: float, by_rate: Real
) -> tuple[Real, Real, Real, float]:
    (T, K, rank), F, reduced, Q = weights.shape, parts[0], parts[1].copy(), parts[2]
    G, by_Q, by_alpha = over_samples(
        weights, reduced.reshape((K, rank, len(Q))), Q, alpha, p, by_rate, np.bool_(False)
    )
    rates, slopes = mean_rates(G, p, T)
    return rates, slopes, by_phases(F, product(columns, reduced) + product(F, by_Q)), by_alpha


@kernel
def _jacobian(H: Complex, F: Complex, Q: Complex, p: Real, alpha: float, weights: Real) -> tuple:
    by_F, by_p, by_alpha = jacobian(H, F, Q, p, alpha, weights)
    (M, m, S), by_phi = by_F.shape, np.empty((len(weights), F.size))
    for row in range(m):
        for i in range(M):
            for s in range(S):
                f, by_f = F[i, s], by_F[i, row, s]
                by_phi[row, np.uintp(i * S + s)] = f.real * by_f.imag - f.imag * by_f.real
    return by_phi, by_p, by_alpha


class Full(Relaxation):
    _rf: "FullDps"

    def __init__(self, rf: "FullDps", X: Samples, phi: Real) -> None:
        self._rf, self._X, self._phi, self._heard = rf, X, phi, None
        rows = X.basis.stacked if isinstance(X, Factored) else np.empty((0, rf.antennas), complex)
        self._F, self._reduced, self._Q = self._parts = _parts(phi, rf.modulus, rows)

    def gains(self, alpha: float) -> Real:
        if not isinstance(X := self._X, Factored):
            return super().gains(alpha)
        return rzf.gains(X.weights, self._Q, alpha, self._reduced.reshape(-1, X.basis.rank, len(self._Q)))

    def _over(self, X: Samples, p: Real, alpha: float, weights: Real) -> Gradient:
        if not isinstance(X, Factored):
            return super()._over(X, p, alpha, weights)
        return Gradient(*_gradient(self._parts, X.weights, X.basis.adjoint, p, alpha, weights))

    def _over_rows(self, H: Complex, p: Real, alpha: float, weights: Real) -> tuple[Real, Real, Real]:
        return _jacobian(H, self._F, self._Q, p, alpha, weights)
