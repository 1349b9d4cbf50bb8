"""An RF structure: a set of buildable matrices F, and a smooth relaxation of it in variables phi."""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import ClassVar, NamedTuple, Self

import numpy as np

from thp.core import validation
from thp.core.arrays import Complex, Index, Real


class Inventory(NamedTuple):
    """The parts of a transmitter that draw power.

    Attributes
    ----------
    antennas, chains, shifters : int
        The numbers of antennas, RF chains and phase shifters.
    bits : int or None
        The resolution of a shifter. None means continuous phases.

    Examples
    --------
    >>> import thp
    >>> thp.rf.PartialDps(bits=2).sized(16, 4).inventory()
    Inventory(antennas=16, chains=4, shifters=16, bits=2)
    """

    antennas: int
    chains: int
    shifters: int
    bits: int | None = None  # of a shifter; None for continuous phases


class Structure(ABC):
    """An RF structure: the matrices F that the hardware can build, as a smooth function of a vector phi.

    Write `relaxed`, `pull_back`, `locate` and `fault`. The entries of phi should be about as large as angles
    in radians. `sized` gives a copy of the structure that knows its sizes.

    Attributes
    ----------
    antennas, chains : int
        M and S, the shape of F.
    rows : int
        The rows of the array. 1 is a linear array.

    Examples
    --------
    >>> import thp
    >>> class RealGains(thp.Structure):
    ...     def relaxed(self, phi):
    ...         return phi.reshape(self.antennas, self.chains) + 0j
    ...     def pull_back(self, phi, F, by_F):
    ...         return by_F.real.ravel()
    ...     def locate(self, F):
    ...         return F.real.ravel()
    ...     def fault(self, F):
    ...         return "F must be real" if F.imag.any() else None
    >>> H = thp.draw(antennas=16, users=2, frames=100, train=50).train
    >>> thp.solve(H, rf=RealGains(), chains=4).status
    'ok'
    """

    antennas: int
    chains: int
    rows: int  # of the array; antenna m sits in row m // columns, and 1 row is a linear array
    by_columns: bool = False  # if True, antenna m sits in row m % rows instead
    bounds: ClassVar[tuple[float, float]] = (-math.inf, math.inf)  # of phi's entries; needs `constraints`
    patience: float = 0  # how many `neighbours` in a row may fail; 0 for a continuous structure

    def sized(self, antennas: int, chains: int, rows: int = 1, by_columns: bool = False) -> Self:
        """This structure for M antennas and S chains, or a ValueError if it cannot be built so."""
        sized = copy.copy(self)
        sized.antennas = validation.whole("antennas", antennas, most=validation.MAX_ANTENNAS)
        sized.chains = validation.whole("chains", chains)
        sized.rows, sized.by_columns = validation.whole("rows", rows), by_columns
        if antennas % rows:
            raise ValueError(f"rows ({rows}) must divide antennas (M={antennas})")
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

    def sharpened(self) -> Self:
        """This structure with the relaxation that `ssca` and `saa` use, if it differs from the paper's."""
        return self

    def build(self, phi: Real) -> Complex:
        """The buildable matrix (M, S) for phi."""
        return self.relaxed(phi)

    def nearest(self, F: Complex) -> Complex:
        """A buildable matrix like any given F (M, S)."""
        return self.build(self.locate(F))

    def random(self, rng: np.random.Generator) -> Real:
        """A start that knows nothing of the channel."""
        return self.locate(np.exp(2j * np.pi * rng.random((self.antennas, self.chains))))

    def extent(self, phi: Real) -> float:
        """The squared length of a step in phi that changes F beyond recognition."""
        return len(phi)

    def constraints(self, phi: Real, tightness: float, epsilon: float) -> tuple[Real, Real] | None:
        """Values (m,) and gradients (m, len(phi)) of what must be <= 0, or None if phi is free.

        `tightness` grows from 0 to 1 during a solve, and `epsilon` is the solver's smoothing.
        """
        return None

    def neighbours(self, F: Complex, chain: int, by_F: Complex) -> Iterable[tuple[slice, Complex]]:
        """Buildable changes to one column, as rows and their new entries, the most promising first."""
        return ()

    def discrete(self) -> bool:
        """Whether `build` can differ from `relaxed`."""
        if self.patience:
            return True
        phi = self.random(np.random.default_rng(0))
        return not np.array_equal(self.build(phi), self.relaxed(phi))

    def inventory(self) -> Inventory:
        """What it is built from. By default, a continuous phase shifter for each non-zero entry of F."""
        F = self.build(self.random(np.random.default_rng(0)))
        return Inventory(self.antennas, self.chains, int(np.count_nonzero(F)))

    def indices(self, F: Complex) -> dict[str, Index]:
        """The hardware settings behind a buildable F, counted from 0: `phase_index` or `beam_index`."""
        return {}
