"""The checks that every built-in problem, structure, link, method and channel passes. Users' can too."""

import copy
import itertools
import os
import pickle
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from thp.blocks import Values
from thp.channels import Geometric
from thp.channels.base import Channel, Sizes
from thp.constraints.base import Constraint
from thp.core.arrays import Complex, Real
from thp.links.base import Link
from thp.links.estimates import Csi
from thp.links.general import LINKS, resolve
from thp.links.model import RateModel
from thp.links.traced import TracedModel, rate_model
from thp.method import Method, PerFrameMethod, posed
from thp.metrics.base import Metric
from thp.optim.powers import derivatives
from thp.problems import PowerMin, SumRate
from thp.problems.base import Problem
from thp.rf import FullCodebook, FullDps, PartialCodebook, PartialDps
from thp.rf.base import Structure
from thp.rf.tunable import Matrices, TunableStructure
from thp.samples import Samples
from thp.scope import reason_to_skip
from thp.simulation import Scenario, Timing, pretrain, pretrains, simulate
from thp.simulation.outcome import Outcome
from thp.simulation.scenario import SuperFrame
from thp.simulation.waste import WASTES
from thp.ssca import Ssca
from thp.stages import Stages
from thp.system import System

WIDEBAND: dict[str, Any] = {"subcarriers": 3, "carrier_ghz": 100, "bandwidth_mhz": 5000}


def _require(holds: object, promise: str) -> None:
    if not holds:
        raise AssertionError(promise)


def _differentiates(name: str, function: Callable[[Real], Real], x: Real, claimed: Real) -> None:
    """Compare a Jacobian (outputs, len(x)) with central differences along a few directions."""
    for direction in np.random.default_rng(0).standard_normal((4, len(x))):
        measured = (function(x + 1e-6 * direction) - function(x - 1e-6 * direction)) / 2e-6
        tolerance = 1e-5 * np.abs(claimed).dot(np.abs(direction)) + 1e-8 * np.abs(function(x)) + 1e-12
        _require(
            (np.abs(claimed.dot(direction) - measured) <= tolerance).all(),
            f"{name} is not the derivative: along one direction it gives {claimed.dot(direction)}, "
            f"and finite differences give {measured}",
        )


def _contents(name: str, part: object) -> dict[str, bytes]:
    """An array, or each attribute of an object, in a form that can be compared later."""
    if isinstance(part, np.ndarray):
        return {name: part.tobytes()}
    own, contents = list(vars(part)), {}
    cached = [key for key in dir(part) if isinstance(getattr(type(part), key, None), cached_property)]
    for key in own + cached:
        with suppress(Exception):  # a cached object may fill caches of its own, so only numbers count
            if isinstance(value := getattr(part, key), int | float) or key in own:
                contents[f"{name}.{key}"] = pickle.dumps(value)
    return contents


@contextmanager
def _unchanged(caller: str, **given: Any) -> Iterator[None]:
    """Require that the block changes none of these arrays and objects, which `caller` is given."""
    before = {name: _contents(name, part) for name, part in given.items()}
    yield
    for name, part in given.items():
        after = _contents(name, part)
        changed = [key for key, value in before[name].items() if after.get(key) != value]
        _require(
            not changed,
            f"{caller} changes {' and '.join(changed)}, which it may only read. "
            "The change would not be scored. Work on a copy: write `x = x / 2`, and not `x /= 2`",
        )


def _leaves_its_task(scenario: Scenario, method: Method | PerFrameMethod) -> bool:
    """Require that the method does not change its task. Returns False if it skips this scenario."""
    frames = SuperFrame(scenario, 0)
    task = posed(method, frames.task).copied()
    parts = {"task.problem": task.problem, "task.rf": task.rf, "task.link": task.link}
    with _unchanged("the method", **parts), suppress(Exception):  # `_simulates` will report the error
        if reason_to_skip(method, task):
            return False
        if pretrains(method):
            learned = copy.copy(method).pretrain(lambda n: scenario.channel.draw(scenario.sizes, 1 + n), task)
            task = replace(task, learned={name: np.array(value) for name, value in learned.items()})
        call = method.transmit if isinstance(method, PerFrameMethod) else method.fit
        call(task.shown(frames.train)[0], task)
    return True


