"""The rates under a link, and their gradients: all that solvers and the scorer ask of a baseband.

A name `by_X` is the gradient of a weighted sum of means by X: d/dRe X + j d/dIm X.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from thp.blocks import Values
from thp.core.arrays import Complex, Index, Real
from thp.kernels import linear, replacement, reverse, rzf
from thp.kernels.factored import Product, expanded
from thp.links.gains import Gains, PowerGains
from thp.samples import Samples

NO_WEIGHTS: Real = np.zeros(0)


@dataclass(eq=False, slots=True)
class Effective:
    """What reaches the link of T samples: the effective channels E = H F, behind any combiners."""

    true: Product  # (T, K R, S)
    known: Complex | None  # the estimate that the baseband works from, or None if it knows E
    Q: Complex  # F^H F
    F: Complex  # (M, S). Where it follows the subcarrier, F and Q have a first axis for the samples.
    samples: Samples  # those in front of F
    x: Values  # the link's variables
    stations: int = 1  # F has so many blocks on its diagonal, and zeros elsewhere
    tuned: bool = False  # whether the gradient by the samples is needed

    def copy(self, chosen: slice = slice(None)) -> "Effective":
        """Some of the samples, in arrays of their own."""
        true = expanded(self.true)[chosen].copy()
        known = None if self.known is None else self.known[chosen].copy()
        samples = self.samples[chosen]
        return replace(
            self, true=(true, rzf.NO_FACTOR), known=known, Q=self.Q.copy(), F=self.F.copy(), samples=samples
        )

    def place(self, chain: int, column: Complex, true: Complex | None = None) -> None:
        """Replace a column of F, in a copy whose samples are behind the combiners. `true` is H times it."""
        self.F[:, chain] = column
        self.true[0][:, :, chain] = _times(self.samples.true, column) if true is None else true
        if self.known is not None:
            self.known[:, :, chain] = _times(self.samples.known, column)
        self.Q[chain] = column.conj().dot(self.F)
        self.Q[:, chain] = self.Q[chain].conj()


def _times(H: Complex, column: Complex) -> Complex:
    return H.reshape(-1, len(column)).dot(column).reshape(len(H), -1)


class LinkGradient(NamedTuple):
    """The gains, and the gradient of a weighted sum of their means by what reaches the link."""

    gains: Gains
    by_true: Product  # in two parts only if E has two: the second is then by its second factor
    by_known: Complex | None
    by_Q: Complex  # twice the gradient by Q, which sets the norms of the beams
    by_alpha: float
    by_x: Values = {}  # noqa: RUF012
    by_F: Complex | None = None  # what a limit adds, which does not pass through E and Q
    by_H: Complex | None = None


class Candidates(NamedTuple):
    """Columns c that could replace one of F's."""

    effective: Complex  # (T, K, any): H c is at `places` on the last axis
    places: Index  # (n,)
    overlaps: Complex  # (n, S): F^H c, or (n, 0) if c is orthogonal to the columns that stay
    norms: Real  # (n,): |c|^2
    column: Callable[[int], Complex]  # c itself (M,), for a position in `places`


class RateModel(ABC):
    """Computes the rates of one link. Nothing here checks its arguments."""

    normalised = False  # whether each sample's gradient is scaled to unit size before they are added
    costly = False  # whether a sample takes so long that searches must be brief. The link's code has no say.

    @abstractmethod
    def gains(self, E: Effective, alpha: float) -> Gains:
        """The gains of the beams that the link makes."""

    @abstractmethod
    def differentiate(self, E: Effective, p: Real, alpha: float, weights: Real) -> LinkGradient:
        """The gradient of weights . means. It may overwrite the arrays of E."""

    @abstractmethod
    def uses_alpha(self, E: Effective) -> bool:
        """Whether the gains can depend on alpha."""

    def improvements(
        self, E: Effective, chain: int, candidates: Candidates, p: Real, alpha: float, weights: Real
    ) -> Real:
        """By how much each candidate for a column raises weights . means. Minus infinity if it is poor.

        All are rated on a few samples, and the best of them on more. The search rates the winners on all.
        """
        gained, alive = np.full(len(candidates.places), -np.inf), np.arange(len(candidates.places))
        for count, kept in ((16, 6), (64, 0)) if self.costly else ((16, 12), (64, 4), (256, 0)):
            chosen = slice(None, None, -(-len(E.samples) // count))
            few = E.copy(chosen)
            few.samples = few.samples.map(np.ascontiguousarray)
            now = self.gains(few, alpha).means(p).dot(weights)
            gained[:] = -np.inf
            for i in alive.tolist():
                few.place(chain, candidates.column(i), candidates.effective[chosen, :, candidates.places[i]])
                gained[i] = self.gains(few, alpha).means(p).dot(weights) - now
            alive = np.argsort(-gained)[: min(kept, len(alive))]
        return gained

    def simplified(self) -> "RateModel":
        """A faster model with nearly the same best F, where there is one."""
        return self


class CompiledLinear(RateModel):
    """RZF, ZF or MRT for users with one RF chain each. RZF on the exact channel has kernels of its own."""

    def __init__(self, kind: int, general: RateModel) -> None:
        """The kernels take one Q for all samples. `general` serves where F follows the subcarrier."""
        self.kind, self._general = kind, general

    def _is_exact_rzf(self, E: Effective) -> bool:
        return self.kind == linear.RZF and E.known is None and not self.normalised

    def gains(self, E: Effective, alpha: float) -> Gains:
        if E.Q.ndim == 3:
            return self._general.gains(E, alpha)
        if self._is_exact_rzf(E):
            return PowerGains(rzf.gains(*E.true, E.Q, alpha), len(E.true[0]))
        return self.differentiate(E, NO_WEIGHTS, alpha, NO_WEIGHTS).gains

    def differentiate(self, E: Effective, p: Real, alpha: float, weights: Real) -> LinkGradient:
        if E.Q.ndim == 3:
            return self._general.differentiate(E, p, alpha, weights)
        if self._is_exact_rzf(E):
            G, by_Q, by_alpha = reverse.over_samples(*E.true, E.Q, alpha, p, weights, False)
        else:
            known = rzf.NO_FACTOR if E.known is None else E.known
            G, by_Q, by_alpha = linear.over_samples(
                *E.true, known, E.Q, self.kind, alpha, p, weights, self.normalised
            )
        return LinkGradient(PowerGains(G, len(E.true[0])), E.true, E.known, by_Q, by_alpha)

    def uses_alpha(self, E: Effective) -> bool:
        return self.kind == linear.RZF

    def improvements(
        self, E: Effective, chain: int, candidates: Candidates, p: Real, alpha: float, weights: Real
    ) -> Real:
        if not self._is_exact_rzf(E):
            return super().improvements(E, chain, candidates, p, alpha, weights)
        return replacement.gains_of_replacing(E.true[0], E.Q, chain, candidates[:4], alpha, p, weights, 0.0)
