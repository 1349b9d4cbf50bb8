"""What a researcher would use instead: plain NumPy, JAX, and CVXPY for the subproblems."""

from collections.abc import Callable
from typing import Any

import cvxpy as cp
import jax
import jax.numpy as jnp
import numpy as np

from thp.core.arrays import Complex, Real

jax.config.update("jax_enable_x64", True)


def plain_rates(H: Any, F: Any, p: Any, alpha: Any, xp: Any = np) -> Any:
    """The paper's equations on a batch, with NumPy or JAX as `xp`."""
    E = H @ F
    EH = xp.conj(E).swapaxes(1, 2)
    beams = F @ EH @ xp.linalg.inv(E @ EH + alpha * xp.eye(len(p)))
    beams = beams / xp.linalg.norm(beams, axis=1, keepdims=True)
    heard = xp.abs(H @ beams) ** 2 * p
    own = xp.diagonal(heard, axis1=1, axis2=2)
    return xp.log2(1 + own / (1 + heard.sum(2) - own))


def jax_gradient(H: Complex, F: Complex, p: Real, alpha: float) -> Callable[[], Any]:
    """A compiled call, with its data in place, for the mean sum rate and its gradient by F, p and alpha."""

    def sum_rate(F: Any, p: Any, alpha: Any, H: Any) -> Any:
        return plain_rates(H, F, p, alpha, jnp).sum(1).mean()

    compiled = jax.jit(jax.value_and_grad(sum_rate, argnums=(0, 1, 2)))
    arguments = [jnp.asarray(x) for x in (F, p, alpha, H)]
    return lambda: jax.block_until_ready(compiled(*arguments))


class CvxpyUpdate:
    """Stands in for `thp.optim.dual.update`, at CVXPY's best.

    Both problems are compiled once with parameters, and the feasibility update is solved only if needed.
    """

    def __init__(self) -> None:
        self.parameters: list[cp.Parameter] = []

    def _compile(self, rows: int, n: int) -> None:
        values, U, tau = cp.Parameter(rows), cp.Parameter((rows, n)), cp.Parameter(rows, nonneg=True)
        low, high = cp.Parameter(n), cp.Parameter(n)
        self.parameters, self.d = [values, U, tau, low, high], cp.Variable(n)
        length, level = cp.Variable(), cp.Variable()
        f = values + U @ self.d + tau * length
        common = [cp.sum_squares(self.d) <= length, self.d >= low, self.d <= high]
        self.objective = cp.Problem(cp.Minimize(f[0]), [*common, f[1:] <= 0])
        self.feasibility = cp.Problem(cp.Minimize(level), [*common, f[1:] <= level])

    def __call__(self, surrogates: tuple[Real, ...], *_: Any) -> tuple[Real, bool]:
        values, U, tau, low, high = surrogates
        if not self.parameters:
            self._compile(*U.shape)
        box = np.maximum(low, -100), np.minimum(high, 100)  # parameters must be finite
        for parameter, value in zip(self.parameters, (values, U, tau, *box), strict=True):
            parameter.value = value
        self.objective.solve(cp.CLARABEL)
        feasible = self.objective.status.startswith("optimal")
        if not feasible:
            self.feasibility.solve(cp.CLARABEL)
        return np.asarray(self.d.value), feasible
