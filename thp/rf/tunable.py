"""An RF structure that is written as a function of declared variables."""

from abc import abstractmethod
from collections import OrderedDict
from functools import cached_property
from typing import Any, Self

import numpy as np

from thp.autodiff import BATCH, Program, explained
from thp.blocks import Choice, Declared, Product, Values, declared, of_part
from thp.core import validation
from thp.core.arrays import Complex, Real, energy
from thp.rf.base import Inventory, Structure

REMEMBERED = 4096  # matrices whose variables are kept


class Matrices:
    """The structure's F at each of some offsets. It is traced once, so keep it briefly."""

    def __init__(self, rf: "TunableStructure", offsets: Real | None = None) -> None:
        self._rf, self._name = rf, f"{type(rf).__name__}.matrix"
        self._offsets = {"offset": np.zeros(1) if offsets is None else offsets}
        self._program = Program(self._one, self._name, min(len(self._offsets["offset"]), BATCH))
        usual = {name: kind.usual() for name, kind in rf.declared_variables.items()}
        self.uses_offset = self._program.use_of("offset", *self._arguments(usual)) != "unused"
        self.follows_offsets = self.uses_offset and bool(self._offsets["offset"].any())
        if len(self._offsets["offset"]) > 1 and not self.follows_offsets:
            self._offsets, self._program = {"offset": np.zeros(1)}, Program(self._one, self._name, 1)
        self.count = len(self._offsets["offset"])  # 1 where F is the same on all subcarriers

    def _one(self, x: Values, offset: Any) -> Any:
        import jax.numpy as jnp

        with explained(self._name, self._rf.matrix.__module__):
            F = jnp.asarray(self._rf.matrix(x, offset), complex)
        if F.shape != (shape := (self._rf.antennas, self._rf.chains)):
            raise ValueError(f"{self._name} must return an array of shape (M, S) = {shape}, not {F.shape}")
        return F

    def _arguments(self, values: Values) -> tuple[Values, Values]:
        x = {name: np.asarray(value, float) for name, value in of_part("rf", values).items()}
        return {"x": x}, self._offsets

    def __call__(self, values: Values) -> Complex:
        """F (M, S), or (subcarriers, M, S) if the `count` is above 1."""
        F = self._program(*self._arguments(values))
        validation.channel(self._name, F)
        return F if self.count > 1 else F[0]

    def pull_back(self, values: Values, by_F: Complex) -> Values:
        by_each = by_F if self.count > 1 else by_F[None]
        by_x = self._program.pull_back(*self._arguments(values), by_each, ("x",))["x"]
        return {f"rf.{name}": by for name, by in by_x.items()}


class _Memory(OrderedDict):
    """The variables behind the matrices that were built. All copies of a structure share it."""

    def __deepcopy__(self, _: dict) -> Self:
        return self

    def __reduce__(self) -> tuple:
        """It is no part of the structure's state, which `thp.check` compares."""
        return _Memory, ()


