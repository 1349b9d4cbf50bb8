"""The best powers and regularisation for a fixed F, on stored samples."""

import copy
import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np

from thp.core.arrays import Real
from thp.design import Design
from thp.kernels.factored import Factored
from thp.links.gains import Gains
from thp.links.model import Effective
from thp.links.scheduling import LEAST_SHARE, ScheduledGains, priorities
from thp.optim.powers import Allocator, PowerUpdate, PriorityAllocator, moved
from thp.optim.scale import Scale
from thp.problems.base import margins
from thp.samples import Samples
from thp.stages import Stages
from thp.task import Task

MET = 1e-5  # a constraint this close counts as met
STEPS = 80
PRIORITY_STEPS, SETTLED = 60, 0.01  # at most, and the step of ln p below which the rates only jump
FEWEST_TURNS = 4  # samples in which a user must be served. With fewer, it may get nothing on new frames.
FIRST_REACH = 0.1  # of such a step. It grows while a user moves one way.
WIDE = 300  # a ratio of the users' gains, about 25 dB
CLEARLY_BETTER, NEGLIGIBLE = 0.01, 0.003  # as relative gains in SNR


@dataclass(frozen=True, eq=False)
class Fit:
    """The powers for one F and alpha, and the subproblem's solution there."""

    p: Real
    alpha: float
    update: PowerUpdate
    converged: bool

    @property
    def met(self) -> bool:
        return self.update.values.violation <= MET

    @property
    def merit(self) -> float:
        """The cost if the constraints are met, and else their violation.

        Near the optimal powers, the Lagrangian gives it to second order.
        """
        values = self.update.values
        if self.converged and self.update.feasible == self.met:
            return self.update.lagrangian.value
        return values.cost if self.met else values.violation

    def beats(self, other: "Fit") -> bool:
        """Meeting the constraints comes first, and then the merit."""
        if self.met != other.met:
            return self.met
        return self.merit < other.merit - (1e-9 * other.update.lagrangian.scale if self.met else 1e-7)

    def gain_over(self, other: "Fit") -> float:
        """By how much it is better, as the relative gain in SNR that would do as much."""
        if self.met != other.met:
            return math.inf if self.met else -math.inf
        return (other.merit - self.merit) / self.update.lagrangian.scale


class Fitted(NamedTuple):
    """A design with the powers and alpha of its fit."""

    design: Design
    fit: Fit

    @classmethod
    def of(cls, design: Design, fit: Fit) -> "Fitted":
        return cls(replace(design, p=fit.p, alpha=fit.alpha), fit)


