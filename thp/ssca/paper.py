"""`ssca_paper`: Algorithm 1 of the paper, on x = (phi, ln p, ln alpha, beta)."""

import math
from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from thp.core import validation
from thp.core.arrays import Real
from thp.design import Design
from thp.method import Online
from thp.optim import dual
from thp.optim.descent import within_limits
from thp.optim.evaluation import Evaluation
from thp.optim.power_subproblem import SPAN
from thp.optim.powers import Derivatives, derivatives
from thp.optim.relaxation import Relaxation, Variables
from thp.optim.search import NO_SEARCH
from thp.optim.tuning import starting_point
from thp.problems.base import best_beta
from thp.samples import Samples
from thp.ssca.base import Solver, StoringRun
from thp.ssca.closing import for_simpler_structure
from thp.ssca.surrogates import assemble, average_gradients, in_span, rated_rows
from thp.task import Task

LARGE_LOSS = math.log(2)  # a loss in the objective that half the SNR would cause
LARGE_SHARE = 0.1  # a loss is large too if it is this share of the objective, and of the SNR
USUAL_SQUARES = 3.0, 100.0  # of one sample's gradient by phi: for one function of the rates, and for several
NONE_KNOWN = np.zeros(0), np.zeros((0, 0))  # the constraints of a structure that has none


class SscaPaper(Solver):
    """Algorithm 1 of Liu, Lau and Zhao. It takes one step on each new sample, and rounds F at the end.

    Parameters
    ----------
    rho, rho_decay : float
        In frame l, the newest gradient gets the weight rho (10 / (10 + l))^rho_decay.
    gamma, gamma_decay : float
        The share of the surrogate's step that is taken. It shrinks in the same way.
    tau : float
        The curvature of the surrogates. A larger value gives shorter steps.
    epsilon : float
        For codebooks: the smoothing of the count of selected beams.
    start : str
        "covariance" starts from the users' covariances, and "random" from random phases.
    relaxation : str
        For codebooks: "literal" is the paper's relaxation. In "lossy", a beam that is partly selected
        loses part of its power, which converges better.

    Raises
    ------
    ValueError
        If an argument is outside its range.

    Examples
    --------
    >>> import thp
    >>> H = thp.draw(antennas=16, users=2, frames=100, train=50).train
    >>> design = thp.solve(H, chains=4, method=thp.ssca.SscaPaper())
    >>> design.iterations
    50
    """

    horizon = 10

    def __init__(
        self,
        rho: float = 1.0,
        rho_decay: float = 0.6,
        gamma: float = 1.0,
        gamma_decay: float = 0.9,
        tau: float = 1.0,
        epsilon: float = 0.5,
        start: str = "random",
        relaxation: str = "lossy",
    ) -> None:
        super().__init__(rho, rho_decay, gamma, gamma_decay, tau, epsilon, start)
        self.relaxation = validation.one_of("relaxation", relaxation, ("lossy", "literal"))

    @property
    def tightening(self) -> int:
        return 30 if self.relaxation == "lossy" else 150

    def smoothing(self, frame: int) -> float:
        """Epsilon, cut to a tenth over frames 20 to 80.

        Beams that are half selected then count nearly in full, so the projection drops none that is needed.
        """
        shrunk = 0.1 ** min(max(frame - 20, 0) / 60, 1.0) if self.relaxation == "lossy" else 1.0
        return self.epsilon * shrunk

    def begin(self, task: Task) -> Online:
        return _PaperRun(self, task)


