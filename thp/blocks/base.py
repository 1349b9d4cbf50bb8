"""A block of slow variables: a real vector that the solvers move, and the value that it stands for."""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from thp.core.arrays import Real

Values = dict[str, Any]  # by the name of the block: "F", "W", or one such as "channel.phases"


def of_part(part: str, values: Values) -> Values:
    """The values of the variables that a part has declared, under their short names."""
    prefix = f"{part}."
    return {name.removeprefix(prefix): value for name, value in values.items() if name.startswith(prefix)}


class Block(ABC):
    """All that a solver knows of some variables. `thp.Structure` describes each method for the block of F."""

    bounds: tuple[float, float] = (-math.inf, math.inf)  # of each entry of the vector

    @abstractmethod
    def locate(self, value: Any, /) -> Real:
        """The vector whose value is most like this one."""

    @abstractmethod
    def relaxed(self, phi: Real) -> Any:
        """The value, as a smooth function of the vector."""

    @abstractmethod
    def pull_back(self, phi: Real, value: Any, by_value: Any, /) -> Real:
        """The gradient by the vector, from that by the value."""

    @abstractmethod
    def fault(self, value: Any, /) -> str | None:
        """Why the value cannot be built, or None."""

    @abstractmethod
    def random(self, rng: np.random.Generator) -> Real:
        """A vector that knows nothing of the channel."""

    @abstractmethod
    def build(self, phi: Real) -> Any:
        """A value near `relaxed` that can be built."""

    @abstractmethod
    def discrete(self) -> bool:
        """Whether `build` can differ from `relaxed`."""

    def extent(self, phi: Real) -> float:
        """Give the scale from which the solver sets the length of its steps.

        Parameters
        ----------
        phi : real array (n,)
            The n variables.

        Returns
        -------
        float
            The squared length of a step in phi that changes the value completely. By default, it is n.
        """
        return len(phi)

    def constraints(self, phi: Real, tightness: float, epsilon: float) -> tuple[Real, Real] | None:
        """Compute the m functions of phi that must be at most 0. By default, there are none.

        Parameters
        ----------
        phi : real array (n,)
            The n variables.
        tightness : float
            It grows from 0 to 1 during a solve, so a constraint can become strict slowly.
        epsilon : float
            The solver's smoothing parameter.

        Returns
        -------
        tuple of real arrays (m,) and (m, n), or None
            The values and their gradients. None means that phi has no constraints.
        """
        return None


class EntryBlock(Block):
    """A block whose entries can be changed one at a time."""

    def softened(self) -> Block:
        """The block that gives the gradient in a solver's step, where this one has none."""
        return self

    def explored(self, phi: Real, tightness: float, rng: np.random.Generator) -> Any:
        """The value in a solver's step. It approaches `build` while the tightness grows from 0 to 1."""
        return self.relaxed(phi)

    @abstractmethod
    def neighbour(self, value: Any, by_value: Any) -> tuple[Any, Real]:
        """The value with each entry moved to its most promising neighbour, and what each move promises.

        The promises have the shape of the entries, which are the first axes of the value.
        """