def _simulates(scenario: Scenario, method: Method | PerFrameMethod) -> Outcome:
    case = (
        f"with {type(scenario.problem).__name__}, {type(scenario.rf).__name__}, "
        f"bits={getattr(scenario.rf, 'bits', None)} and {scenario.system}"
    )
    try:
        learned = pretrain(scenario, method) if pretrains(method) else None  # once, as it may be slow
    except Exception as error:
        raise AssertionError(f"{case}, pretrain failed: {type(error).__name__}: {error}") from error
    first, again = simulate(scenario, 0, [method, method], [learned, learned])
    _require(first.status != "failed", f"{case}, a simulation failed: {first.reason}")
    _require(first.violation is None, f"{case}, the design breaks a limit: {first.violation}")
    _require(
        first.figures == again.figures, "two runs on one seed differ: draw random numbers from task.rng()"
    )
    return first


def _learns_alike(scenario: Scenario, method: Method | PerFrameMethod) -> None:
    first, again = (pretrain(scenario, method).arrays for _ in range(2))
    _require(
        first.keys() == again.keys() and all(np.allclose(first[name], again[name]) for name in first),
        "two runs of pretrain differ: seed its random numbers from task.rng()",
    )


def _problem(problem: Problem, users: int) -> None:
    problem.check(users)
    rates, p = np.random.default_rng(0).uniform(0.5, 3, (2, users))
    with _unchanged("beta()", rates=rates, p=p):
        beta = np.array(problem.beta(rates, p), float)
    with _unchanged("terms()", rates=rates, p=p, beta=beta, self=problem):
        problem.terms(rates, p, beta)
    point = {"rates": rates, "p": p, "beta": beta}

    def values(name: str, x: Real) -> Real:
        return derivatives(problem, **{**point, name: x})[0]

    claims = zip(("by_rate", "by_power", "by_beta"), derivatives(problem, rates, p, beta)[1:], strict=True)
    for name, (field, claimed) in zip(point, claims, strict=True):
        _differentiates(f"terms().{field}", partial(values, name), point[name], claimed)
    better = problem.figure(1.0) > problem.figure(2.0)
    _require(better == problem.maximise, "`maximise` must say which way `figure` goes as h_0 falls")


def _sum_rate(model: RateModel, samples: Samples, values: Values, p: Real) -> Real:
    return Stages(model, samples, values).gains(1.0).means(p).sum(keepdims=True)


def _structure(rf: Structure, samples: Samples) -> None:
    rng, p = np.random.default_rng(0), np.ones(samples.true.shape[1])
    phi, model = rf.random(rng), rate_model(LINKS["rzf"], len(p))
    _require(np.ndim(phi) == 1, "phi must be a vector")
    with _unchanged("relaxed() or build()", phi=phi):
        F, built = rf.relaxed(phi), rf.build(phi)
    claimed = rf.pull_back(phi, F, Stages(model, samples, {"F": F}).gradient(p, 1.0, p).by["F"])
    _require(np.shape(claimed) == phi.shape, "pull_back must give a vector like phi")
    _differentiates(
        "pull_back", lambda x: _sum_rate(model, samples, {"F": rf.relaxed(x)}, p), phi, claimed[None]
    )
    if (limits := rf.constraints(phi, 0.5, 0.1)) is not None:
        _differentiates(
            "constraints()[1]", lambda x: (rf.constraints(x, 0.5, 0.1) or limits)[0], phi, limits[1]
        )
    _require(built.shape == (rf.antennas, rf.chains), "build must give a matrix (M, S)")
    with _unchanged("fault()", F=built):
        _require(rf.fault(built) is None, f"build gives what cannot be built: {rf.fault(built)}")
    _require(rf.fault(built + rng.standard_normal(built.shape)), "fault accepts a random matrix")
    for rows, entries in rf.neighbours(built, 0, rng.standard_normal(built.shape).astype(complex)):
        changed = built.copy()
        changed[rows, 0] = entries
        _require(rf.fault(changed) is None, f"a neighbour cannot be built: {rf.fault(changed)}")