class _PaperRun(StoringRun):
    interim_effort = NO_SEARCH

    def __init__(self, solver: SscaPaper, task: Task) -> None:
        super().__init__(task)
        self._solver, self._rng = solver, task.rng()
        self._steepness = 0.0
        self._multipliers: dual.Multipliers | None = None

    def _begin(self, frame: Samples) -> None:
        self._use(Relaxation(self.task, frame, sharpened=self._solver.relaxation == "lossy"), frame)
        self.phi = self.relaxation.random(self._rng)

    def _step(self, frame: Samples) -> tuple[float, float]:
        """Iteration l of Algorithm 1. Step 4, l = l + 1, is the caller's next frame."""
        if self.frames == 1:
            self._initialise()
        rho, gamma, tightness = self._solver.schedule(self.frames - 1)

        # Step 1: take the sample H^l, and update the surrogates h_i + u_i.(x - x^l) + tau_i |x - x^l|^2.
        point, rates = self._average_rates(tightness)
        terms = self._terms(rates)
        self._average_gradients(point, len(frame), rates, terms, rho)
        surrogates, units, basis = self._surrogates(rates, terms, tightness)

        # Step 2: the objective update if it is feasible, and else the feasibility update.
        self._multipliers = self._multipliers or dual.Multipliers.cold(len(surrogates.values))
        d, _ = dual.update(surrogates, dual.all_soft(len(surrogates.values) - 1), 1e-9, self._multipliers)

        # Step 3: x^(l+1) = (1 - gamma) x^l + gamma x_bar, where x_bar = x^l + d.
        self._move(gamma * d * units, basis)
        cost, *constraints = terms[0].tolist()
        return cost, max(constraints, default=-math.inf)

    def _initialise(self) -> None:
        """x^0, and u_i = 0."""
        if self._solver.start == "covariance":
            self.phi = starting_point(self.buffer.samples, self.relaxation, self._rng)
        self.p, self.alpha = self.scale.first(self.task.users)
        _, rates = self._average_rates(0.0)
        self.beta = best_beta(self.task.problem, rates[: len(self.p)], self.p)
        functions = len(self._terms(rates)[0])
        self._u = np.zeros((functions, len(self.phi) + len(self.p) + 1 + len(self.beta)))

    def _terms(self, rates: Real) -> Derivatives:
        """The problem's functions. Each limit is one more, whose value is one more entry of the rates."""
        terms = derivatives(self.task.problem, rates[: len(self.p)], self.p, self.beta)
        values, by_rate, *others = terms
        if not len(excess := rates[len(self.p) :]):
            return terms
        by_power, by_beta = (np.pad(part, [(0, len(excess)), (0, 0)]) for part in others)
        return np.append(values, excess), block_diag(by_rate, np.eye(len(excess))), by_power, by_beta

    def _average_rates(self, tightness: float) -> tuple[Evaluation, Real]:
        """The evaluation at x^l, and r_hat: its rates averaged over all l samples."""
        point = self.relaxation.exploring(self.buffer.prepared(), self.phi, tightness, self._rng)
        return point, point.gains(self.alpha).linearised(self.p)[0]

    def _average_gradients(
        self, point: Evaluation, fresh: int, rates: Real, terms: Derivatives, rho: float
    ) -> None:
        if terms[0].shape != self._u.shape[:1]:  # the kernel would read past its end
            raise ValueError("problem.terms must give the same number of functions at every point")
        weights = rated_rows(terms[1])
        through_rates = point.jacobian(fresh, self.p, self.alpha, weights)
        average_gradients(self._u, rho, terms, self.p, self.alpha, through_rates)
        if not self.relaxation.plain:
            self._measure_steepness(through_rates[0], weights, rates, rho)

    def _measure_steepness(self, by_phi: Real, weights: Real, rates: Real, rho: float) -> None:
        """Average the squared gradients of single samples, relative to those for which tau = 1 is meant.

        Under MRT, ZF or an estimate they can be a hundred times larger than under exact RZF. The curvature
        in phi then grows with their root, or the steps would throw phi far away.
        """
        growth = np.ones(len(rates))  # of each mean, with the logarithm of the SNR
        growth[: len(self.p)] = -np.expm1(-rates[: len(self.p)] * math.log(2)) / math.log(2)
        sizes = np.abs(weights).dot(growth)
        square = np.square(by_phi).sum() * self.relaxation.extent(self.phi) / (sizes.dot(sizes) + 1e-300)
        self._steepness += rho * (square / USUAL_SQUARES[len(weights) > 1] - self._steepness)

    def _surrogates(
        self, rates: Real, terms: Derivatives, tightness: float
    ) -> tuple[dual.Surrogates, Real, Real | None]:
        """The surrogates, the units of their step, and the basis in which it gives phi, if not phi's own."""
        relaxation, scale, solver = self.relaxation, self.scale, self._solver
        u, phi, basis = self._u, self.phi, None
        known = relaxation.constraints(phi, tightness, solver.smoothing(self.frames - 1))
        if known is None and not relaxation.bounded:
            (u, basis), phi = in_span(u, len(phi)), np.zeros(len(u))
        powers, alphas = (SPAN * scale.limit, scale.limit), (scale.bounded(0.0), scale.bounded(math.inf))
        beta = best_beta(self.task.problem, rates[: len(self.p)], self.p).reshape(self.beta.shape)
        x, bounds = (phi, self.p, self.alpha, beta), np.array([powers, alphas], float)
        extent = relaxation.extent(self.phi) * len(relaxation.ends) / math.sqrt(max(self._steepness, 1.0))
        fields, units = assemble(terms, u, rates, x, known or NONE_KNOWN, bounds, extent, solver.tau)
        surrogates, n = dual.Surrogates(*fields), len(phi)
        if relaxation.bounded:
            surrogates.low[:n] = (relaxation.low - phi) / units[0]
            surrogates.high[:n] = (relaxation.high - phi) / units[0]
        return surrogates, units, basis

    def _move(self, step: Real, basis: Real | None) -> None:
        n, K = len(self.phi if basis is None else basis), len(self.p)
        self.phi = self.phi + (step[:n] if basis is None else step[:n].dot(basis))
        self.p, self.alpha = self.p * np.exp(step[n : n + K]), self.alpha * math.exp(step[n + K])
        self.beta = self.beta + step[n + K + 1 :]

    def closed(self) -> Design:
        """Algorithm 1 ends with a projection onto the hardware. A large loss in it gets a warning."""
        refitter, problem = self.buffer.refitter(self.scale), self.task.problem
        simpler = for_simpler_structure(
            refitter, lambda samples, task: _PaperRun(self._solver, task).after(samples).closed()
        )
        projected = within_limits(refitter, self.relaxation.design(*self._variables()))
        design, after = refitter.best([projected, *simpler])
        if not self.relaxation.discrete:
            return design
        relaxed = self.relaxation.at(self.buffer.prepared(), self.phi).gains(self.alpha)
        before = refitter.fit_powers(relaxed, self.p, self.alpha)
        loss, cost = before.gain_over(after), before.update.values.cost
        share = (after.update.values.cost - cost) / (abs(cost) + 1e-300)
        if not (after.met and (loss > LARGE_LOSS or min(loss, share) > LARGE_SHARE)):
            return design
        first, last = (problem.figure(fit.update.values.cost) for fit in (before, after))
        warning = (
            f"the projection onto the hardware lost much: the objective is {last:.3g}, "
            f"where the relaxed solution had {first:.3g}"
        )
        return replace(design, warning=warning)

    def _variables(self) -> Variables:
        return Variables(self.phi, self.p, self.alpha)
