"""An RF structure: a set of buildable matrices F, and a smooth relaxation of it in variables phi."""

import copy
from abc import abstractmethod
from collections.abc import Iterable
from typing import Any, NamedTuple, Self

import numpy as np

from thp.blocks import Block
from thp.core import validation
from thp.core.arrays import Complex, Index, Real


class _Shifters(NamedTuple):
    antennas: int
    chains: int
    shifters: int
    bits: int | None = None


class Inventory(_Shifters):
    """The parts of a transmitter that draw power.

    Attributes
    ----------
    antennas, chains, shifters : int
        The numbers of antennas, RF chains and phase shifters.
    bits : int or None
        The resolution of a shifter. None means continuous phases.
    delays, switches, stations : int
        The numbers of true-time delays, switches and base stations. Give them by their names.

    Examples
    --------
    >>> import thp
    >>> thp.rf.PartialDps(bits=2).sized(16, 4).inventory()
    Inventory(antennas=16, chains=4, shifters=16, bits=2)
    """

    delays, switches, stations = 0, 0, 1  # they are no entries of the tuple, which programs may unpack

    def __new__(
        cls, *counts: Any, delays: int = 0, switches: int = 0, stations: int = 1, **named: Any
    ) -> Self:
        parts = super().__new__(cls, *counts, **named)
        parts.delays, parts.switches, parts.stations = delays, switches, stations
        return parts


class Structure(Block):
    """An RF structure: the matrices F that the hardware can build, as a smooth function of a vector phi.

    Write `relaxed`, `pull_back`, `locate` and `fault`. The entries of phi should be about as large as angles
    in radians. `sized` gives a copy of the structure that knows its sizes.

    Attributes
    ----------
    antennas, chains : int
        M and S, the shape of F.
    rows : int
        The rows of the array. 1 is a linear array.
    bounds : pair of floats
        The lowest and the highest value of an entry of phi. By default there are none.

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
    patience: float = 0  # how many `neighbours` in a row may fail; 0 for a continuous structure

    def sized(self, antennas: int, chains: int, rows: int = 1, by_columns: bool = False) -> Self:
        """Make a copy of this structure that knows its sizes.

        It raises a ValueError if the structure cannot be built with these sizes.

        Parameters
        ----------
        antennas, chains : int
            M and S, the numbers of antennas and RF chains.
        rows : int
            The rows of the array, which must divide M. 1 is a linear array.
        by_columns : bool
            Whether the antennas are numbered column by column, and not row by row.

        Returns
        -------
        Structure
            The copy, on which `prepare` has been called.
        """
        sized = copy.copy(self)
        sized.antennas = validation.whole("antennas", antennas, most=validation.MAX_ANTENNAS)
        sized.chains = validation.whole("chains", chains)
        sized.rows, sized.by_columns = validation.whole("rows", rows), by_columns
        if antennas % rows:
            raise ValueError(
                f"rows ({rows}) must divide antennas (M={antennas}). "
                "Every row has the same length. For a linear array, set rows to 1"
            )
        if chains > antennas:
            raise ValueError(
                f"chains (S={chains}) must not exceed antennas (M={antennas}). "
                "Use fewer chains, or more antennas"
            )
        sized.prepare()
        return sized

    def prepare(self) -> None:
        """Check the sizes and work out what depends on them."""

    @abstractmethod
    def locate(self, F: Complex) -> Real:
        """Find the variables whose matrix is most like F.

        Parameters
        ----------
        F : complex array (M, S)
            An RF precoder for M antennas and S chains. The hardware need not be able to build it.

        Returns
        -------
        real array (n,)
            The variables phi. You choose their number n, which must be the same for every F.
        """

    @abstractmethod
    def relaxed(self, phi: Real) -> Complex:
        """Compute the RF precoder as a smooth function of the variables.

        The solver computes rates and gradients with this matrix. It may ignore limits such as discrete
        phases, which `build` then applies.

        Parameters
        ----------
        phi : real array (n,)
            The structure's n variables.

        Returns
        -------
        complex array (M, columns)
            The matrix F. It has a row for each antenna, and usually a column for each chain.
        """

    @abstractmethod
    def pull_back(self, phi: Real, F: Complex, by_F: Complex) -> Real:
        """Turn a gradient with respect to F into a gradient with respect to phi, by the chain rule.

        Parameters
        ----------
        phi : real array (n,)
            The structure's n variables.
        F : complex array (M, columns)
            The result of `relaxed(phi)`.
        by_F : complex array (M, columns)
            The gradient of a real function f, written as df/dRe(F) + j df/dIm(F).

        Returns
        -------
        real array (n,)
            The gradient of f. Entry i is the real part of the sum of conj(by_F) * dF/dphi[i].
        """

    @abstractmethod
    def fault(self, F: Complex) -> str | None:
        """Say why the hardware cannot build F.

        Parameters
        ----------
        F : complex array (M, S)
            The RF precoder to check.

        Returns
        -------
        str or None
            The reason, in a few words for the user. None means that F can be built.
        """

    def sharpened(self) -> Self:
        """This structure with the relaxation that `ssca` and `saa` use, if it differs from the paper's."""
        return self

    def build(self, phi: Real) -> Complex:
        """Compute an RF precoder that the hardware can build. By default, this is `relaxed(phi)`.

        Parameters
        ----------
        phi : real array (n,)
            The structure's n variables.

        Returns
        -------
        complex array (M, S)
            A matrix for which `fault` returns None.
        """
        return self.relaxed(phi)

    def nearest(self, F: Complex) -> Complex:
        """Find an RF precoder that is like F, and that the hardware can build.

        Parameters
        ----------
        F : complex array (M, S)
            An RF precoder for M antennas and S chains. The hardware need not be able to build it.

        Returns
        -------
        complex array (M, S)
            By default, `build(locate(F))`.
        """
        return self.build(self.locate(F))

    def random(self, rng: np.random.Generator) -> Real:
        """Draw a starting point that does not depend on the channel.

        Parameters
        ----------
        rng : numpy.random.Generator
            The source of all random numbers.

        Returns
        -------
        real array (n,)
            The variables phi.
        """
        return self.locate(np.exp(2j * np.pi * rng.random((self.antennas, self.chains))))

    def neighbours(self, F: Complex, chain: int, by_F: Complex) -> Iterable[tuple[slice, Complex]]:
        """List small changes to one column of F, for the search over discrete settings.

        Parameters
        ----------
        F : complex array (M, S)
            An RF precoder for M antennas and S chains, which the hardware can build.
        chain : int
            The column to change, counted from 0.
        by_F : complex array (M, S)
            The gradient with respect to F, written as in `pull_back`.

        Returns
        -------
        iterable of (slice, complex array)
            The rows to change and their new entries, with the most promising change first. The hardware
            must be able to build each result.
        """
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
        """Give the hardware settings that produce F.

        Parameters
        ----------
        F : complex array (M, S)
            An RF precoder for M antennas and S chains, which the hardware can build.

        Returns
        -------
        dict of integer arrays
            The settings, counted from 0, under `phase_index` or `beam_index`. By default, it is empty.
        """
        return {}
