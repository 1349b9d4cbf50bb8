"""How the solvers set a scheduler's priorities, by the same steps that set the powers of other links.

A scheduler uses only the sum of the powers. So the solvers keep its priorities w in their ratios, and the
subproblem of the powers gets a model of how the rates follow those. The model's slopes S satisfy w^T S = 0,
as they do for any scheduler that maximises the weighted sum. The steps therefore end where the priorities are
in proportion to the problem's multipliers, however rough the model is otherwise.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from thp.blocks import Values
from thp.core.arrays import Real
from thp.kernels.factored import expanded
from thp.kernels.rzf import LN2, TINY
from thp.links.gains import FixedGains, Gains
from thp.links.model import Candidates, Effective, LinkGradient, RateModel

EXPONENT = 2  # p follows this power of w. The rates then follow p about as slowly as under other links.
LEAST_SHARE = 1e-6**EXPONENT  # of p, so that a priority can come back
STARVED = 0.1  # a user that is never served is taken to respond by this share of an equal turn


def priorities(p: Real) -> Real:
    """The priorities that the ratios of p stand for."""
    roots = (p / p.max()) ** (1 / EXPONENT)
    return roots / roots.sum()


def equal(p: Real) -> Real:
    """Equal powers with the sum of p."""
    return np.full(len(p), p.sum() / len(p))


class ScheduledGains(Gains):
    """`at(w)` gives the gains under the priorities w. `strengths` (K,) are the users' SNRs for unit power."""

    def __init__(self, at: Callable[[Real], Gains], strengths: Real) -> None:
        self._at, self._strengths = at, strengths
        self._last: tuple[bytes, Gains] | None = None

    def held(self, p: Real) -> Gains:
        """The gains under the priorities of p, for `equal` powers with any sum."""
        if self._last is None or self._last[0] != p.tobytes():
            self._last = p.tobytes(), self._at(priorities(p))
        return self._last[1]

    def rates(self, p: Real) -> Real:
        return self.held(p).rates(equal(p))

    def means(self, p: Real) -> Real:
        return self.held(p).means(equal(p))

    def frozen(self, p: Real) -> FixedGains:
        return self.held(p).frozen(equal(p))

    def linearised(self, p: Real) -> tuple[Real, Real]:
        """More priority gives a user more power where it is served, and more samples in which it is."""
        (means, by_power), rates, w = self.held(p).linearised(equal(p)), self.rates(p), priorities(p)
        growth = -np.expm1(-rates * LN2) / LN2  # of a rate, with the logarithm of its SNR
        unserved = (rates <= 0.1 * rates.mean(0)).mean(0)
        snr = self._strengths * p.sum()
        least = STARVED * snr / (1 + snr) / len(p)
        own = growth.mean(0) + unserved * (rates**2 / (growth + TINY)).mean(0) + least
        floor = least / 10  # steps are relative to the means
        means = np.append(np.maximum(means[: len(p)], floor), means[len(p) :])
        slopes = np.outer(by_power.sum(1), p / p.sum())
        slopes[: len(p)] += (np.diag(own) - np.outer(own, w * own) / (w.dot(own) + TINY)) / EXPONENT
        return means, slopes


class Scheduling(RateModel):
    """Another model, whose priorities of these names follow the ratios of p."""

    costly = True

    def __init__(self, model: RateModel, names: list[str], users: int) -> None:
        self._model, self._names, self._users = model, names, users

    def _under(self, E: Effective, w: Real) -> Effective:
        weights: Values = dict.fromkeys(self._names, w)
        return replace(E, x=E.x | weights)

    def _strengths(self, E: Effective) -> Real:
        rows = expanded(E.true)
        gains = np.vecdot(rows, rows).real.mean(0).reshape(self._users, -1).sum(1)
        return gains / (np.diagonal(E.Q, 0, -2, -1).real.mean() + TINY)

    def gains(self, E: Effective, alpha: float) -> Gains:
        return ScheduledGains(lambda w: self._model.gains(self._under(E, w), alpha), self._strengths(E))

    def differentiate(self, E: Effective, p: Real, alpha: float, weights: Real) -> LinkGradient:
        strengths = self._strengths(E)
        found = self._model.differentiate(self._under(E, priorities(p)), equal(p), alpha, weights)
        return found._replace(gains=ScheduledGains(lambda _: found.gains, strengths))

    def uses_alpha(self, E: Effective) -> bool:
        return self._model.uses_alpha(self._under(E, priorities(np.ones(self._users))))

    def improvements(
        self, E: Effective, chain: int, candidates: Candidates, p: Real, alpha: float, weights: Real
    ) -> Real:
        weighted = self._under(E, priorities(p))
        return self._model.improvements(weighted, chain, candidates, equal(p), alpha, weights)

    def simplified(self) -> RateModel:
        simpler = self._model.simplified()
        return self if simpler is self._model else Scheduling(simpler, self._names, self._users)
