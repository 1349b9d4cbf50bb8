"""The checks that every built-in problem, structure, method and channel passes, for use on one's own."""

import itertools
from collections.abc import Callable
from functools import partial

import numpy as np

from thp.channels import Geometric
from thp.channels.base import Channel, Sizes
from thp.core.arrays import Real
from thp.links.model import CompiledRzf
from thp.method import Method, PerFrameMethod, Task
from thp.optim.powers import derivatives
from thp.problems import PowerMin, SumRate
from thp.problems.base import Problem
from thp.rf import FullCodebook, FullDps, PartialCodebook, PartialDps
from thp.rf.base import Structure
from thp.simulation import Scenario, pretrain, pretrains, simulate
from thp.simulation.outcome import Outcome
from thp.ssca import Ssca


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


def _simulates(scenario: Scenario, method: Method | PerFrameMethod) -> Outcome:
    try:
        learned = pretrain(scenario, method) if pretrains(method) else None  # once, as it may be slow
    except Exception as error:
        raise AssertionError(f"pretrain failed: {type(error).__name__}: {error}") from error
    first, again = simulate(scenario, 0, [method, method], [learned, learned])
    _require(first.status != "failed", f"a simulation failed: {first.reason}")
    _require(first.violation is None, f"the design breaks a limit: {first.violation}")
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
    beta = np.array(problem.beta(rates, p), float)
    point = {"rates": rates, "p": p, "beta": beta}

    def values(name: str, x: Real) -> Real:
        return derivatives(problem, **{**point, name: x})[0]

    claims = zip(("by_rate", "by_power", "by_beta"), derivatives(problem, rates, p, beta)[1:], strict=True)
    for name, (field, claimed) in zip(point, claims, strict=True):
        _differentiates(f"terms().{field}", partial(values, name), point[name], claimed)
    better = problem.figure(1.0) > problem.figure(2.0)
    _require(better == problem.maximise, "`maximise` must say which way `figure` goes as h_0 falls")


def _structure(rf: Structure, sizes: Sizes) -> None:
    rng, H = np.random.default_rng(0), Geometric().draw(sizes, 0).train
    p, phi, model = np.ones(sizes.users), rf.random(rng), CompiledRzf()
    _require(np.ndim(phi) == 1, "phi must be a vector")
    F = rf.relaxed(phi)
    claimed = rf.pull_back(phi, F, model.gradient(np.ascontiguousarray(H), F, p, 1.0, p).by_F)
    _require(np.shape(claimed) == phi.shape, "pull_back must give a vector like phi")

    def sum_rate(x: Real) -> Real:
        return model.gains_of(H, rf.relaxed(x), 1.0).mean_rates(p)[0].sum(keepdims=True)

    _differentiates("pull_back", sum_rate, phi, claimed[None])
    if (limits := rf.constraints(phi, 0.5, 0.1)) is not None:
        _differentiates(
            "constraints()[1]", lambda x: (rf.constraints(x, 0.5, 0.1) or limits)[0], phi, limits[1]
        )
    built = rf.build(phi)
    _require(built.shape == (rf.antennas, rf.chains), "build must give a matrix (M, S)")
    _require(rf.fault(built) is None, f"build gives what cannot be built: {rf.fault(built)}")
    _require(rf.fault(built + rng.standard_normal(built.shape)), "fault accepts a random matrix")
    for rows, entries in rf.neighbours(built, 0, rng.standard_normal(built.shape).astype(complex)):
        changed = built.copy()
        changed[rows, 0] = entries
        _require(rf.fault(changed) is None, f"a neighbour cannot be built: {rf.fault(changed)}")


def _channel(channel: Channel, sizes: Sizes, seeds: int | None) -> None:
    first, again = channel.draw(sizes, 0), channel.draw(sizes, 0)
    same = np.array_equal(first.train, again.train) and np.array_equal(first.score, again.score)
    _require(same, "two draws of one seed differ")
    _require(
        seeds == 1 or not np.array_equal(first.train, channel.draw(sizes, 1).train), "seeds 0 and 1 are alike"
    )
    seen = {frame.tobytes() for frame in first.train if frame.any()}
    _require(not any(frame.tobytes() in seen for frame in first.score), "a training frame is also scored")


def check(part: object, *, antennas: int = 16, chains: int = 4, users: int = 3) -> None:
    """Test a problem, structure, method or channel. An AssertionError names the first broken promise."""
    sizes = Sizes(antennas, users, frames=100, train=50)
    if isinstance(part, Problem):
        _problem(Task(part, FullDps().sized(antennas, chains), users).problem, users)
        _simulates(Scenario(part, FullDps(), Geometric(), sizes, chains), Ssca())
    elif isinstance(part, Structure):
        _structure(part.sized(antennas, chains), sizes)
        _structure(part.sized(antennas, chains).sharpened(), sizes)
        _simulates(Scenario(SumRate(), part, Geometric(), sizes, chains), Ssca())
    elif isinstance(part, Channel):
        survey = part.survey(sizes, True)
        _channel(part, survey.sizes, survey.seeds)
        _simulates(Scenario(SumRate(), FullDps(), part, survey.sizes, chains), Ssca())
    elif isinstance(part, Method | PerFrameMethod):
        structures = FullDps(), FullDps(2), FullCodebook(), PartialDps(), PartialCodebook()
        outcomes = [
            _simulates(Scenario(problem, rf, Geometric(), sizes, chains), part)
            for problem, rf in itertools.product((SumRate(), PowerMin(1.0)), structures)
        ]
        if pretrains(part):
            _learns_alike(Scenario(SumRate(), FullDps(), Geometric(), sizes, chains), part)
        _require(
            any(outcome.status != "skipped" for outcome in outcomes), "it skips every problem and structure"
        )
    else:
        raise ValueError(f"part must be a problem, structure, method or channel object, not {part!r}")
