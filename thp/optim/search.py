"""The closing step: a search among buildable matrices, which ends with a refit of p and alpha.

Changes are chosen by the Lagrangian at the present powers. One is kept if it is better after refitting them.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from thp.blocks import Block, Values, move_entries
from thp.core.arrays import Complex
from thp.design import Design, values_of
from thp.links.gains import Gains
from thp.links.model import Candidates
from thp.optim.neighbourhood import neighbourhood
from thp.optim.refit import Fitted, Refitter
from thp.samples import Samples
from thp.stages import Gradient, Layout, Stages, seen_by_F

TOLERANCE = 1e-4  # of the refits in between
STALLED = 3e-4  # a round that gains less than this share of SNR would is the last


class ColumnSearch:
    """Improves the F of a design, and its fit to the refitter's samples."""

    def __init__(self, refitter: Refitter, start: Fitted) -> None:
        self._refitter, self._rf, self._model = refitter, refitter.task.rf, refitter.model
        values = values_of(start.design)
        self._samples = seen_by_F(refitter.samples, values, refitter.task.layout.mask)
        self._of_link = {name: value for name, value in values.items() if name.startswith("link.")}
        as_given = self._samples is refitter.samples
        self._compact = refitter.compact if as_given else self._samples
        self._neighbourhood = neighbourhood(self._rf, self._samples.true, refitter.beam_space)
        self.F, self.fit, self._first = start.design.F.copy(), start.fit, start.fit

    def _stages(self, F: Complex, samples: Samples | None = None) -> Stages:
        layout = Layout(stations=self._refitter.task.stations)
        return Stages(self._model, samples or self._compact, self._of_link | {"F": F}, layout)

    def _gradient(self, F: Complex) -> Gradient:
        return self._stages(F).gradient(self.fit.p, self.fit.alpha, self.fit.update.lagrangian.rate_weights)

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
        if self._better(self._stages(F).gains(alpha)):
            self.F = F

    def jointly(self, rounds: int) -> None:
        """As in a trust region, a round that fails damps the next, and one that succeeds frees it."""
        damping, gradient, alpha = 1.0, None, self.fit.alpha
        for _ in range(rounds * (1 + self._neighbourhood.coarse) if self._neighbourhood.jointly else 0):
            gradient, before = gradient or self._gradient(self.F), self.fit
            if (F := self._neighbourhood.joint(self.F, alpha, gradient, damping)) is None:
                return
            if self._better(self._stages(F).gains(alpha)):
                self.F, gradient, damping = F, None, damping * 0.95
                if self.fit.gain_over(before) < STALLED:
                    return
            else:
                damping *= 1.15

    def _replace(self, chain: int, candidates: Candidates) -> bool:
        """Put the best candidate in place, if it is better."""
        E, fit = self._E, self.fit
        kept = (self.F[:, chain].copy(), E.true[0][:, :, chain].copy())
        weights = fit.update.lagrangian.rate_weights
        gained = self._model.improvements(E, chain, candidates, fit.p, fit.alpha, weights)
        for best in np.argsort(-gained)[:2]:
            if gained[best] > 1e-9:
                E.place(chain, candidates.column(best), candidates.effective[:, :, candidates.places[best]])
                if self._better(self._model.gains(E, fit.alpha)):
                    return True
                E.place(chain, *kept)
        return False

    def by_columns(self, passes: int, chains: Sequence[int] = (), brief: bool = False) -> None:
        """Go through the chains, in this order if given, until a whole pass gains next to nothing."""
        passes = 0 if brief and self._neighbourhood.final_only else min(passes, self._neighbourhood.passes)
        if not passes:
            return
        self._E = self._stages(self.F, self._samples).effective()  # which changes F in place
        for _ in range(passes):
            before = self.fit
            by_F = self._gradient(self.F).by["F"] if self._neighbourhood.uses_gradient else self.F
            for chain in chains or range(self._rf.chains):
                for candidates in self._neighbourhood.batches(self.F, self._E.true[0], chain, by_F):
                    if not self._replace(chain, candidates) and len(candidates.places) >= self._rf.patience:
                        break
            if self.fit.gain_over(before) < STALLED + 0.01 * min(self.fit.gain_over(self._first), 0.2):
                return

    def refit_alpha(self) -> None:
        """The best alpha for a poor matrix can be far off for a good one, and hide which is better."""
        E = self._stages(self.F).effective()
        self.fit = self._refitter.fit_powers_and_alpha(E, self.fit.p, self.fit.alpha)

    def _aim(self, chain: int, user: int, rng: np.random.Generator) -> None:
        """Point a chain at one of the user's samples."""
        sample = self._samples.true[rng.integers(len(self._samples)), user * self._refitter.task.outputs]
        self._E.place(chain, self._neighbourhood.aimed(self.F, chain, sample.conj()))

    def escape(self, tries: int, passes: int) -> None:
        """Iterated local search: aim chains elsewhere, refit, and keep what is better.

        At the present powers, a change that wants quite other powers looks bad. So each chain first tries
        each user. Then two chains at a time move and the others adapt, since two often have to trade users.
        Where many small changes can be made at once, the local optima are too alike for this to pay.
        """
        if not tries or self._neighbourhood.jointly:
            return
        rng, K, S = self._refitter.task.rng(), self._refitter.task.users, self._rf.chains
        self.refit_alpha()
        singles = [([chain], [user]) for chain in range(S) for user in range(K)]
        pairs = [(rng.permutation(S)[:2].tolist(), rng.integers(K, size=2).tolist()) for _ in range(tries)]
        for chains, users in singles + pairs:
            kept, before = self._E.copy(), self.fit
            for chain, user in zip(chains, users, strict=False):
                self._aim(chain, user, rng)
            alpha, p = self.fit.alpha, np.full(K, self.fit.p.mean()) if len(users) > 1 else self.fit.p
            self.fit = self._refitter.fit_powers(self._model.gains(self._E, alpha), p, alpha, TOLERANCE)
            if len(users) > 1 or self.fit.beats(before):
                others = [chain for chain in rng.permutation(S) if chain not in chains]
                self.by_columns(passes, others + chains)
            if self.fit.gain_over(before) > STALLED:
                self.refit_alpha()
            else:
                self.F, self._E, self.fit = kept.F, kept, before