class TunableStructure(Structure):
    """An RF structure with no gradient to write. Write `variables`, and `matrix` with `jax.numpy`.

    Both can use `self.antennas` and `self.chains`.

    Examples
    --------
    >>> import jax.numpy as jnp, thp
    >>> class TwoShifters(thp.TunableStructure):
    ...     def variables(self):
    ...         return {"phases": thp.Phases((2, self.antennas, self.chains))}
    ...     def matrix(self, x, offset):
    ...         return jnp.exp(1j * x["phases"]).sum(0)
    >>> thp.check(TwoShifters())
    """

    @abstractmethod
    def variables(self) -> dict[str, Declared]:
        """Declare the slow variables of the hardware.

        Returns
        -------
        dict
            A `thp.Phases`, `thp.Interval` or `thp.Choice` for each name.
        """

    @abstractmethod
    def matrix(self, x: Values, offset: Any) -> Any:
        """Compute the RF precoder on one subcarrier.

        Parameters
        ----------
        x : dict of arrays
            The values of the variables.
        offset : real scalar
            (f - fc) / fc, for the subcarrier's frequency f and the carrier fc.

        Returns
        -------
        complex array (M, S)
            F. Its scale does not matter, since the beams are scaled to their powers.
        """

    def simpler(self) -> Structure | None:
        """Name a structure whose every matrix this one can build. By default, there is none.

        Returns
        -------
        Structure or None
            The solvers also solve the problem on it, and never end behind that design on the training frames.
        """
        return None

    def inventory(self) -> Inventory:
        """What it is built from. By default, a phase shifter for each non-zero entry of F."""
        bits = [kind.bits for kind in self.declared_variables.values() if hasattr(kind, "bits")]
        return super().inventory()._replace(bits=bits[0] if len(set(bits)) == 1 else None)

    # The rest gives it the members of a `Structure`, at the offset 0.

    def sized(self, antennas: int, chains: int, rows: int = 1, by_columns: bool = False) -> Self:
        sized = super().sized(antennas, chains, rows, by_columns)
        for name in ("declared_variables", "_product", "_at_carrier"):
            vars(sized).pop(name, None)
        vars(sized)["_built"] = _Memory()
        return sized

    @cached_property
    def declared_variables(self) -> dict[str, Declared]:
        return declared("rf", self.variables())

    @cached_property
    def _product(self) -> Product:
        return Product(self.declared_variables)

    @cached_property
    def _at_carrier(self) -> Matrices:
        return Matrices(self)

    def at_carrier(self, values: Values) -> Complex:
        """F for these values, which `values_of` then finds again."""
        F, built = self._at_carrier(values), vars(self)["_built"]
        built[hash(F.tobytes())] = {name: values[name] for name in self.declared_variables}
        if len(built) > REMEMBERED:
            built.popitem(last=False)
        return F

    def values_of(self, F: Complex) -> Values:
        """The values whose matrix is nearest to F. For a matrix that was built here, they are its own."""
        if known := vars(self)["_built"].get(hash(np.asarray(F, complex).tobytes())):
            return known
        product, soft, size = self._product, self._product.softened(), energy(np.asarray(F, complex)) or 1.0

        def likeness(values: Values) -> tuple[float, Values]:
            error = F - self._at_carrier(values)
            return -energy(error) / size, self._at_carrier.pull_back(values, 2 * error / size)

        # First the options are mixed evenly. Else one would be dropped before its other variables suit it.
        kinds = self.declared_variables.items()
        mixed = {
            name: np.full(kind.axes, 1 / kind.options) for name, kind in kinds if isinstance(kind, Choice)
        }
        others = Product({name: kind for name, kind in kinds if name not in mixed})
        phi = others.locate({name: kind.usual() for name, kind in kinds})
        phi += 1e-4 * np.random.default_rng(0).random(len(phi))  # off any saddle
        phi = others.climb(lambda values: likeness(values | mixed), phi, 100)
        phi = soft.climb(likeness, soft.locate(others.relaxed(phi) | mixed), 60)
        return product.built(product.climb(likeness, phi, 100))

    def locate(self, F: Complex) -> Real:
        return self._product.locate(self.values_of(F))

    def nearest(self, F: Complex) -> Complex:
        typical = energy(self.relaxed(self.random(np.random.default_rng(0))))
        return self.at_carrier(self.values_of(F * (typical / (energy(np.asarray(F, complex)) or 1.0)) ** 0.5))

    def random(self, rng: np.random.Generator) -> Real:
        return self._product.random(rng)

    def relaxed(self, phi: Real) -> Complex:
        return self._at_carrier(self._product.relaxed(phi))

    def build(self, phi: Real) -> Complex:
        return self.at_carrier(self._product.built(phi))

    def pull_back(self, phi: Real, F: Complex, by_F: Complex) -> Real:
        values = self._product.relaxed(phi)
        return self._product.pull_back(phi, values, self._at_carrier.pull_back(values, by_F))

    def fault(self, F: Complex, values: Values | None = None) -> str | None:
        built = self._at_carrier(values or self.values_of(F))
        agrees = np.abs(built - F).max() <= 1e-6 * np.abs(built).max()
        return None if agrees else "F is not the matrix of any values of its variables"
