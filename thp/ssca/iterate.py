"""The variables and recursive estimates of `ssca`, and its surrogate step on a batch of samples.

The surrogate has one part each for phi, alpha and the powers. The powers' subproblem keeps
the problem's constraints, and its multipliers weight the users' gradients for the other two.
"""

import math

import numpy as np

from thp.core.arrays import Index, Real
from thp.core.streams import stream
from thp.kernels.compile import kernel
from thp.kernels.products import dot
from thp.optim import dual
from thp.optim.powers import Allocator, PowerUpdate, PriorityAllocator, moved
from thp.optim.relaxation import Relaxation
from thp.optim.scale import Scale
from thp.samples import Samples

STEP = 0.7  # the step along a steady gradient, at gamma = tau = 1: radians RMS, or of ln alpha
SCHEDULED_STEP = 0.12  # the same under a scheduler, whose priorities must keep up with the other variables
RECENT = 6  # the design averages about the last 1 / RECENT of the iterates


@kernel
def _direction(slope: Real, ends: Index, extent: float, rho: float, average: Real) -> Real:
    """Update the recursive average of the gradient, scaled to unit RMS in each block, and look ahead.

    Near-singular samples give rare huge gradients, which the scaling keeps from throwing the iterate.
    """
    direction, first = np.empty(len(slope)), 0
    for end in ends:
        own, mean, ahead = slope[first:end], average[first:end], direction[first:end]
        gain, first = rho * math.sqrt(extent / (1e-24 + dot(own, own))), end
        for i in range(len(own)):
            mean[i] = (1 - rho) * mean[i] + gain * own[i]
            ahead[i] = (1 - rho) * mean[i] + gain * own[i]
    return direction


@kernel
def _advance(phi: Real, move: Real, length: float, average: Real, share: float) -> None:
    for i in range(len(phi)):
        phi[i] += length * move[i]
        average[i] += share * (phi[i] - average[i])


@kernel
def _blend(rates: Real, slopes: Real, new_rates: Real, new_slopes: Real, rho: float) -> None:
    for k in range(len(rates)):
        rates[k] += rho * (new_rates[k] - rates[k])
        for j in range(slopes.shape[1]):
            slopes[k, j] += rho * (new_slopes[k, j] - slopes[k, j])


@kernel
def _extrapolate_rates(rates: Real, slopes: Real, before: Real, after: Real) -> None:
    """Carry the estimate of the rates over to new powers, to first order."""
    floor = rates.copy()
    for j in range(len(after)):
        change = math.log(after[j] / before[j])
        for k in range(len(rates)):
            rates[k] += slopes[k, j] * change
    for k in range(len(after)):
        rates[k] = max(rates[k], 0.3 * floor[k])


class Iterate:
    """Starts at phi, with equal powers. Its average weights the latest iterate by at least `forgetting`."""

    def __init__(
        self,
        relaxation: Relaxation,
        phi: Real,
        scale: Scale,
        tau: float,
        epsilon: float,
        forgetting: float = 0.0,
    ) -> None:
        self._relaxation, task = relaxation, relaxation.task
        self._length = (SCHEDULED_STEP if task.priorities else STEP) / tau
        self._epsilon = epsilon
        self._forgetting = forgetting
        self.p, self.alpha = scale.first(task.users)
        self._allocator = (PriorityAllocator if task.priorities else Allocator)(task.problem, soft=True)
        self._rate_weights = np.full(task.users, 1 / task.users)
        self._rng = stream(task.seed, "exploration")
        self.restart(phi)

    def restart(self, phi: Real) -> None:
        """Move to phi and forget the estimates. The powers and alpha stay."""
        self._phi, self.average = np.array(phi, float), np.array(phi, float)
        self._by_phi, self._by_alpha, self._alpha_square = np.zeros(len(phi)), 0.0, 0.0
        self._multipliers: dual.Multipliers | None = None
        self._steps = 0

    def step(self, X: Samples, scale: Scale, rho: float, gamma: float, tightness: float) -> PowerUpdate:
        """Update the estimates with the samples X, in the relaxation's form, solve the surrogate and move."""
        gradient = self._relaxation.exploring(X, self._phi, tightness, self._rng).gradient(
            self.p, self.alpha, self._rate_weights
        )
        if not self._steps:
            self._rates, self._slopes = 0 * gradient.means, 0 * gradient.slopes
        self._steps += 1
        rho = max(rho, 1 / self._steps)
        self._move_phi(gradient.by_phi, rho, gamma, tightness)
        self._move_alpha(gradient.by_alpha * self.alpha, scale, rho, gamma)

        _blend(self._rates, self._slopes, gradient.means, gradient.slopes, rho)
        update = self._allocator.update(self._rates, self._slopes, self.p, scale.limit)
        before, self.p = self.p, moved(self.p, update.step, gamma, scale.limit)
        _extrapolate_rates(self._rates, self._slopes, before, self.p)
        self._rate_weights = update.lagrangian.rate_weights
        return update

    def _move_alpha(self, slope: float, scale: Scale, rho: float, gamma: float) -> None:
        self._by_alpha += rho * (slope - self._by_alpha)
        self._alpha_square += rho * (slope * slope - self._alpha_square)
        move = gamma * self._length / 2 * self._by_alpha / (math.sqrt(self._alpha_square) + 1e-9)
        self.alpha = scale.bounded(self.alpha * math.exp(min(max(move, -1.0), 1.0)))

    def _move_phi(self, slope: Real, rho: float, gamma: float, tightness: float) -> None:
        relaxation, phi = self._relaxation, self._phi
        direction = _direction(slope, relaxation.ends, relaxation.extent(phi), rho, self._by_phi)
        share = min(1.0, max(RECENT / self._steps, self._forgetting))
        if constraints := relaxation.constraints(phi, tightness, self._epsilon):
            move, length = self._constrained(self._length * direction, *constraints), gamma
        elif relaxation.bounded:
            move = (phi + gamma * self._length * direction).clip(relaxation.low, relaxation.high) - phi
            length = 1.0
        else:
            move, length = direction, gamma * self._length
        _advance(phi, move, length, self.average, share)

    def _constrained(self, free_step: Real, values: Real, gradients: Real) -> Real:
        """The step nearest to `free_step` within the bounds and the blocks' linearised constraints."""
        m = len(values)
        if self._multipliers is None:
            self._multipliers = dual.Multipliers.cold(1 + m)
        low, high = self._relaxation.low - self._phi, self._relaxation.high - self._phi
        rows, U, tau = np.zeros(1 + m), np.empty((1 + m, len(free_step))), np.zeros(1 + m)
        rows[1:], U[0], U[1:], tau[0] = values, -free_step, gradients, 0.5
        surrogates = dual.Surrogates(rows, U, tau, low, high)
        return dual.update(surrogates, dual.all_soft(m), 0.01, self._multipliers)[0]
