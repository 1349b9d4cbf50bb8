"""Rates and gradients at a point phi of a structure's relaxation.

This general form needs only `relaxed` and `pull_back`. Sub-arrays and codebooks have faster ones.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from thp.core.arrays import Complex, Real
from thp.kernels import rates, rzf
from thp.kernels.factored import Samples, dense, effective
from thp.kernels.jacobian import jacobian
from thp.kernels.products import gram

if TYPE_CHECKING:
    from thp.rf.base import Structure


class Gradient(NamedTuple):
    """The mean rates, and the gradient of their weighted sum."""

    rates: Real  # (K,)
    slopes: Real  # (K, K): row k is r_k by each ln p_j
    by_phi: Real
    by_alpha: float


class Relaxation:
    """The relaxed link at phi, for samples X in the form that a `thp.optim.samples.Seen` gives."""

    takes_factors = True
    forms_matrix = True  # False where `relaxed` is far larger than a buildable matrix

    def __init__(self, rf: "Structure", X: Samples, phi: Real) -> None:
        self._rf, self._X, self._phi, self._F = rf, X, phi, rf.relaxed(phi)
        self._heard: tuple[Complex, Complex] | None = None

    @staticmethod
    def transformed(rf: "Structure", H: Complex) -> Complex | None:
        """What it wants in the place of samples H (T, K, M), if anything."""
        return None

    def gains(self, alpha: float) -> Real:
        """The gains, laid out as `thp.kernels.rzf` describes."""
        E, reduced = self._heard = effective(self._X, self._F)
        return rzf.gains(E, gram(self._F), alpha, reduced)

    def gradient(self, p: Real, alpha: float, weights: Real) -> Gradient:
        """The gradient of weights . rates."""
        return self._over(self._X, p, alpha, weights)

    def _over(self, X: Samples, p: Real, alpha: float, weights: Real) -> Gradient:
        heard, self._heard = self._heard if X is self._X else None, None  # the reverse pass uses it up
        seen = rates.gradient(X, self._F, p, alpha, weights, heard)
        return Gradient(seen.rates, seen.slopes, self._pulled_back(seen.by_F), seen.by_alpha)

    def jacobian(self, last: int, p: Real, alpha: float, weights: Real) -> tuple[Real, Real, Real]:
        """On the last few samples, the gradients of each row of weights . rates by phi, ln p and alpha."""
        if len(weights) == 1 < last:
            seen = self._over(self._X[-last:], p, alpha, weights[0])
            return seen.by_phi[None], weights.dot(seen.slopes), np.array([seen.by_alpha])
        return self._over_rows(dense(self._X[-last:]), p, alpha, weights)

    def _over_rows(self, H: Complex, p: Real, alpha: float, weights: Real) -> tuple[Real, Real, Real]:
        F = np.ascontiguousarray(self._F, complex)
        by_F, by_p, by_alpha = jacobian(H, F, gram(F), p, alpha, weights)
        return np.array([self._pulled_back(row.copy()) for row in by_F.swapaxes(0, 1)]), by_p, by_alpha

    def _pulled_back(self, by_F: Complex) -> Real:
        slope = np.ascontiguousarray(self._rf.pull_back(self._phi, self._F, by_F), float)
        if slope.shape != self._phi.shape or slope.ndim != 1:  # the kernels would read past its end
            raise ValueError(
                f"rf.pull_back must give a vector like phi, {self._phi.shape}, not {slope.shape}"
            )
        return slope


def linearised(rf: "Structure", phi: Real, tightness: float, epsilon: float) -> tuple[Real, Real] | None:
    """`rf.constraints` as plain arrays, whose shapes the kernels can trust."""
    if (constraints := rf.constraints(phi, tightness, epsilon)) is None:
        return None
    values, gradients = (
        np.ascontiguousarray(constraints[0], float),
        np.ascontiguousarray(constraints[1], float),
    )
    if values.ndim != 1 or gradients.shape != (len(values), len(phi)):
        raise ValueError(
            f"rf.constraints must give (m,) and (m, {len(phi)}), not {values.shape} and {gradients.shape}"
        )
    return values, gradients
