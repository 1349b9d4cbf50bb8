"""A problem that is written as a utility, with no derivatives."""

from abc import abstractmethod
from typing import Any

import numpy as np

from thp.autodiff import Program, explained
from thp.core.arrays import Real
from thp.problems.base import Problem, Terms


class Utility(Problem):
    """A problem with no derivative to write. Write `utility` with `jax.numpy`, and the solvers maximise it.

    Parameters
    ----------
    power_db : float
        The power budget in dB over the noise.

    Examples
    --------
    >>> import jax.numpy as jnp, thp
    >>> class SumOfRoots(thp.Utility):
    ...     def utility(self, rates, p):
    ...         return jnp.sqrt(rates + 1e-3).sum()
    >>> thp.check(SumOfRoots())
    """

    label = "Utility"

    @abstractmethod
    def utility(self, rates: Any, p: Any) -> Any:
        """Compute the number that is maximised.

        Parameters
        ----------
        rates : real array (K,)
            The mean rates of the K users, in bit/s/Hz. A rate can be 0.
        p : real array (K,)
            The users' powers, on a linear scale (not in dB).

        Returns
        -------
        real scalar
            The utility.
        """

    def constraints(self, rates: Any, p: Any) -> Any:
        """Compute the numbers that must be at most 0, to within 0.001. By default, there are none.

        Parameters
        ----------
        rates, p : real arrays (K,)
            As for `utility`.

        Returns
        -------
        real number or array
            One entry for each constraint.
        """
        return np.zeros(0)

    def _functions(self, point: Any, unused: Any) -> Any:
        import jax.numpy as jnp

        rates, p = point.reshape(2, -1)
        with explained(name := type(self).__name__, self.utility.__module__):
            utility = jnp.asarray(self.utility(rates, p))
            constraints = jnp.asarray(self.constraints(rates, p))
        if utility.size != 1 or jnp.iscomplexobj(utility):
            raise ValueError(
                f"{name}.utility must return one real number, not an array of shape {utility.shape}"
            )
        return jnp.append(-utility, constraints).astype(float)

    def _program(self) -> Program:
        return Program(self._functions, type(self).__name__, 1)

    def terms(self, rates: Real, p: Real, beta: Real) -> Terms:
        program = vars(self).get("_traced") or self._program()
        (values,), (slopes,) = program.with_slopes(
            {"point": np.append(rates, p)}, {"unused": np.zeros(1)}, "point"
        )
        if not (np.isfinite(values).all() and np.isfinite(slopes).all()):
            raise ValueError(
                f"{type(self).__name__} or its derivative is NaN or infinite at the rates {rates}. "
                "A rate can be 0, so add a small number inside a logarithm or a root"
            )
        return Terms(values, slopes[:, : len(p)], slopes[:, len(p) :])


def traced_once(problem: Problem) -> Problem:
    """Let a private copy of a problem keep its trace. The user's own object is traced at every call."""
    if isinstance(problem, Utility):
        vars(problem)["_traced"] = problem._program()
    return problem
