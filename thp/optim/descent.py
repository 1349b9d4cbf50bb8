"""Deterministic descent on the relaxed variables, with every mean taken over all samples."""

import contextlib
import math
from collections.abc import Container
from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, OptimizeResult, minimize

from thp.blocks import Values as BlockValues
from thp.core.arrays import Real
from thp.design import Design, values_of
from thp.optim.powers import Values
from thp.optim.refit import Refitter
from thp.optim.relaxation import Relaxation, Variables
from thp.samples import Samples


class StoppingRule(NamedTuple):
    """A descent has converged when so many iterations together gain less than this share of SNR would."""

    iterations: int
    gain: float


FULL_CONVERGENCE, CLOSING_RULE = StoppingRule(20, 1e-3), StoppingRule(6, 2e-3)
CLOSING_STEPS = 40
FEW_ENTRIES, SCANNED_VALUES = 16, 7
MARGIN = 2e-4  # by which a limit is kept when it is restored
RESTORING_STEPS = 100  # at most. Only a deep null needs many.


class Descent:
    """Quasi-Newton surrogates in (phi, ln alpha), with the powers at their best at every point.

    The gradient is then that of the Lagrangian. While the constraints cannot be met, it descends on the
    worst of them instead.
    """

    def __init__(
        self,
        refitter: Refitter,
        relaxation: Relaxation,
        X: Samples,
        start: Variables,
        rule: StoppingRule = FULL_CONVERGENCE,
    ) -> None:
        self._refitter, self._relaxation, self._X, self._rule = refitter, relaxation, X, rule
        # With this unit, phi and alpha have curvatures of one order.
        self._alpha_unit = math.sqrt(max(start.phi.size, 1)) / 8
        gains = relaxation.at(X, start.phi).gains(start.alpha)
        self.phi, self.fit = start.phi, refitter.fit_powers(gains, start.p, start.alpha)
        self._fits, self.converged = [self.fit], False

    @property
    def history(self) -> list[Values]:
        """At the start, and after each iteration."""
        return [fit.update.values for fit in self._fits]

    @property
    def end(self) -> Variables:
        return Variables(self.phi, self.fit.p, self.fit.alpha)

    def run(self, iterations: int) -> None:
        """Go on until it converges or has taken so many iterations in all.

        L-BFGS also returns when a line search fails or the Lagrangian changes its scale. Only a fresh start
        that gains nothing shows convergence.
        """
        while not self.converged and len(self._fits) <= iterations:
            origin = self.fit
            self._descend(iterations + 1 - len(self._fits))
            if self._fits[-1] is not self.fit:
                self._fits.append(self.fit)
            self.converged = self._stalled() or self.fit.gain_over(origin) < 1e-7

    def _stalled(self) -> bool:
        window, least = self._rule
        return len(self._fits) > window and self.fit.gain_over(self._fits[-1 - window]) < least

    def _descend(self, iterations: int) -> None:
        origin, unit = self.fit, self.fit.update.lagrangian.scale

        def evaluate(x: Real) -> tuple[float, Real]:
            point = self._relaxation.at(self._X, x[:-1])
            alpha = self._refitter.scale.bounded(origin.alpha * math.exp(min(x[-1] / self._alpha_unit, 50)))
            fit = self._refitter.fit_powers(point.gains(alpha), self.fit.p, alpha, self._refitter.tolerance)
            if fit.beats(self.fit):
                self.phi, self.fit = x[:-1].copy(), fit
            if fit.met != origin.met:
                if fit.met:  # the cost takes over from the violation
                    raise StopIteration
                return 1.0, np.zeros_like(x)
            lagrangian = fit.update.lagrangian
            gradient = point.gradient(fit.p, alpha, lagrangian.rate_weights * (lagrangian.scale / -unit))
            slopes = np.append(gradient.by_phi, gradient.by_alpha * alpha / self._alpha_unit)
            return (fit.merit - origin.merit) / unit, slopes

        def watch(intermediate_result: OptimizeResult) -> None:
            self._fits.append(self.fit)
            if self._stalled() or not 0.1 < self.fit.update.lagrangian.scale / unit < 10:
                raise StopIteration

        options = {"maxiter": iterations, "ftol": 1e-12, "gtol": 1e-12}
        relaxation, x = self._relaxation, np.append(self.phi, 0)
        bounds = Bounds(np.append(relaxation.low, -np.inf), np.append(relaxation.high, np.inf))
        with contextlib.suppress(StopIteration):
            minimize(
                evaluate,
                x,
                (),
                "L-BFGS-B",
                True,
                bounds=bounds if relaxation.bounded else None,
                callback=watch,
                options=options,
            )