def _channel(channel: Channel, sizes: Sizes, seeds: int | None) -> None:
    def drawn(seed: int) -> list[Complex]:
        frames = channel.draw(sizes, seed)
        parts = frames.train, frames.score
        return [Samples.checked(H, None, sizes.user_antennas).held().true for H in parts]

    train, score = drawn(0)
    _require(all(map(np.array_equal, (train, score), drawn(0))), "two draws of one seed differ")
    _require(seeds == 1 or not np.array_equal(train, drawn(1)[0]), "seeds 0 and 1 are alike")
    seen = {sample.tobytes() for sample in train if sample.any()}
    _require(not any(sample.tobytes() in seen for sample in score), "a training frame is also scored")


def _solves_without_doubts(scenario: Scenario) -> Outcome:
    """Require that `ssca` runs, and notices no slip in any JAX code."""
    outcome = _simulates(scenario, Ssca())
    slips = [text for text in (outcome.warning or "").split("; ") if not text.startswith(WASTES)]
    _require(not any(slips), "; ".join(slips))
    return outcome


def _link(scenario: Scenario) -> None:
    outcome = _solves_without_doubts(scenario)
    _require(outcome.figures and outcome.figures.sum_rate, "baseband gives only zeros")
    rng, frames = np.random.default_rng(0), SuperFrame(scenario, 0)
    task, samples = frames.task, frames.train.held()
    F = np.exp(2j * np.pi * rng.random((task.rf.antennas, task.rf.chains)))
    p = rng.uniform(0.1, 0.2, task.users)
    model = TracedModel(task.link, task.users, 1, 1, ())
    by_F = Stages(model, samples, task.usual_values | {"F": F}).gradient(p, 1.0, np.ones(len(p))).by["F"]
    _differentiates(
        "JAX's gradient of baseband",
        lambda x: _sum_rate(model, samples, task.usual_values | {"F": x.view(complex).reshape(F.shape)}, p),
        F.ravel().view(float),
        by_F.ravel().view(float)[None],
    )


