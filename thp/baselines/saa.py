"""Sample average approximation: the offline optimiser, which sees all training samples at every step."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial, reduce

import numpy as np

from thp.core.arrays import Complex, Real
from thp.design import Design, Trace, values_of
from thp.method import Method
from thp.optim.descent import Descent, converged, within_limits
from thp.optim.powers import Values
from thp.optim.refit import Refitter
from thp.optim.relaxation import Relaxation, Variables
from thp.optim.search import FEW_CHAINS, close
from thp.optim.tuning import starting_point
from thp.samples import Samples
from thp.ssca.closing import best_on_new_frames, for_simpler_systems, with_fresh_errors
from thp.ssca.iterate import Iterate
from thp.ssca.online import Ssca
from thp.task import Task

STEPS = 50  # surrogate steps over which a structure's constraints are tightened
EPSILON = 0.5  # smoothing of the sparse constraint
ITERATIONS, TRIAL = 1000, 25  # at most, and for each start before the best goes on alone
RESTARTS = 2


def _start(refitter: Refitter, relaxation: Relaxation, X: Samples, rng: np.random.Generator) -> Variables:
    """A start from the users' covariances, each weighted by how much the objective needs that user."""
    H, (p, alpha) = refitter.compact, refitter.scale.first(refitter.task.users)
    fit = refitter.fit_powers(
        relaxation.at(X, phi := starting_point(H, relaxation, rng)).gains(alpha), p, alpha
    )
    return Variables(starting_point(H, relaxation, rng, fit.update.lagrangian.sensitivities, phi), p, alpha)


def _best_descent(
    descend: Callable[[Variables], Descent], starts: list[Variables], random: Callable[[], Real]
) -> Descent:
    """If the best start leaves a user out, another choice of users may be better, so random starts follow."""

    def tried(start: Variables) -> Descent:
        descent = descend(start)
        descent.run(TRIAL)
        return descent

    def better(a: Descent, b: Descent) -> Descent:
        return b if b.fit.beats(a.fit) else a

    if len(starts) == 1:
        best = descend(starts[0])
    else:
        best = reduce(better, map(tried, starts))
        for _ in range(RESTARTS):
            sensitivities = best.fit.update.lagrangian.sensitivities
            if sensitivities.min() < 1e-3 * sensitivities.mean():
                best = better(best, tried(starts[0]._replace(phi=random())))
    best.run(ITERATIONS)
    return best


class Saa(Method):
    """Deterministic successive convex approximation on the sample means, then the closing step of `ssca`.

    Local optima differ much with few chains, few to spare, coarse phases, or any link but exact RZF. There
    `ssca` is a second start.
    """

    multi_antenna = tunes = True

    def fit(self, H: Complex, task: Task) -> Design:
        return task.finished(self.fit_samples(task.samples(H), task))

    def fit_samples(self, samples: Samples, task: Task) -> Design:
        """The design before it is `finished`."""
        rng = task.rng()
        relaxation, given = Relaxation(task, samples), Refitter(samples, task)
        scale, training = given.scale, with_fresh_errors(samples, task)
        X = relaxation.prepared(training)
        refitter = Refitter(training, task, scale, X, relaxation.in_beam_space)
        start = _start(refitter, relaxation, X, rng)
        free = relaxation.constraints(start.phi, 0.0, EPSILON) is None and not (
            task.limits or task.priorities
        )
        few_chains = task.rf.chains <= max(FEW_CHAINS, 2 * task.users * task.streams - 1)
        many_optima = few_chains or (free and relaxation.discrete) or not relaxation.plain
        rivals = [replace(Ssca().fit_samples(samples, task), candidate="ssca")] if many_optima else []
        history: list[Values]
        if free:
            starts = [
                start,
                *(Variables(relaxation.locate(values_of(each)), each.p, each.alpha) for each in rivals),
            ]
            descent = _best_descent(
                partial(Descent, refitter, relaxation, X), starts, partial(relaxation.random, rng)
            )
            history, end = descent.history, descent.end
            steps, stop_reason = len(history) - 1, "converged" if descent.converged else "iterations"
        else:
            iterate = Iterate(relaxation, start.phi, scale, 1.0, EPSILON)
            tightnesses = np.minimum(np.arange(STEPS) / (0.8 * STEPS), 1.0)
            history = [iterate.step(X, scale, 0.5, 0.7, tightness).values for tightness in tightnesses]
            end, steps, stop_reason = Variables(iterate.average, iterate.p, iterate.alpha), STEPS, "schedule"
        design = within_limits(refitter, relaxation.design(*end))
        design = converged(refitter, design) if task.limits and not task.priorities else design
        design = within_limits(refitter, close(refitter, [design], plain=relaxation.plain))
        if rivals and relaxation.plain:
            design = refitter.best([design, *rivals]).design
        elif rivals:
            design = best_on_new_frames(given, [*rivals, design])
        if simpler := for_simpler_systems(given, relaxation, self.fit_samples):
            design = given.best([design, *simpler]).design
        costs, worst, _ = np.array(history).T
        return replace(
            design, trace=Trace.of(task.problem, costs, worst), iterations=steps, stop_reason=stop_reason
        )