def _smooth_part(
    refitter: Refitter, design: Design, names: Container[str] | None = None
) -> tuple[Relaxation, Real]:
    """The relaxation in those of the named blocks that can move freely, and the design's point in it."""
    task, values, rng = refitter.task, values_of(design), np.random.default_rng(0)
    free = {
        name
        for name, block in task.blocks(refitter.samples).items()
        if (names is None or name in names)
        and not (block.discrete() or block.constraints(block.random(rng), 1.0, 1.0))
    }
    held = {name: values[name] for name in values.keys() - free}
    relaxation = Relaxation(task, refitter.samples, held=held)
    return relaxation, relaxation.locate(values)


def _scanned(refitter: Refitter, relaxation: Relaxation, X: Samples, start: Variables) -> Variables:
    """If few entries have bounds, each in turn moves to the best of some values between them."""
    (phi, p, alpha), entries = start, np.flatnonzero(np.isfinite(relaxation.high - relaxation.low))
    # A scan would end on the edge of a limit, along which the steps then make little progress.
    if refitter.task.limits or not 0 < len(entries) <= FEW_ENTRIES:
        return start
    best = refitter.fit_powers(relaxation.at(X, phi).gains(alpha), p, alpha, 1e-3)
    for entry in entries:
        for value in np.linspace(relaxation.low[entry], relaxation.high[entry], SCANNED_VALUES):
            trial = np.where(np.arange(len(phi)) == entry, value, phi)
            fit = refitter.fit_powers(relaxation.at(X, trial).gains(alpha), best.p, alpha, 1e-3)
            phi, best = (trial, fit) if fit.beats(best) else (phi, best)
    return Variables(phi, best.p, alpha)


def converged(refitter: Refitter, design: Design, names: Container[str] | None = None) -> Design:
    """The design after a few quasi-Newton steps on all samples. Discrete blocks stay, and any not named."""
    relaxation, phi = _smooth_part(refitter, design, names)
    if not len(phi):
        return design
    X = relaxation.prepared(refitter.samples)
    start = _scanned(refitter, relaxation, X, Variables(phi, design.p, design.alpha))
    descent = Descent(refitter, relaxation, X, start, CLOSING_RULE)
    descent.run(CLOSING_STEPS)
    return relaxation.design(*descent.end)


def within_limits(refitter: Refitter, design: Design) -> Design:
    """A design nearby that keeps the limits at the same powers, as far as its smooth blocks can."""
    K, p = len(design.p), design.p
    if not (
        refitter.task.limits
        and (broken := refitter.stages(design).gains(design.alpha).means(p)[K:] > 0).any()
    ):
        return design
    relaxation, phi = _smooth_part(refitter, design)

    def closeness(values: BlockValues) -> tuple[float, BlockValues]:
        stages = relaxation.stages(refitter.compact, values)
        excess = stages.gains(design.alpha).means(p)[K:] + MARGIN
        excess = np.where(broken | (excess > 0), excess, 0)  # so that it goes no further than it must
        excess *= np.abs(excess).max() > MARGIN / 2
        return -excess.dot(excess), stages.gradient(p, design.alpha, np.append(np.zeros(K), -2 * excess)).by

    return relaxation.design(relaxation.climb(closeness, phi, RESTORING_STEPS), p, design.alpha)
