"""Where the declared variables of a channel or a structure start. These objectives need no link."""

from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np

from thp.blocks import Product, Values, move_entries
from thp.blocks.product import Objective
from thp.core.arrays import Complex, Real, adjoint
from thp.core.streams import stream
from thp.kernels.factored import expanded
from thp.kernels.rzf import NO_FACTOR, TINY
from thp.links.model import LinkGradient
from thp.optim.refit import Fit, Refitter
from thp.optim.relaxation import Relaxation
from thp.optim.start import covariance_start
from thp.samples import Samples
from thp.stages import Layout, Stages
from thp.task import Task

FEW_SAMPLES, FEW_FRAMES = 32, 6  # on which the starts are found: whichever is more
STEPS = 30  # of the quasi-Newton method, for each start
LEAST_GAIN = 1e-6  # of a step of `max_gain`, as a share of its objective
TRIES = 2  # starts from the capacity, and from the gains where there are no other users to avoid
Merit = Callable[
    [Complex, Complex], tuple[float, Complex, Complex]
]  # from E and Q, with its gradients by them


def _capacity(snr: float, E: Complex, Q: Complex) -> tuple[float, Complex, Complex]:
    """The mean of ln det(I + snr E Q^-1 E^H). The ridge serves a chain that has no antenna."""
    ridge = 1e-6 * np.linalg.trace(Q).real[..., None, None] / Q.shape[-1] + TINY
    whitened = E @ np.linalg.inv(Q + ridge * np.eye(Q.shape[-1]))
    A = np.eye(E.shape[1]) + snr * whitened @ adjoint(E)
    by_E = 2 * snr / len(E) * np.linalg.solve(A, whitened)
    by_Q = -adjoint(whitened) @ by_E
    return float(np.linalg.slogdet(A)[1].mean()), by_E, by_Q if Q.ndim == 3 else by_Q.sum(0)


def _log_gains(users: int, E: Complex, Q: Complex) -> tuple[float, Complex, Complex]:
    """The sum of the logarithms of the users' mean gains."""
    gains = np.vecdot(E, E).real.mean(0).reshape(users, -1).sum(1) + TINY
    return float(np.log(gains).sum()), 2 * E / (len(E) * gains.repeat(E.shape[1] // users))[:, None], 0 * Q


def _objective(merit: Merit, samples: Samples, task: Task, layout: Layout) -> Objective:
    """The merit of the true channel, behind a tunable structure or else at the antennas."""
    true, identity = samples.with_arrays(samples.true, None), np.eye(samples.antennas, dtype=complex)

    def objective(values: Values) -> tuple[float, Values]:
        stages = Stages(task.model, true, values | {"F": identity}, layout)
        E = stages.effective()
        value, by_E, by_Q = merit(expanded(E.true), E.Q)
        gains: Any = None
        return value, stages.pull_back(LinkGradient(gains, (by_E, NO_FACTOR), None, by_Q, 0.0))

    return objective


def max_gain(samples: Samples, task: Task) -> Values:
    """The channel's variables with the largest sum of the logarithms of the users' mean gains."""
    product, rng = Product(samples.blocks), stream(task.seed, "max gain")
    objective, found = _objective(partial(_log_gains, task.users), samples, task, Layout()), []
    for phi in product.random(rng), *(product.locate({}, rng) for _ in range(2)):
        phi = product.softened().climb(objective, phi, 100, LEAST_GAIN)
        values = product.built(product.climb(objective, phi, 100, LEAST_GAIN) if product.discrete else phi)
        for _ in range(8 * product.discrete):
            before = values
            values = move_entries(product.blocks, values, objective(values)[1], lambda x: objective(x)[0])
            if values is before:
                break
        found.append(values)
    return max(found, key=lambda values: objective(values)[0])


def _widening(samples: Samples, task: Task) -> list[Samples]:
    """Ever wider parts of the band, around its middle. In a narrow band, delays have few local optima."""
    if task.offsets is None or not task.follows_subcarrier:
        return [samples]
    order = np.abs(task.offsets)[samples.each_subcarrier()].argsort(kind="stable")
    halvings = range(max(int(np.log2(samples.subcarriers)), 1))
    return [samples[order[: max(len(order) >> n, 1)]] for n in reversed(halvings)]


def starting_point(
    samples: Samples,
    relaxation: Relaxation,
    rng: np.random.Generator,
    sensitivities: Real | None = None,
    best: Real | None = None,
) -> Real:
    """A phi from the statistics of the samples.

    Declared variables have many local optima. So unless this is the first guess, several starts compete on
    the task's own problem, with each other and with the `best` phi so far.
    """
    task, usual = relaxation.task, relaxation.task.usual_values
    tuned = {name: block for name, block in relaxation.blocks.items() if name.startswith(("channel.", "rf."))}
    if not tuned:
        return covariance_start(samples, relaxation, rng, sensitivities, usual)
    count = max(FEW_SAMPLES // samples.subcarriers, FEW_FRAMES)
    few = samples.frames(-count) if samples.subcarrier is None else samples
    product, refitter = Product(tuned, relaxation.steepness), Refitter(few, task)
    p, alpha = refitter.scale.first(task.users)
    merits: list[Merit] = [partial(_capacity, p[0] / task.outputs)] * (1 if best is None else TRIES)
    merits += [partial(_log_gains, task.users)] * (best is not None and task.layout.matrices is None)
    starts = [] if best is None else [best]
    for number, merit in enumerate(merits):
        phi = product.locate({} if number else product.starts(), rng)
        for band in [few] if number else _widening(few, task):
            objective = _objective(merit, band, task, Layout(matrices=task.layout.matrices))
            phi = product.climb(objective, phi, STEPS)
        starts.append(covariance_start(samples, relaxation, rng, sensitivities, usual | product.relaxed(phi)))

    def better(first: tuple[Real, Fit], second: tuple[Real, Fit]) -> tuple[Real, Fit]:
        return second if second[1].beats(first[1]) else first

    fits = [
        (phi, refitter.fit_powers(relaxation.at(few, phi).gains(alpha), p, alpha, 1e-3)) for phi in starts
    ]
    return reduce(better, fits)[0]