class Effort(NamedTuple):
    """The most that the search may do."""

    rounds: int  # of many changes at once
    passes: int  # over the chains
    escapes: int = 0  # from a local optimum, where there are few chains and none to spare
    annealing: int = 0  # rounds that may make things worse, where the changes are coarse


NO_SEARCH, FULL_SEARCH = Effort(0, 0), Effort(40, 40, 16, 12)
FEW_CHAINS = 8


def search_entries(refitter: Refitter, best: Fitted, passes: int, blocks: Mapping[str, Block]) -> Fitted:
    """Move single entries of these blocks, other than F, while that gives a better fit."""
    task = refitter.task

    def worth(values: Values) -> float:
        stages = Stages(refitter.model, refitter.compact, values, task.layout)
        return float(stages.gains(fit.alpha).means(fit.p).dot(weights))

    for _ in range(passes * any(block.discrete() for name, block in blocks.items() if name != "F")):
        design, fit = best
        weights = fit.update.lagrangian.rate_weights
        by = refitter.stages(design).gradient(fit.p, fit.alpha, weights).by
        moved = task.design(move_entries(blocks, values_of(design), by, worth), fit.p, fit.alpha)
        changed = refitter.with_powers(moved, TOLERANCE)
        best = changed if changed.fit.beats(fit) else best
        if changed.fit.gain_over(fit) < STALLED:
            break
    return best


def close(
    refitter: Refitter, starts: list[Design], effort: Effort = FULL_SEARCH, plain: bool = False
) -> Design:
    """The best design found near the best of the buildable starts, on the refitter's samples.

    `plain` is that of the relaxation.
    """
    task, rf = refitter.task, refitter.task.rf
    start = refitter.best(starts)
    if rf.patience and any(effort) and (simplified := refitter.simplified()) is not refitter:
        return refitter.best([close(simplified, [start.design], effort), start.design]).design
    design, _ = best = search_entries(refitter, start, min(effort.passes, 4), task.blocks(refitter.samples))
    if rf.patience and any(effort):
        search, costly = ColumnSearch(refitter, best), refitter.model.costly
        search.anneal(effort.annealing)
        search.jointly(effort.rounds)
        search.by_columns(min(effort.passes, 4) if costly else effort.passes, brief=effort != FULL_SEARCH)
        escapes = effort.escapes // (1 if plain else 2) * min(task.users, rf.chains) // rf.chains
        search.escape(0 if costly or rf.chains > FEW_CHAINS else escapes, 3)
        if effort == FULL_SEARCH:
            search.refit_alpha()
        design = replace(design, F=search.F, p=search.fit.p, alpha=search.fit.alpha)
    return replace(design, candidate=start.design.candidate)