class Refitter:
    """Fits p and alpha to some samples, for one design after another.

    X holds the same samples as a relaxation has prepared them, and `in_beam_space` is that relaxation's.
    """

    def __init__(
        self,
        samples: Samples,
        task: Task,
        scale: Scale | None = None,
        X: Samples | None = None,
        in_beam_space: bool = False,
    ) -> None:
        self.samples, self.task, self.model = samples, task, task.solver_model
        self.scale = scale or Scale.at(samples.gain(), task.problem)
        self.compact = X if X and isinstance(X.true, Factored) else samples
        self.beam_space = X.true if X and in_beam_space else None
        self._allocator, self._steps = Allocator(task.problem), STEPS
        self.tolerance = 1e-4 if self.model.costly else 1e-6  # of the powers, for one of many trials

    def simplified(self) -> "Refitter":
        """One with a faster model that compares many F at fixed powers, or else this one."""
        if self.model is not self.task.solver_model or (
            self.task.outputs == 1 and self.samples.known is None
        ):
            return self
        refitter = copy.copy(self)
        refitter.model, refitter._steps = self.model.simplified(), 1
        return self if refitter.model is self.model else refitter

    def stages(self, design: Design) -> Stages:
        """The design on the samples."""
        return self.task.stages(design, self.compact, self.model)

    def with_powers(self, design: Design, tolerance: float = 1e-6) -> Fitted:
        """The design with its best powers."""
        gains = self.stages(design).gains(design.alpha)
        return Fitted.of(design, self.fit_powers(gains, design.p, design.alpha, tolerance))

    def refitted(self, design: Design) -> Fitted:
        """The design with its best powers and alpha."""
        E = self.stages(design).effective()
        return Fitted.of(design, self.fit_powers_and_alpha(E, design.p, design.alpha))

    def best(self, designs: Iterable[Design], beyond_chance: bool = False) -> Fitted:
        """The best of the designs, refitted. A later one replaces an earlier one only if it is better.

        With `beyond_chance`, it must lead by more than the standard error of its lead. A smaller lead says
        nothing about new frames, on which the later design may then be far worse.
        """
        best, *others = map(self.refitted, designs)
        for other in others:
            if (
                other.fit.gain_over(best.fit) > self._chance(other, best)
                if beyond_chance
                else other.fit.beats(best.fit)
            ):
                best = other
        return best

    def _chance(self, *pair: Fitted) -> float:
        """The standard error of the first design's lead over the second, in the unit of `Fit.gain_over`."""
        first, second = (self.stages(design).gains(design.alpha).rates(design.p) for design, _ in pair)
        leads = (first - second).reshape(-1, self.samples.subcarriers, self.task.users).mean(1)
        weights = pair[0].fit.update.lagrangian.rate_weights[: self.task.users]
        return leads.dot(weights).std() / math.sqrt(len(leads))

    def fit_powers(self, gains: Gains, p: Real, alpha: float, tolerance: float = 1e-6) -> Fit:
        """The best powers near p, by surrogate steps until the residual is below the tolerance."""
        if isinstance(gains, ScheduledGains):
            return self._fit_priorities(gains, p, alpha, PRIORITY_STEPS // (1 if tolerance < 1e-4 else 4))
        share, last, limit = 1.0, np.zeros(len(p)), self.scale.limit
        p = moved(p, last, 0.0, limit)
        for remaining in reversed(range(self._steps)):
            update = self._allocator.update(*self._linearised(gains, p), p, limit, 2.0)
            as_near_as_possible = update.values.violation <= MET or not update.feasible
            converged = update.residual < tolerance and as_near_as_possible
            if converged or not remaining:
                break
            overshot = update.step.dot(last) < -0.5 * last.dot(last)
            share, last = share / 2 if overshot else min(1.0, share * 1.5), update.step
            p = moved(p, last, share, limit)
        return Fit(p, alpha, update, converged)

    def _linearised(self, gains: Gains, p: Real) -> tuple[Real, Real]:
        means, slopes = gains.linearised(p)
        if (confidence := self.task.problem.confidence) is not None:
            means[: len(p)] -= margins(gains.rates(p), confidence, self.samples.subcarriers)
        return means, slopes

    def _fit_priorities(self, gains: Gains, p: Real, alpha: float, steps: int) -> Fit:
        """The rates jump where a scheduler's choice changes. So a user's steps shrink whenever they turn.

        For the same reason, constraints get a margin that grows until they are met.
        """
        allocator, limit, K = PriorityAllocator(self.task.problem), self.scale.limit, len(p)
        reach, last, margin, fits = np.full(K, FIRST_REACH), np.zeros(K), 0.0, []
        p, turns = moved(p, last, 0.0, limit), min(FEWEST_TURNS, len(self.samples) / (3 * K))
        for _ in range(min(self._steps, steps)):
            means, slopes = self._linearised(gains, p)
            served = (gains.rates(p) > 1e-9).sum(0).clip(1)
            means[:K] *= np.minimum(served / turns, 1) ** 4
            fits.append(fit := Fit(p, alpha, allocator.update(means, slopes, p, limit), False))
            if len(fits) > 1 and np.abs(last).max() < 5 * SETTLED:
                margin = margin / 2 if fit.met else margin + fit.update.values.violation / 4 + 1e-4
            means += np.where(np.arange(len(means)) < K, -margin, margin)
            wanted, total, hoped = allocator.wishes(means, slopes.sum(1), p, limit)
            if fit.met and abs(fit.merit - hoped) / fit.update.lagrangian.scale + margin < NEGLIGIBLE:
                break
            reach *= np.where(wanted * last < 0, 0.5, np.where(np.abs(wanted) > reach, 1.4, 1))
            last = wanted.clip(-reach, reach)
            if fit.met and max(np.abs(last).max(), margin, 10 * abs(math.log(total / p.sum()))) < SETTLED:
                break
            # While the priorities are far off, more power does not help, and makes them harder to find.
            trust = 1 / (1 + (3 * priorities(p) @ np.abs(wanted)) ** 2)
            total = min(total, p.sum() * (total / p.sum()) ** trust)
            p = np.maximum(p * np.exp(last), LEAST_SHARE * p.sum())
            p *= total / p.sum()
        return reduce(lambda best, other: other if other.beats(best) else best, fits)

    @cached_property
    def _far_alphas(self) -> Real:
        """Values of alpha, 10 dB apart, over the range of the users' gains if that is wide."""
        rows = self.samples.held().true
        gains = np.vecdot(rows, rows).real.mean(0).reshape(self.task.users, -1).mean(1)
        gains = gains[gains > 0]
        if not (len(gains) and gains.max() > WIDE * gains.min()):
            return np.zeros(0)
        low, high = (self.scale.bounded(alpha) for alpha in (gains.min() / rows.shape[2], gains.max()))
        return 10 ** np.arange(math.log10(low), math.log10(high))

    def fit_powers_and_alpha(self, E: Effective, p: Real, alpha: float) -> Fit:
        """The best alpha near the given one, or near a far one that is clearly better.

        Where the users' gains differ widely, each user has a range of alpha that suits it, so there can be
        several local optima.
        """
        if not self.model.uses_alpha(E):
            return self.fit_powers(self.model.gains(E, alpha), p, self.scale.bounded(alpha))
        fit = best = self._search_alpha(E, p, alpha)
        for far in self._far_alphas:
            trial = self.fit_powers(self.model.gains(E, far), best.p, far, 1e-4)
            best = trial if trial.gain_over(best) > CLEARLY_BETTER else best
        best = fit if best is fit else self._search_alpha(E, best.p, best.alpha)
        rough = best.converged and best.update.residual >= 1e-6  # enough to compare trials, but not to return
        return self.fit_powers(self.model.gains(E, best.alpha), best.p, best.alpha) if rough else best

    def _search_alpha(self, E: Effective, p: Real, alpha: float) -> Fit:
        """A pattern search on ln alpha that ends at a parabola's vertex. Each trial gets its best powers."""
        alpha = self.scale.bounded(alpha)
        tried = {0: self.fit_powers(self.model.gains(E, alpha), p, alpha)}  # at alpha exp(position / 8)
        position, stride = 0, 4

        def better(candidate: int) -> bool:
            if candidate not in tried:
                trial = self.scale.bounded(alpha * math.exp(candidate / 8))
                gains = self.model.gains(E, trial)
                tried[candidate] = self.fit_powers(gains, tried[position].p, trial, self.tolerance)
            return tried[candidate].beats(tried[position])

        for _ in range(60):
            if better(position + stride) or better(position + (stride := -stride)):
                position += stride
                stride *= 2 if abs(position) >= 8 and abs(stride) < 32 else 1
                continue
            before, best, after = (tried[position + side * stride] for side in (-1, 0, 1))
            if abs(stride) == 1 or (abs(stride) <= 4 and before.met == best.met == after.met):
                bend = before.merit + after.merit - 2 * best.merit
                shift = min(max((before.merit - after.merit) / (2 * bend), -0.5), 0.5) if bend > 0 else 0
                vertex = position + round(stride * shift)
                return tried[vertex] if better(vertex) else best
            stride //= 2
        return tried[position]
