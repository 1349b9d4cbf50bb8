"""The closing step: a search among buildable matrices, which ends with a refit of p and alpha.

Changes are chosen by the Lagrangian at the present powers. One is kept if it is better after refitting them.
"""

import cmath
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from thp.core.arrays import Complex
from thp.design import Design
from thp.kernels import factored
from thp.kernels.products import effective, gram
from thp.kernels.rzf import NO_FACTOR
from thp.links.gains import Gains
from thp.links.model import BehindCombiners, Candidates, Gradient
from thp.optim.neighbourhood import neighbourhood
from thp.optim.refit import Fit, Refitter

TOLERANCE = 1e-4  # of the refits in between
COMBINER_PATIENCE = 3  # steps of a user's phase shifters that may fail in a row
STALLED = 3e-4  # a round that gains less than this share of SNR would is the last


class DiscreteSearch:
    """Improves F and its fit to the refitter's samples."""

    def __init__(self, refitter: Refitter, F: Complex, fit: Fit) -> None:
        self._refitter, self._H, self._rf = refitter, refitter.H, refitter.task.rf
        true_rows = refitter.task.users * refitter.task.outputs
        self._neighbourhood = neighbourhood(self._rf, self._H, true_rows, refitter.beam_space)
        self.F, self.fit, self._first = F.copy(), fit, fit

    def _gradient(self, F: Complex) -> Gradient:
        weights = self.fit.update.lagrangian.rate_weights
        return self._refitter.model.gradient(self._refitter.compact, F, self.fit.p, self.fit.alpha, weights)

    def _gains(self, alpha: float) -> Gains:
        return self._refitter.model.gains((self._E, NO_FACTOR), self._Q, alpha)

    def _better(self, gains: Gains) -> bool:
        """Whether the fit to these gains is better, and so replaces the present one."""
        trial = self._refitter.fit_powers(gains, self.fit.p, self.fit.alpha, TOLERANCE)
        if better := trial.beats(self.fit):
            self.fit = trial
        return better

    def anneal(self, rounds: int) -> None:
        """Rounds that may make the fit worse, to leave a local optimum. Only their end must be better."""
        if not (rounds and self._neighbourhood.coarse):
            return
        F, alpha = self.F, self.fit.alpha
        for damping in np.linspace(0.7, 0.9, rounds):
            moved = self._neighbourhood.joint(F, alpha, self._gradient(F), damping)
            F = F if moved is None else moved
        if self._better(self._refitter.gains(F, alpha)):
            self.F = F

    def jointly(self, rounds: int) -> None:
        """As in a trust region, a round that fails damps the next, and one that succeeds frees it."""
        damping, gradient, alpha = 1.0, None, self.fit.alpha
        for _ in range(rounds * (1 + self._neighbourhood.coarse) if self._neighbourhood.jointly else 0):
            gradient, before = gradient or self._gradient(self.F), self.fit
            if (F := self._neighbourhood.joint(self.F, alpha, gradient, damping)) is None:
                return
            if self._better(self._refitter.gains(F, alpha)):
                self.F, gradient, damping = F, None, damping * 0.95
                if self.fit.gain_over(before) < STALLED:
                    return
            else:
                damping *= 1.15

    def _place(self, chain: int, column: Complex, effective_column: Complex) -> None:
        self.F[:, chain], self._E[:, :, chain] = column, effective_column
        self._Q[chain] = column.conj().dot(self.F)
        self._Q[:, chain] = self._Q[chain].conj()

    def _replace(self, chain: int, candidates: Candidates) -> bool:
        """Put the best candidate in place, if it is better."""
        fit, kept = self.fit, (self.F[:, chain].copy(), self._E[:, :, chain].copy())
        model, weights = self._refitter.model, fit.update.lagrangian.rate_weights
        gained = model.improvements(self._E, self._Q, chain, candidates, fit.p, fit.alpha, weights)
        for best in np.argsort(-gained)[:2]:
            if gained[best] > 1e-9:
                self._place(
                    chain, candidates.column(best), candidates.effective[:, :, candidates.places[best]]
                )
                if self._better(self._gains(fit.alpha)):
                    return True
                self._place(chain, *kept)
        return False

    def by_columns(self, passes: int, chains: Sequence[int] = (), brief: bool = False) -> None:
        """Go through the chains, in this order if given, until a whole pass gains next to nothing."""
        passes = 0 if brief and self._neighbourhood.final_only else min(passes, self._neighbourhood.passes)
        if not passes:
            return
        self._E, self._Q = effective(self._H, self.F), gram(self.F)
        for _ in range(passes):
            before = self.fit
            by_F = self._gradient(self.F).by_F if self._neighbourhood.uses_gradient else self.F
            for chain in chains or range(self._rf.chains):
                for candidates in self._neighbourhood.batches(self.F, self._E, chain, by_F):
                    if not self._replace(chain, candidates) and len(candidates.places) >= self._rf.patience:
                        break
            if self.fit.gain_over(before) < STALLED + 0.01 * min(self.fit.gain_over(self._first), 0.2):
                return

    def _refit_alpha(self) -> None:
        """The best alpha for a poor matrix can be far off for a good one, and hide which is better."""
        self.fit = self._refitter.fit_powers_and_alpha(self.F, self.fit.p, self.fit.alpha)

    def _aim(self, chain: int, user: int, rng: np.random.Generator) -> None:
        """Point a chain at one of the user's samples."""
        sample = self._H[rng.integers(len(self._H)), user * self._refitter.task.outputs]
        column = self._neighbourhood.aimed(self.F, chain, sample.conj())
        self._place(chain, column, self._H.reshape(-1, len(column)).dot(column).reshape(len(self._H), -1))

    def escape(self, tries: int, passes: int) -> None:
        """Iterated local search: aim chains elsewhere, refit, and keep what is better.

        At the present powers, a change that wants quite other powers looks bad. So each chain first tries
        each user. Then two chains at a time move and the others adapt, since two often have to trade users.
        Where many small changes can be made at once, the local optima are too alike for this to pay.
        """
        if not tries or self._neighbourhood.jointly:
            return
        rng, K, S = self._refitter.task.rng(), self._refitter.task.users, self._rf.chains
        self._refit_alpha()
        singles = [([chain], [user]) for chain in range(S) for user in range(K)]
        pairs = [(rng.permutation(S)[:2].tolist(), rng.integers(K, size=2).tolist()) for _ in range(tries)]
        for chains, users in singles + pairs:
            kept = self.F.copy(), self._E.copy(), self._Q.copy(), self.fit
            for chain, user in zip(chains, users, strict=False):
                self._aim(chain, user, rng)
            alpha, p = self.fit.alpha, np.full(K, self.fit.p.mean()) if len(users) > 1 else self.fit.p
            self.fit = self._refitter.fit_powers(self._gains(alpha), p, alpha, TOLERANCE)
            if len(users) > 1 or self.fit.beats(kept[3]):
                self.by_columns(
                    passes, [chain for chain in rng.permutation(S) if chain not in chains] + chains
                )
            if self.fit.gain_over(kept[3]) > STALLED:
                self._refit_alpha()
            else:
                self.F, self._E, self._Q, self.fit = kept


