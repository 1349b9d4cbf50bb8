"""The WMMSE baseband (Shi, Razaviyayn, Luo and He, 2011), behind a fixed RF precoder."""

from collections.abc import Callable

import numpy as np

from thp.blocks import Priorities, Values
from thp.core.arrays import adjoint
from thp.kernels.wmmse import FLOOR, iterate
from thp.links.base import Array, Link, normalised, unit_basebands
from thp.links.linear import Rzf
from thp.problems.base import Problem
from thp.problems.energy_efficiency import EnergyEfficiency
from thp.problems.sum_rate import SumRate


def maximises_plain_sum(problem: Problem) -> bool:
    """Whether every user's rate is worth the same to the problem."""
    adds_rates = type(problem).terms in (SumRate.terms, EnergyEfficiency.terms)
    return adds_rates and not np.ptp(vars(problem)["weights"])


def _solve(A: Array, B: Array) -> Array:
    return B / A if A.shape[-1] == 1 else A.__array_namespace__().linalg.solve(A, B)


def _repeat(step: Callable[[Array], Array], G: Array, count: int) -> Array:
    if not isinstance(G, np.ndarray):
        from jax.lax import fori_loop

        return fori_loop(0, count, lambda _, G: step(G), G)
    for _ in range(count):
        G = step(G)
    return G


class Wmmse(Link):
    """Twenty WMMSE steps on each sample's weighted sum rate, starting from RZF with equal powers.

    The weights are the design's `link.priorities`, which the solver sets to suit the problem. It shares out
    the total power anew in each sample, so there may be more streams than RF chains. It does not use alpha.

    Examples
    --------
    >>> import thp
    >>> H = thp.draw(antennas=16, users=2, frames=100, train=50).train
    >>> design = thp.solve(H, chains=4, link=thp.links.Wmmse())
    >>> design.link
    'wmmse'
    """

    allocates, _built_in, _uses_alpha = True, True, False
    _steps = 20

    def skip(self, problem: Problem) -> str | None:
        """A subclass with a baseband of its own gets no priorities."""
        if self._built_in or maximises_plain_sum(problem):
            return None
        return "Wmmse.baseband serves only sum_rate and energy_efficiency, with equal weights"

    def _variables(self, users: int) -> Values:
        return {"priorities": Priorities(users)} if self._built_in else {}

    def baseband(self, E: Array, gram: Array, p: Array, alpha: Array) -> Array:
        return self._iterated(E[None, :, None], gram, p, np.ones(len(E)), 1)[0]

    def _precoders(self, E: Array, gram: Array, p: Array, alpha: Array, x: Values, streams: int) -> Array:
        if not self._built_in:
            return super()._precoders(E, gram, p, alpha, x, streams)
        return self._iterated(E, gram, p, len(p) * x["priorities"] + FLOOR**0.25, streams)

    def _iterated(self, E: Array, gram: Array, p: Array, weights: Array, streams: int) -> Array:
        (T, K, R, S), xp, power, d = E.shape, E.__array_namespace__(), p.sum(), streams
        rows, users = E.reshape(T, K * R, S), np.eye(K)[:, None, :, None]
        # The small ridge serves an F with equal columns.
        ridge = 1e-12 * xp.linalg.trace(gram).real[..., None, None] / S + FLOOR
        whitened = E @ xp.linalg.inv(gram + ridge * np.eye(S))[..., None, :, :]
        start = unit_basebands(Rzf(), d, E, gram, p, K * d / power, {}) * xp.sqrt(power / K)
        if xp is np and R == 1:
            directions = adjoint(whitened[:, :, 0])
            return directions @ iterate(rows @ directions, rows @ start, weights, float(power), self._steps)

        def step(G: Array) -> Array:
            Y = (rows @ G).reshape(T, K, R, K * d)
            own = (Y.reshape(T, K, R, K, d) * users).sum(3)
            receivers = adjoint(_solve(np.eye(R) + Y @ adjoint(Y), own))
            errors = ((1 + 1e-15) * np.eye(d) - receivers @ own) / weights[:, None, None]
            price = (receivers.conj() * _solve(errors, receivers)).real.sum((1, 2, 3)) / power
            ridge = (errors[:, :, :, None] * users).reshape(T, K * d, K * d) * price[:, None, None]
            B, directions = ((receivers @ A).reshape(T, K * d, S) for A in (E, whitened))
            G = adjoint(_solve(directions @ adjoint(B) + ridge + FLOOR * np.eye(K * d), directions))
            return normalised(G, gram, True) * xp.sqrt(power)

        return _repeat(step, start, self._steps)


class FewStepWmmse(Wmmse):
    """A few steps only. It ranks RF precoders nearly as `Wmmse` does, and is much faster."""

    _steps = 3
