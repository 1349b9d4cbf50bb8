"""A constraint: a limit on the mean of any function of the beams."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from thp.autodiff import Program, explained
from thp.core.arrays import Complex, Real


class Constraint(ABC):
    """A limit on a mean over the samples. Write `excess` with `jax.numpy`, and every solver keeps the limit.

    Examples
    --------
    >>> import thp
    >>> class QuietFirstAntenna(thp.Constraint):
    ...     def excess(self, beams, H):
    ...         return (beams[0].real ** 2 + beams[0].imag ** 2).sum() / 0.3 - 1
    >>> thp.check(QuietFirstAntenna())
    """

    @abstractmethod
    def excess(self, beams: Any, H: Any) -> Any:
        """Compute by how much one sample passes the limit.

        Parameters
        ----------
        beams : complex array (M, columns)
            What the M antennas send, with one column for each stream. A column's squared norm is its power.
        H : complex array (K, M), or (K, N, M)
            The true channel.

        Returns
        -------
        real number or array
            The mean of each entry must be at most 0, to within 0.001. So divide by the limit, as in
            `power / limit - 1`.
        """


@dataclass
class StationPower(Constraint):
    """The mean power of each of several stations keeps the budget."""

    stations: int
    budget: float

    def excess(self, beams: Any, H: Any) -> Any:
        return (beams.real**2 + beams.imag**2).reshape(self.stations, -1).sum(1) / self.budget - 1


def excesses(limits: Sequence[Constraint], beams: Any, H: Any) -> Any:
    """All entries of all limits in one sample, as a vector of JAX."""
    import jax.numpy as jnp

    entries = [jnp.zeros(0)]
    for limit in limits:
        with explained(name := f"{type(limit).__name__}.excess", limit.excess.__module__):
            entries.append(jnp.ravel(jnp.asarray(limit.excess(beams, H))))
        if jnp.iscomplexobj(entries[-1]):
            raise ValueError(f"{name} must return real numbers. For a power, take y.real**2 + y.imag**2")
    return jnp.concatenate(entries)


def mean_excess(limits: Sequence[Constraint], beams: Complex, H: Complex) -> Real:
    """The mean of each entry over samples, for any beams (T, M, columns)."""
    if not limits:
        return np.zeros(0)
    name = " or ".join(type(limit).__name__ for limit in limits)
    if not np.isfinite(
        excess := Program(partial(excesses, limits), name)({}, {"beams": beams, "H": H})
    ).all():
        raise ValueError(f"{name} gives NaN or infinity, but the excess over a limit must be finite")
    return excess.mean(0)