class Effort(NamedTuple):
    """The most that the search may do."""

    rounds: int  # of many changes at once
    passes: int  # over the chains
    escapes: int = 0  # from a local optimum, where there are few chains and none to spare
    annealing: int = 0  # rounds that may make things worse, where the changes are coarse


NO_SEARCH, FULL_SEARCH = Effort(0, 0), Effort(40, 40, 16, 12)
FEW_CHAINS = 8


def _step_combiners(refitter: Refitter, F: Complex, W: Complex, fit: Fit, passes: int) -> Complex:
    """Move single phase shifters of the combiners by one level, while that raises the weighted rates."""
    task, W, weights = refitter.task, W.copy(), fit.update.lagrangian.rate_weights
    E, Q = factored.effective(refitter.compact, F), gram(F)
    E, rotation = (factored.expanded(E), NO_FACTOR), cmath.exp(1j * math.tau / 2 ** (task.bits or 0))

    def value() -> float:
        return float(
            BehindCombiners(refitter.model, W).gains(E, Q, fit.alpha).rates(fit.p).mean(0).dot(weights)
        )

    best = value()
    for _ in range(passes):
        model, before = BehindCombiners(refitter.model, W), best
        model.differentiate((E[0].copy(), NO_FACTOR), Q, fit.p, fit.alpha, weights)
        moved = W * np.where((W.conj() * model.by_W).imag > 0, rotation, rotation.conjugate())
        promised = (model.by_W.conj() * (moved - W)).real
        for own, entries, order in zip(W, moved, (-promised).reshape(len(W), -1).argsort(1), strict=True):
            failures = 0
            for index in order:
                kept, own.flat[index] = own.flat[index], entries.flat[index]
                if (trial := value()) > best and np.linalg.matrix_rank(own, 1e-4) == own.shape[1]:
                    best, failures = trial, 0
                else:
                    own.flat[index], failures = kept, failures + 1
                if failures == COMBINER_PATIENCE:
                    break
        if best - before < STALLED:
            break
    return W


