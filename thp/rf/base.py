"""An RF structure: a set of buildable matrices F, and a smooth relaxation of it in variables phi."""

import copy
import math
from abc import ABC, abstractmethod
from typing import ClassVar, Self

import numpy as np

from thp import validation
from thp.arrays import Complex, Index, Real


class Structure(ABC):
    """Settings at first; `sized` gives the copy that knows its antennas and chains."""

    antennas: int
    chains: int
    rows: int  # of the array; antenna m sits in row m // columns, and 1 row is a linear array
    bounds: ClassVar[tuple[float, float]] = (-math.inf, math.inf)  # of each entry of phi

    def sized(self, antennas: int, chains: int, rows: int = 1) -> Self:
        """This structure for M antennas and S chains, or a ValueError if it cannot be built so."""
        sized = copy.copy(self)
        sized.antennas = validation.whole("antennas", antennas, most=validation.MAX_ANTENNAS)
        sized.chains = validation.whole("chains", chains)
        sized.rows = rows
        if chains > antennas:
            raise ValueError(f"chains (S={chains}) must not exceed antennas (M={antennas})")
        sized.prepare()
        return sized

    def prepare(self) -> None:  # noqa: B027
        """Check the sizes and work out what depends on them."""

    @abstractmethod
    def locate(self, F: Complex) -> Real:
        """The vector phi whose matrix is most like any given F (M, S)."""

    @abstractmethod
    def relaxed(self, phi: Real) -> Complex:
        """The matrix (M, any number of columns) that the solver rates at phi."""

    @abstractmethod
    def pull_back(self, phi: Real, F: Complex, by_F: Complex) -> Real:
        """The gradient by phi, from F = relaxed(phi) and the gradient by_F = d/dRe F + j d/dIm F."""

    @abstractmethod
    def fault(self, F: Complex) -> str | None:
        """Why F (M, S) cannot be built, or None."""

    def build(self, phi: Real) -> Complex:
        """The buildable matrix (M, S) for phi."""
        return self.relaxed(phi)

    def nearest(self, F: Complex) -> Complex:
        """A buildable matrix like any given F (M, S)."""
        return self.build(self.locate(F))

    def random(self, rng: np.random.Generator) -> Real:
        """A start that knows nothing of the channel."""
        return self.locate(np.exp(2j * np.pi * rng.random((self.antennas, self.chains))))

    def indices(self, F: Complex) -> dict[str, Index]:
        """The hardware settings behind a buildable F, counted from 0: `phase_index` or `beam_index`."""
        return {}
