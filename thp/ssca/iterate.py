"""The variables and recursive estimates of `ssca`, and its surrogate step on a batch of samples.

The surrogate has one block each for the RF variables, alpha and the powers. The powers' subproblem keeps
the problem's constraints, and its multipliers weight the users' gradients for the other two.
"""

import math

import numpy as np

from thp.arrays import Complex, Real
from thp.link.rates import gradient
from thp.method import Task
from thp.ssca import dual
from thp.ssca.powers import Advice, Allocator, moved
from thp.ssca.scale import Scale

STRIDE = 0.4  # the step for a gradient of typical size, at gamma = tau = 1: radians, or of ln alpha
MEMORY = 0.1  # weight of the newest gradient in the estimate of that typical size


class Iterate:
    """Starts at phi, with equal powers."""

    def __init__(self, task: Task, phi: Real, scale: Scale, tau: float, epsilon: float) -> None:
        self.rf, self.tau, self.epsilon = task.rf, tau, epsilon
        self.phi = phi
        self.p, self.alpha = scale.first(task.users)
        self._allocator = Allocator(task.problem)
        self._prices = np.ones(task.users)
        self._multipliers: Real | None = None
        self._steps = 0
        self._rates, self._slopes = np.zeros(task.users), np.zeros((task.users, task.users))
        self._by_phi, self._phi_square = np.zeros(len(phi)), 0.0
        self._by_alpha, self._alpha_square = 0.0, 0.0

    def step(self, H: Complex, scale: Scale, rho: float, gamma: float, tightness: float) -> Advice:
        """Update the estimates with the samples H (T, K, M), solve the surrogate and move."""
        F = self.rf.relaxed(self.phi)
        seen = gradient(H, F, self.p, self.alpha, self._prices / (np.abs(self._prices).sum() or 1.0))
        self._steps += 1
        rho, memory = max(rho, 1 / self._steps), max(MEMORY, 1 / self._steps)
        self._move_phi(self.rf.pull_back(self.phi, F, seen.by_F), rho, memory, gamma, tightness)
        self._move_alpha(seen.by_alpha * self.alpha, scale, rho, memory, gamma)

        self._rates += rho * (seen.rates - self._rates)
        self._slopes += rho * (seen.slopes - self._slopes)
        advice = self._allocator.advise(self._rates, self._slopes, self.p, scale.limit)
        before, self.p = self.p, moved(self.p, advice.move, gamma, scale.limit)
        # The estimate is of the rates at the current powers, so it follows them.
        self._rates = np.maximum(self._rates + self._slopes.dot(np.log(self.p / before)), 0.3 * self._rates)
        self._prices = advice.prices
        return advice

    def _move_alpha(self, slope: float, scale: Scale, rho: float, memory: float, gamma: float) -> None:
        self._by_alpha += rho * (slope - self._by_alpha)
        self._alpha_square += memory * (slope * slope - self._alpha_square)
        move = gamma * STRIDE / self.tau * self._by_alpha / (math.sqrt(self._alpha_square) + 1e-9)
        self.alpha = scale.bounded(self.alpha * math.exp(min(max(move, -1.0), 1.0)))

    def _move_phi(self, slope: Real, rho: float, memory: float, gamma: float, tightness: float) -> None:
        self._by_phi += rho * (slope - self._by_phi)
        self._phi_square += memory * (slope.dot(slope) / self.rf.extent - self._phi_square)
        stride = STRIDE / self.tau / (math.sqrt(self._phi_square) + 1e-12)
        constraints = self.rf.constraints(self.phi, tightness, self.epsilon)
        if constraints is None:
            self.phi = self.phi + gamma * stride * self._by_phi
            return
        m = len(constraints[0])
        if self._multipliers is None:
            self._multipliers = np.zeros((2, 1 + m))
        values, U = np.append(0.0, constraints[0]), np.vstack([-stride * self._by_phi, constraints[1]])
        low, high = (bound - self.phi for bound in self.rf.bounds)
        move, _ = dual.update(
            values, U, 0.5 * np.eye(1, 1 + m)[0], low, high, np.ones(m), 0.01, self._multipliers
        )
        self.phi = self.phi + gamma * move