def close(refitter: Refitter, starts: list[Design], effort: Effort = FULL_SEARCH) -> Design:
    """The best design found near the best of the buildable starts, on the refitter's samples."""
    task, rf, best = refitter.task, refitter.task.rf, None
    if rf.patience and any(effort) and (simplified := refitter.simplified()) is not refitter:
        start = close(refitter, starts, NO_SEARCH)
        return close(refitter, [close(simplified, [start], effort), start], NO_SEARCH)
    for start in starts:
        combined = refitter.behind(start.W)
        fit = combined.fit_powers_and_alpha(start.F, start.p, start.alpha)
        if best is None or fit.beats(best[3]):
            best = start.F, start.W, combined, fit
    assert best is not None
    F, W, combined, fit = best
    if W is not None and task.bits and effort.passes:
        W = _step_combiners(refitter, F, W, fit, min(effort.passes, 4))
        combined = refitter.behind(W)
        fit = combined.fit_powers(combined.gains(F, fit.alpha), fit.p, fit.alpha)
    if rf.patience and any(effort):
        search = DiscreteSearch(combined, F, fit)
        search.anneal(effort.annealing)
        search.jointly(effort.rounds)
        search.by_columns(min(effort.passes, task.model.passes), brief=effort != FULL_SEARCH)
        escapes = int(effort.escapes * task.model.escapes) * min(task.users, rf.chains) // rf.chains
        search.escape(escapes if rf.chains <= FEW_CHAINS else 0, 3)
        F, fit = search.F, search.fit
        fit = combined.fit_powers_and_alpha(F, fit.p, fit.alpha) if effort == FULL_SEARCH else fit
    return Design(F, fit.p, fit.alpha, W=W)


def first_unless_beaten(refitter: Refitter, designs: list[Design]) -> Design:
    """The first design, refitted, unless a later one is better by more than the standard error of its lead.

    A smaller lead says nothing about new frames, on which the later design may then be far worse.
    """
    task, best = refitter.task, None
    for design in designs:
        combined = refitter.behind(design.W)
        fit = combined.fit_powers_and_alpha(design.F, design.p, design.alpha)
        rates = combined.gains(design.F, fit.alpha).rates(fit.p)
        rates = rates.reshape(-1, task.subcarriers, task.users).mean(1)
        if best is not None:
            leads = (rates - best[2]).dot(fit.update.lagrangian.rate_weights)
            if not fit.gain_over(best[1]) > leads.std() / math.sqrt(len(leads)):
                continue
        best = Design(design.F, fit.p, fit.alpha, W=design.W), fit, rates
    assert best is not None
    return best[0]
