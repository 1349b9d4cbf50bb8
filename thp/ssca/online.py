"""`ssca`: the paper's framework with a statistical start, block scales and replayed samples."""

from functools import partial

import numpy as np

from thp.core import validation
from thp.core.arrays import Index
from thp.design import Design
from thp.links.estimates import FreshErrors
from thp.method import Online
from thp.optim.powers import PowerUpdate
from thp.optim.relaxation import Relaxation, Variables
from thp.optim.tuning import starting_point
from thp.samples import Samples
from thp.ssca.base import Solver, StoringRun
from thp.ssca.closing import closed
from thp.ssca.iterate import Iterate
from thp.ssca.tracking import TrackingRun
from thp.task import Task

RESTART = 30  # the frame at which phi starts again, from a usable covariance and known sensitivities
ERROR_FITS = 16, 64  # the frames at which the model of the estimation errors is fitted
HANDOVER = 45  # until this frame the design from before that start stays in use


class Ssca(Solver):
    """The default solver. In each frame it takes one step, on the new sample and on a few stored ones.

    Parameters
    ----------
    rho, rho_decay : float
        In frame l, the newest gradient gets the weight rho (100 / (100 + l))^rho_decay.
    gamma, gamma_decay : float
        The share of the surrogate's step that is taken. It shrinks in the same way.
    tau : float
        The curvature of the surrogates. A larger value gives shorter steps.
    epsilon : float
        For codebooks: the smoothing of the count of selected beams.
    start : str
        "covariance" starts from the users' covariances, and "random" from random phases.
    replay : int
        The number of stored samples in each step.
    track : bool, optional
        If True, it forgets old samples and keeps its steps long, to follow users who move.

    Raises
    ------
    ValueError
        If an argument is outside its range.

    Examples
    --------
    >>> import thp
    >>> H = thp.draw(antennas=16, users=2, frames=100, train=50).train
    >>> design = thp.solve(H, chains=4, method=thp.ssca.Ssca(tau=2.0))
    >>> design.iterations
    50
    """

    horizon = 100

    def __init__(
        self,
        rho: float = 0.2,
        rho_decay: float = 0.6,
        gamma: float = 1.0,
        gamma_decay: float = 0.8,
        tau: float = 1.0,
        epsilon: float = 0.5,
        start: str = "covariance",
        replay: int = 15,
        track: bool | None = None,
    ) -> None:
        super().__init__(rho, rho_decay, gamma, gamma_decay, tau, epsilon, start)
        self.replay = validation.whole("replay", replay, 0, 10_000)
        self.track = validation.switch("track", track)

    def begin(self, task: Task) -> Online:
        return TrackingRun(self, task, self.replay, self.fit_samples) if self.track else _SscaRun(self, task)

    def fit_samples(self, samples: Samples, task: Task) -> Design:
        """The design without tracking, before it is `finished`."""
        return _SscaRun(self, task).after(samples).closed()


class _SscaRun(StoringRun):
    def __init__(self, solver: Ssca, task: Task) -> None:
        super().__init__(task)
        self._solver, self._rng, self._cursor = solver, task.rng(), 0
        self._earlier: Variables | None = None
        self._start: Variables | None = None  # a start that competes with the end
        self._errors: FreshErrors | None = None

    def _begin(self, frame: Samples) -> None:
        self._use(Relaxation(self.task, frame).for_small_batches(), frame)

    def _batch(self, fresh: int) -> Index:
        """The new samples, and the next few of an endless round through the older ones."""
        older = (self.frames - 1) * fresh
        count = min(self._solver.replay, older)
        if count == older:
            return np.arange(older + fresh)
        first = self._cursor % older
        self._cursor = (first + count) % older
        batch = np.arange(first, first + count + fresh)
        if first + count > older:
            batch[older - first : count] -= older
        batch[count:] = range(older, older + fresh) if fresh > 1 else older
        return batch

    def _step(self, frame: Samples) -> tuple[float, float]:
        solver, relaxation, rng, buffer = self._solver, self.relaxation, self._rng, self.buffer
        informed = solver.start == "covariance"
        if self.frames == 1:
            phi = starting_point(buffer.samples, relaxation, rng) if informed else relaxation.random(rng)
            self._iterate = Iterate(relaxation, phi, self.scale, solver.tau, solver.epsilon)
        elif informed and self.frames == RESTART:
            self._restart()
        elif self.frames == HANDOVER:
            self._earlier = None
        if self.frames in ERROR_FITS:
            self._errors = FreshErrors.like(buffer.samples, self.task.users, self.task.seed)
        chosen, errors = self._batch(len(frame)), self._errors
        if errors:
            batch = errors.added_to(buffer.samples[chosen], buffer.samples.true)
        else:
            batch = buffer.prepared(chosen)
        self._update: PowerUpdate = self._iterate.step(batch, self.scale, *solver.schedule(self.frames - 1))
        return self._update.values.cost, self._update.values.worst

    def _restart(self) -> None:
        self._earlier = latest = self._latest()
        samples = self.buffer.refitter(self.scale).compact
        start = partial(starting_point, samples, self.relaxation, self._rng, best=latest.phi)
        self._iterate.restart(phi := start(self._update.lagrangian.sensitivities))
        if self.task.priorities:  # a user whom F neglects is never scheduled, and then has no gradient
            self._start = latest._replace(phi=start(np.ones(self.task.users)))
        elif self.task.follows_subcarrier:  # one step can throw a delay into another local optimum
            self._start = latest._replace(phi=phi)
        elif self.task.limits:  # the noise of the steps can break a tight limit, until users are switched off
            self._start = Variables(start(np.ones(self.task.users)), *self.scale.first(self.task.users))

    def _latest(self) -> Variables:
        return Variables(self._iterate.average, self._iterate.p, self._iterate.alpha)

    def _variables(self) -> Variables:
        return self._earlier or self._latest()

    def closed(self) -> Design:
        others = [self.relaxation.design(*each) for each in (self._earlier, self._start) if each]
        refitter = self.buffer.refitter(self.scale)
        return closed(refitter, self.relaxation, self._latest(), others, self._solver.fit_samples)
