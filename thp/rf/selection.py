"""The short cuts of a codebook: its relaxation and its neighbours, both from the samples H C."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from thp.core.arrays import Complex, Real
from thp.kernels import selection
from thp.kernels.rzf import WHOLE
from thp.kernels.sinr import mean_rates
from thp.rf.neighbourhood import Candidates, Neighbourhood
from thp.rf.relaxation import Gradient, Relaxation

if TYPE_CHECKING:
    from thp.rf.codebook import Codebook

EDGE = 1e-9  # d stays this far inside [0, 1], where its roots have a slope


class Selection(Relaxation):
    """F F^H = C diag(d) C^H, at O(K^2 N) a sample, and an FFT if the beams are not orthogonal."""

    _rf: "Codebook"
    _X: Complex
    takes_factors = forms_matrix = False

    def __init__(self, rf: "Codebook", X: Complex, phi: Real) -> None:
        self._rf, self._X, self._d = rf, X, np.minimum(np.maximum(phi, EDGE), 1 - EDGE)
        norm = rf.span / rf.antennas
        self._lost = norm if rf.lossy else 0.0
        self._q = norm * self._d + self._lost * (1 - self._d)

    @staticmethod
    def transformed(rf: Any, H: Complex) -> Complex:
        """H C, (T, K, len(phi))."""
        return np.asarray(rf.book.heard(H.reshape(-1, rf.span)).reshape(*H.shape[:2], -1))

    def _weighted(self, Y: Complex) -> Complex:
        """E Q, unless Q is diagonal."""
        book, d = self._rf.book, self._d
        if book.orthogonal:
            return WHOLE
        spread = book.heard(book.combined((Y * d).reshape(-1, book.count))).reshape(Y.shape)
        return (spread + Y * (self._lost * (1 - d))) * np.sqrt(d)

    def gains(self, alpha: float) -> Real:
        used, EQ = np.flatnonzero(self._d > EDGE), self._weighted(self._X)
        EQ = EQ.take(used, 2) if len(EQ) else EQ
        return selection.gains(self._X, used, np.sqrt(self._d[used]), self._q[used], EQ, alpha)

    def _gradients(self, Y: Complex, p: Real, alpha: float, weights: Real) -> tuple[Real, Real, Real]:
        return selection.gradients(
            Y, np.sqrt(self._d), self._q, self._weighted(Y), self._lost, alpha, p, weights
        )

    def gradient(self, p: Real, alpha: float, weights: Real) -> Gradient:
        T = len(self._X)
        G, by_log, by_alpha = self._gradients(self._X, p, alpha, (weights / T)[None].repeat(T, 0))
        return Gradient(*mean_rates(G, p, T), by_log.sum(0) / self._d, float(by_alpha.sum()))

    def jacobian(self, last: int, p: Real, alpha: float, weights: Real) -> tuple[Real, Real, Real]:
        m, Y = len(weights), self._X[-last:]
        G, by_log, by_alpha = self._gradients(
            np.tile(Y, (m, 1, 1)), p, alpha, (weights / last).repeat(last, 0)
        )
        by_p = weights.dot(mean_rates(G, p, m * last)[1])
        return by_log.reshape(m, last, -1).sum(1) / self._d, by_p, by_alpha.reshape(m, last).sum(1)


class OtherBeams(Neighbourhood):
    """Every beam that a chain may change to, in one batch, from the samples Y = H C."""

    _rf: "Codebook"
    uses_gradient = False

    def __init__(self, rf: "Codebook", Y: Complex) -> None:
        self._rf, self._Y = rf, Y

    def aimed(self, F: Complex, chain: int, aim: Complex) -> Complex:
        for candidates in self.batches(F, F, chain, F):
            matches = np.abs(Selection.transformed(self._rf, aim.conj()[None, None])[0, 0, candidates.places])
            return candidates.column(int(matches.argmax()))
        return F[:, chain].copy()

    def batches(self, F: Complex, E: Complex, chain: int, by_F: Complex) -> Iterator[Candidates]:
        rf, reach = self._rf, self._rf.reach(chain)
        products = rf.book.heard(F[reach].conj().T)  # F^H C
        group = slice(chain // rf.picks * rf.picks, (chain // rf.picks + 1) * rf.picks)
        free = np.ones(rf.book.count, bool)
        free[products[group].real.argmax(1)] = False
        beams = np.flatnonzero(free)
        overlaps = np.ascontiguousarray(
            products[: 0 if rf.book.orthogonal or rf.picks == 1 else None, beams].T
        )

        def column(position: int) -> Complex:
            result = np.zeros(rf.antennas, complex)
            result[reach] = rf.book.columns(beams[position : position + 1])[:, 0]
            return result

        if len(beams):
            places = beams + chain // rf.picks * rf.book.count
            yield Candidates(self._Y, places, overlaps, np.full(len(beams), rf.span / rf.antennas), column)