def _link_of_several_streams(usual: Scenario) -> None:
    """Two streams on one path show slips that one stream hides. A link need not support them otherwise."""
    system = replace(usual.system, users=max(usual.system.chains // 2, 1), user_antennas=2, streams=2)
    (outcome,) = simulate(replace(usual, channel=Geometric(paths=1), system=system), 0, [Ssca()])
    told = (outcome.warning or outcome.reason or "").split("\n")[0]
    _require("NaN" not in told and "past the end" not in told, f"with two streams on one path: {told}")


def _method(method: Method | PerFrameMethod, usual: Scenario, structures: Sequence[Structure]) -> None:
    system = usual.system
    unequal = list(1 + np.arange(system.users) / 4)  # so that scaling them in place shows
    for problem in (SumRate(weights=unequal), PowerMin(unequal)):
        any(_leaves_its_task(replace(usual, problem=problem, rf=rf), method) for rf in structures)
    pairs = itertools.product((SumRate(), PowerMin(1.0)), structures)
    scenarios = [replace(usual, problem=problem, rf=rf) for problem, rf in pairs]
    resizable = usual.channel.multi_antenna and not usual.channel.inputs()
    if method.multi_antenna and resizable and system.user_antennas == 1:
        several = replace(system, users=max(system.chains // 2, 1), user_antennas=4)
        for R, d in (None, 1), (1, 1), (2, min(system.chains, 2)):
            scenarios.append(replace(usual, system=replace(several, user_chains=R, streams=d)))
        _leaves_its_task(scenarios[-1], method)
    statuses = {_simulates(scenario, method).status for scenario in scenarios}
    _require(statuses != {"skipped"}, "it skips every problem and structure")
    if pretrains(method):
        _learns_alike(usual, method)


def _metric(metric: Metric, scenario: Scenario) -> None:
    _require(metric.label and isinstance(metric.label, str), "`label` must give the metric's name and unit")
    (outcome,) = simulate(scenario, 0, [Ssca()], metrics={"first": metric, "again": metric})
    first, again = outcome.metrics.values()
    _require(isinstance(first, float), f"measure failed: {first}")
    _require(first == again, "two measurements differ: draw random numbers from served.task.rng()")


def _part(part: object, usual: Scenario, structures: Sequence[Structure]) -> None:
    system = usual.system
    if isinstance(part, Problem):
        _problem(SuperFrame(replace(usual, problem=part), 0).task.copied().problem, system.users)
        _simulates(replace(usual, problem=part), Ssca())
    elif isinstance(part, TunableStructure):
        _solves_without_doubts(replace(usual, rf=part))
    elif isinstance(part, Constraint):
        _solves_without_doubts(replace(usual, constraints=(part,)))
    elif isinstance(part, Structure):
        sized, samples = part.sized(system.antennas, system.chains), SuperFrame(usual, 0).train.held()
        _structure(sized, samples)
        _structure(sized.sharpened(), samples)
        _simulates(replace(usual, rf=part), Ssca())
    elif isinstance(part, Link):
        _link(replace(usual, link=part, system=replace(system, csi=Csi(10.0))))
        _link_of_several_streams(replace(usual, link=part))
    elif isinstance(part, Metric):
        _metric(part, usual)
    elif isinstance(part, Channel):
        _channel(part, usual.sizes, part.survey(usual.sizes, True).seeds)
        _solves_without_doubts(usual) if SuperFrame(usual, 0).train.tunable else _simulates(usual, Ssca())
    elif isinstance(part, Method | PerFrameMethod):
        _method(part, usual, structures)
    elif isinstance(part, type):
        raise ValueError(f"part must be an object, not a class. Write thp.check({part.__name__}())")
    else:
        raise ValueError(
            "part must be a problem, structure, link, method, metric, constraint or channel object, "
            f"not {part!r}"
        )


def check(
    part: object,
    *,
    antennas: int = 16,
    chains: int = 4,
    users: int = 3,
    rf: Structure | None = None,
    channel: Channel | None = None,
    link: Link | str = "rzf",
) -> None:
    """Test your own problem, structure, link, method, metric, constraint or channel on small simulations.

    Parameters
    ----------
    part : object
        An instance of your class.
    antennas, chains, users : int
        The sizes M, S and K at which it is tested.
    rf : Structure, optional
        The structure on which it is tested. By default this is `full_dps`, and for a method each of the
        paper's structures.
    channel : Channel, optional
        The channel on which it is tested. By default this is `geometric`. For a `TunableStructure`, that has
        three subcarriers.
    link : Link or str
        The link under which it is tested.

    Raises
    ------
    AssertionError
        It names the first promise that the part breaks, such as a wrong derivative, a design that cannot be
        built, or a change to the task.

    Examples
    --------
    >>> import thp
    >>> thp.check(thp.problems.SumRate())
    """
    folder = Path.cwd()
    try:
        wide = isinstance(part, TunableStructure) or (
            isinstance(rf, TunableStructure) and Matrices(rf.sized(antennas, chains)).uses_offset
        )
        channel = part if isinstance(part, Channel) else channel or Geometric(**WIDEBAND if wide else {})
        system = System(antennas, chains, users)
        usual = Scenario(SumRate(), rf or FullDps(), channel, system, Timing(100, 50), resolve(link))
        structures = FullDps(), FullDps(2), FullCodebook(), PartialDps(), PartialCodebook()
        _part(part, usual.resized(channel.survey(usual.sizes, True).sizes), [rf] if rf else structures)
        _require(Path.cwd() == folder, "it calls os.chdir, and does not go back. Use whole paths instead")
    except SystemExit as ending:
        raise AssertionError(f"it calls sys.exit({ending.code!r}). Raise an exception instead") from ending
    finally:
        os.chdir(folder)
