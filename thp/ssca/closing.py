"""How `ssca` ends where the system is not the paper's own: which designs compete, and which one is kept."""

import copy
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from thp.core.arrays import Complex, Real, adjoint
from thp.core.streams import stream
from thp.design import Design, values_of
from thp.links.combiners import Combiners, combined
from thp.links.estimates import FreshErrors
from thp.links.linear import Rzf
from thp.optim.descent import converged, within_limits
from thp.optim.power_subproblem import OFF
from thp.optim.refit import Refitter
from thp.optim.relaxation import Relaxation, Variables
from thp.optim.search import close
from thp.optim.tuning import max_gain
from thp.rf.tunable import TunableStructure
from thp.samples import Samples
from thp.task import Task

INTERFERENCE_LIMITED = 0.3  # if raising all powers together gains less than this share of raising each alone
Fit = Callable[[Samples, Task], Design]


def with_fresh_errors(samples: Samples, task: Task) -> Samples:
    """The samples several times over, each time with new errors. If none can be drawn, `samples` itself.

    A design that is fitted to these has not seen the given errors, so those can then tell how good it is.
    """
    if (errors := FreshErrors.like(samples, task.users, task.seed)) is None:
        return samples
    copies = max((400 if task.solver_model.costly else 800) // len(samples), 1)
    return errors.added_to(samples[np.tile(np.arange(len(samples)), copies)], samples.true)


def _for_exact_rzf(samples: Samples, task: Task, own: Design, fit: Fit) -> list[Design]:
    """The design for exact RZF on each user's strongest mode, where there is one."""
    if task.users > task.rf.chains or (task.user_antennas > 1 and (samples.tunable or task.constraints)):
        return []
    H = samples.true
    W = task.combiners.from_covariance(H) if task.combiners else None
    if task.user_antennas > 1:
        H = combined(Combiners((task.users, task.user_antennas, 1), task.bits).from_covariance(H), H)
    for_rzf = replace(task, link=Rzf(), user_antennas=1, user_chains=None, streams=1)
    rival = fit(samples.with_arrays(H, None), for_rzf)
    return [replace(rival, W=W, variables=own.variables | rival.variables, candidate="rzf")]


def for_simpler_structure(refitter: Refitter, fit: Fit) -> list[Design]:
    """The design for a structure that the task's own contains, if it names one."""
    task, rf = refitter.task, refitter.task.rf
    if not isinstance(rf, TunableStructure) or (simpler := rf.simpler()) is None:
        return []
    sized = simpler.sized(rf.antennas, rf.chains, rf.rows, rf.by_columns)
    found = fit(refitter.samples, replace(task, rf=sized))
    values = {name: value for name, value in values_of(found).items() if not name.startswith("rf.")}
    design = task.design(values | rf.values_of(rf.nearest(found.F)), found.p, found.alpha)
    return [replace(design, candidate="simpler structure")]


def for_simpler_systems(refitter: Refitter, relaxation: Relaxation, fit: Fit) -> list[Design]:
    """Designs that the solver must not end behind.

    One is that on the channel of `max_gain`. Continuous variables under digital, exact RZF need none.
    """
    task, samples, designs = refitter.task, refitter.samples, for_simpler_structure(refitter, fit)
    hybrid = task.layout.matrices or task.rf.chains < task.rf.antennas
    if samples.tunable and (relaxation.discrete or hybrid or not relaxation.exact_rzf):
        held = fit(samples.held(values := max_gain(samples, task)), task)
        designs.append(replace(held, variables=held.variables | values, candidate="max_gain"))
    return designs


def _recombined(samples: Samples, task: Task) -> Samples:
    """New frames, in which each user has its channel of another frame.

    If the users' channels depend on each other, those would be another channel's, so it returns `samples`.
    It does so too where new frames could break a limit, and where the users' parts of a frame are not known.
    """
    if samples.tunable or task.limits:
        return samples
    rng, K, count = stream(task.seed, "recombined frames"), task.users, samples.frame_count
    copies = max((200 if task.solver_model.costly else 400) // len(samples), 1)
    orders = rng.permuted(np.tile(np.arange(count), (K, copies, 1)), axis=2).reshape(K, -1).T

    def mixed(H: Complex) -> Complex:
        by_user = H.reshape(count, samples.subcarriers, K, -1).swapaxes(1, 2)
        return np.ascontiguousarray(by_user[orders, np.arange(K)].swapaxes(1, 2)).reshape(-1, *H.shape[1:])

    def overlaps(H: Complex) -> Real:
        """How alike the users are in each frame."""
        rows = H[:: samples.subcarriers, :: task.user_antennas]
        return np.log((np.abs(rows @ adjoint(rows)) ** 2 * (1 - np.eye(K))).sum((1, 2)) + 1e-300)

    new = Samples(samples.true, samples.known, samples.subcarriers).map(mixed)
    given, made = overlaps(samples.true), overlaps(new.true)
    return new if abs(given.mean() - made.mean()) <= 4 * made.std() / math.sqrt(count) else samples


def best_on_new_frames(refitter: Refitter, designs: list[Design]) -> Design:
    """The first design, unless a later one is clearly better on frames that neither was fitted to."""
    if len(designs) > 1:
        judge = Refitter(_recombined(refitter.samples, refitter.task), refitter.task, refitter.scale)
        designs = [judge.best(designs, beyond_chance=True).design]
    return refitter.refitted(designs[0]).design


def _with_fewer_users(refitter: Refitter, design: Design) -> Design:
    """The design with its weakest users switched off, if that is better.

    Where interference limits the rates, no small change of the powers shows that.
    """
    gains, problem = refitter.stages(design).gains(design.alpha), refitter.task.problem
    order, sign = np.argsort(-gains.means(design.p)), 1 if problem.maximise else -1
    options = [design.p]
    for count in sorted({1, 2, 3, 4, len(order) // 2} & set(range(1, len(order)))):
        options.append(np.full(len(order), OFF * design.p.sum()))
        options[-1][order[:count]] = design.p.sum() / count
    figures = [problem.assess(gains.means(p), p) for p in options]
    allowed = [n for n, (_, worst) in enumerate(figures) if n == 0 or worst <= 0]
    best = max(allowed, key=lambda n: sign * figures[n][0])
    return replace(design, p=options[best])


def _for_less_power(refitter: Refitter, design: Design, fit: Fit) -> list[Design]:
    """The design for a tenth of the budget, if interference leaves this one little gain from more power.

    Steps then make slow progress, and that design can be far better at the full budget.
    """
    task, problem = refitter.task, copy.copy(refitter.task.problem)
    slopes = refitter.stages(design).gains(design.alpha).linearised(np.full(task.users, design.p.mean()))[1]
    if problem.power_db is None or slopes.sum() >= INTERFERENCE_LIMITED * slopes.trace():
        return []
    problem.power_db -= 10
    if problem.power_limit(refitter.scale.gain) >= refitter.scale.limit:
        return []
    weaker = fit(refitter.samples, replace(task, problem=problem))
    return [replace(weaker, p=10 * weaker.p, candidate="less power")]


def closed(
    refitter: Refitter, relaxation: Relaxation, latest: Variables, others: list[Design], fit: Fit
) -> Design:
    """The final design, from the latest variables and any other starts. `fit` solves another task."""
    task, samples = refitter.task, refitter.samples
    starts = [relaxation.design(*latest), *others]
    if relaxation.plain:
        return close(refitter, starts, plain=True)
    rivals = [] if relaxation.exact_rzf else _for_exact_rzf(samples, task, starts[0], fit)
    simpler = for_simpler_systems(refitter, relaxation, fit)
    unregularised = not (relaxation.like_rzf or task.link.allocates)
    if unregularised and not task.limits:
        rivals += _for_less_power(refitter, starts[0], fit)
        rivals = [_with_fewer_users(refitter, each) for each in rivals]
        starts = [_with_fewer_users(refitter, each) for each in starts]
    rivals, starts = ([within_limits(refitter, each) for each in designs] for designs in (rivals, starts))
    # With an estimate, more steps on F would learn to cancel its errors. Rounding would undo their gain.
    declared = [name for name in relaxation.blocks if "." in name]
    whole = samples.known is None and (declared or task.limits or (unregularised and not relaxation.discrete))
    moving = [] if task.priorities else list(relaxation.blocks) if whole else declared
    fresh = with_fresh_errors(samples, task) if moving or relaxation.discrete else samples
    fitter = refitter if fresh is samples else Refitter(fresh, task, refitter.scale)
    if moving:
        starts.append(converged(fitter, fitter.best(starts + rivals + simpler).design, moving))
    if relaxation.discrete:
        starts = [within_limits(refitter, close(fitter, starts + rivals + simpler))]
    design = best_on_new_frames(refitter, rivals + starts[-1 if declared else 0 :])
    return refitter.best([design, *simpler]).design if simpler else design
