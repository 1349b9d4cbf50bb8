"""`ssca`: the paper's framework with a statistical start, block scales and replayed samples."""

from dataclasses import replace

import numpy as np

from thp.core import validation
from thp.core.arrays import Complex, Index
from thp.design import Design
from thp.links import Rzf, Wmmse
from thp.links.combiners import combined, from_covariance
from thp.links.model import CompiledRzf
from thp.method import Online
from thp.optim.descent import Descent, StoppingRule
from thp.optim.fresh_errors import FreshErrors, with_fresh_errors
from thp.optim.powers import PowerUpdate
from thp.optim.refit import Refitter, covariance_combiners
from thp.optim.relaxation import Variables, relax
from thp.optim.search import close, first_unless_beaten
from thp.optim.start import covariance_start
from thp.ssca.base import Solver, SolverRun
from thp.ssca.iterate import Iterate
from thp.ssca.tracking import TrackingRun
from thp.task import Task

RESTART = 30  # the frame at which phi starts again, from a usable covariance and known sensitivities
ERROR_FITS = 16, 64  # the frames at which the model of the estimation errors is fitted
HANDOVER = 45  # until this frame the design from before that start stays in use
CLOSING_STEPS = 40  # of the quasi-Newton method, at most
CLOSING_RULE = StoppingRule(6, 2e-3)
CLOSING_FRAMES = 150  # with fewer training frames, the closing steps can fit them too closely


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
        if track is not None and not isinstance(track, bool | np.bool_):
            raise ValueError(f"track must be true or false, not {track!r}")
        self.track = track

    def begin(self, task: Task) -> Online:
        return TrackingRun(self, task, self.replay) if self.track else _SscaRun(self, task)


class _SscaRun(SolverRun):
    def __init__(self, solver: Ssca, task: Task) -> None:
        super().__init__(relax(task).for_small_batches())
        self._solver, self._rng, self._cursor = solver, task.rng(), 0
        self._earlier: Variables | None = None
        self._errors: FreshErrors | None = None

    def _batch(self, fresh: int) -> Index:
        """The new samples, and the next few of an endless round through the older ones."""
        older = len(self.buffer.samples) - fresh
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

    def _step(self, fresh: int) -> tuple[float, float]:
        solver, relaxation, rng = self._solver, self.relaxation, self._rng
        informed = solver.start == "covariance"
        if self.frames == 0:
            phi = (
                covariance_start(self.buffer.samples, relaxation, rng) if informed else relaxation.random(rng)
            )
            self._iterate = Iterate(relaxation, phi, self.scale, solver.tau, solver.epsilon)
        elif informed and self.frames + 1 == RESTART:
            self._earlier = self._latest()
            sensitivities = self._update.lagrangian.sensitivities
            self._iterate.restart(covariance_start(self.buffer.compact, relaxation, rng, sensitivities))
        elif self.frames + 1 == HANDOVER:
            self._earlier = None
        if self.frames + 1 in ERROR_FITS:
            self._errors = FreshErrors.fitted(self.buffer.samples, self.task)
        chosen = self._batch(fresh)
        batch = (
            self._errors.redrawn(self.buffer.samples, chosen)
            if self._errors
            else self.buffer.prepared(chosen)
        )
        self._update: PowerUpdate = self._iterate.step(batch, self.scale, *self._solver.schedule(self.frames))
        return self._update.values.cost, self._update.values.worst

    def _latest(self) -> Variables:
        return Variables(self._iterate.average, self._iterate.p, self._iterate.alpha)

    def _variables(self) -> Variables:
        return self._earlier or self._latest()

    def _for_exact_rzf(self, H: Complex) -> Design:
        """The design for exact RZF on each user's strongest mode, from the true rows (T, K N, M)."""
        task, W = self.task, covariance_combiners(H, self.task)
        if task.user_antennas > 1:
            H = combined(from_covariance(task.shaped(H), 1, task.bits), H)
        plain = Task(task.problem, task.rf, task.users, task.seed, task.subcarriers)
        return replace(self._solver.fit(H, plain), W=W)

    def _converged(self, refitter: Refitter) -> Variables:
        """The latest variables, after a few quasi-Newton steps on all samples where those pay.

        Under ZF and MRT, steps on small batches end several percent short of the optimum. With an estimate,
        these steps would learn to cancel its errors. With discrete hardware, rounding undoes their gain.
        """
        task, latest = self.task, self._latest()
        if isinstance(task.link, Rzf | Wmmse) or task.estimated or self.frames < CLOSING_FRAMES:
            return latest
        if task.rf.discrete() or self.relaxation.constraints(latest.phi, 1.0, self._solver.epsilon):
            return latest
        descent = Descent(refitter, relax(task), self.buffer.prepared(), latest, CLOSING_RULE)
        descent.run(CLOSING_STEPS)
        return descent.end

    def _closed(self, refitter: Refitter) -> Design:
        """Under another link or an estimate, the design for exact RZF competes: noise cannot mislead it."""
        task, rows = self.task, refitter.H
        starts = [
            self.relaxation.design(*each) for each in (self._converged(refitter), self._earlier) if each
        ]
        if isinstance(task.model, CompiledRzf):
            return close(refitter, starts)
        rivals = [self._for_exact_rzf(task.true_rows(rows))] if task.users <= task.rf.chains else []
        if task.rf.patience:
            fresh = with_fresh_errors(rows, task)
            starts = [
                close(refitter if fresh is rows else Refitter(fresh, task, self.scale), starts + rivals)
            ]
        return first_unless_beaten(refitter, rivals + starts)
