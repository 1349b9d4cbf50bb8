"""The kinds of slow variables that a channel, a structure or a link can declare."""

import copy
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import softmax

from thp.blocks.base import Block, EntryBlock
from thp.core import validation
from thp.core.arrays import Real

Shape = int | tuple[int, ...]
SURE = 3.0  # the largest logit of a choice. With it, one of a few options has a probability above 0.98.


def _real(name: str, value: Any, shape: tuple[int, ...]) -> Real:
    """A finite array of this shape, or what broadcasts to it."""
    array = validation.complex_array(name, value)
    validation.finite(name, array)
    if (
        array.imag.any()
        or array.ndim > len(shape)
        or any(n not in (1, m) for n, m in zip(array.shape[::-1], shape[::-1], strict=False))
    ):
        raise ValueError(
            f"{name} must be real, and be one number or have the shape {shape}, not {array.shape}"
        )
    return np.broadcast_to(array.real, shape).copy()


class Declared(EntryBlock):
    """An array of variables of one kind. `axes` is the shape of the array that the user's function gets."""

    def __init__(self, shape: Shape, start: ArrayLike | None, *last_axis: int) -> None:
        lengths = shape if isinstance(shape, tuple | list) else (shape,)
        self.shape, self.start = shape, start
        self.axes = (*(validation.whole("shape", length, 0) for length in lengths), *last_axis)
        if start is not None and (fault := self._outside(self.usual())):
            raise ValueError(f"start {fault}")

    def __repr__(self) -> str:
        given = ", ".join(
            f"{key}={value!r}" for key, value in vars(self).items() if key != "axes" and key[0] != "_"
        )
        return f"{type(self).__name__}({given})"

    def usual(self) -> Real:
        """The start, or else the value in the middle of the range."""
        if self.start is None:
            return self.build(np.zeros(math.prod(self.axes)))
        return _real("start", self.start, self.axes)

    def _outside(self, value: Real) -> str | None:
        """Why no variable of this kind has this value, or None."""
        return None

    def fault(self, value: Real) -> str | None:
        return self._outside(value)

    def locate(self, value: Real) -> Real:
        return np.ravel(value)

    def relaxed(self, phi: Real) -> Real:
        return phi.reshape(self.axes)

    def build(self, phi: Real) -> Real:
        return self.relaxed(phi)

    def pull_back(self, phi: Real, value: Real, by_value: Real) -> Real:
        return np.ravel(by_value)

    def random(self, rng: np.random.Generator) -> Real:
        return rng.uniform(-math.pi, math.pi, math.prod(self.axes))

    def discrete(self) -> bool:
        return False

    def neighbour(self, value: Real, by_value: Real) -> tuple[Real, Real]:
        return value, np.zeros(0)


class Phases(Declared):
    """Angles in radians, such as those of phase shifters or of a reflecting surface.

    Parameters
    ----------
    shape : int or tuple of int
        The shape of the array that your function gets.
    bits : int, optional
        The final angles are then multiples of 2 pi / 2**bits. By default they are continuous.
    start : array, optional
        Angles from which the solver begins. It also tries others.

    Examples
    --------
    >>> import thp
    >>> thp.Phases((8, 2), bits=1).bits
    1
    """

    def __init__(self, shape: Shape, bits: int | None = None, *, start: ArrayLike | None = None) -> None:
        self.bits = None if bits is None else validation.whole("bits", bits, 1, 24)
        self._step = math.tau / 2 ** (self.bits or 0)
        super().__init__(shape, start)

    def discrete(self) -> bool:
        return self.bits is not None

    def _rounded(self, phi: Real) -> Real:
        return np.rint(phi / self._step) * self._step if self.bits else phi

    def build(self, phi: Real) -> Real:
        if self.bits is None:
            return self.relaxed(phi % math.tau)
        return self.relaxed(np.rint(phi / self._step) % 2**self.bits * self._step)

    def explored(self, phi: Real, tightness: float, rng: np.random.Generator) -> Real:
        return self.relaxed(phi + tightness * (self._rounded(phi) - phi))

    def fault(self, value: Real) -> str | None:
        on_grid = (np.abs(self._rounded(value) - value) <= 1e-8).all()
        return None if on_grid else f"is off the {self.bits}-bit grid"

    def neighbour(self, value: Real, by_value: Real) -> tuple[Real, Real]:
        return self.build(np.ravel(value + np.copysign(self._step, by_value))), np.abs(by_value)


class Interval(Declared):
    """Real numbers within bounds, in any unit, such as positions or delays.

    Parameters
    ----------
    shape : int or tuple of int
        The shape of the array that your function gets. It is () for one number.
    low, high : float or array
        The bounds, for all entries or for each.
    start : array, optional
        Values from which the solver begins. It also tries others.

    Raises
    ------
    ValueError
        If `low` is not below `high`, or if the start lies outside them.

    Examples
    --------
    >>> import thp
    >>> thp.Interval(6, 0, 1.5).high
    1.5
    """

    bounds = (-math.pi, math.pi)  # so that the whole width counts like a full turn of a phase

    def __init__(
        self, shape: Shape, low: ArrayLike, high: ArrayLike, *, start: ArrayLike | None = None
    ) -> None:
        super().__init__(shape, None)
        self.low, self.high = low, high
        self._low, self._high = _real("low", low, self.axes), _real("high", high, self.axes)
        if (self._low >= self._high).any():
            raise ValueError(f"low ({low!s}) must be below high ({high!s})")
        self._unit = (self._high - self._low) / math.tau
        super().__init__(shape, start)

    def _outside(self, value: Real) -> str | None:
        inside = ((self._low <= value) & (value <= self._high)).all()
        return None if inside else f"is outside its interval, from {self.low!s} to {self.high!s}"

    def locate(self, value: Real) -> Real:
        return np.ravel((value - self._low) / self._unit - math.pi)

    def relaxed(self, phi: Real) -> Real:
        value = self._low + (phi.reshape(self.axes) + math.pi) * self._unit
        return np.asarray(np.clip(value, self._low, self._high))

    def pull_back(self, phi: Real, value: Real, by_value: Real) -> Real:
        return np.ravel(by_value * self._unit)


class Choice(Declared):
    """One of several options for each entry, such as the chain to which a switch connects an antenna.

    Your function gets an array (*shape, options), with a single 1 along the last axis and 0 elsewhere.
    Multiply by it. Do not use it as an index, which would hide what the other options are worth.

    Parameters
    ----------
    shape : int or tuple of int
        The shape of the entries.
    options : int
        The number of options of each.
    start : array, optional
        The options from which the solver begins, by their numbers from 0 or as your function gets them.

    Examples
    --------
    >>> import thp
    >>> thp.Choice(32, 4).options
    4
    """

    bounds = (-SURE, SURE)  # of the logits
    _soft = False

    def __init__(self, shape: Shape, options: int, *, start: ArrayLike | None = None) -> None:
        self.options = validation.whole("options", options)
        super().__init__(shape, start, options)

    def usual(self) -> Real:
        if self.start is None or np.ndim(self.start) == len(self.axes):
            return super().usual()
        return 1.0 * (_real("start", self.start, self.axes[:-1])[..., None] == np.arange(self.options))

    def _outside(self, value: Real) -> str | None:
        one_each = np.isin(value, (0, 1)).all() and (value.sum(-1) == 1).all()
        return None if one_each else f"does not choose exactly one of {self.options} options for each entry"

    def discrete(self) -> bool:
        return True

    def softened(self) -> Block:
        soft = copy.copy(self)
        soft._soft = True
        return soft

    def random(self, rng: np.random.Generator) -> Real:
        return super().random(rng) / math.pi

    def locate(self, value: Real) -> Real:
        return np.ravel(2 * value - 1)

    def build(self, phi: Real) -> Real:
        return np.eye(self.options)[phi.reshape(self.axes).argmax(-1)]

    def relaxed(self, phi: Real) -> Real:
        """A mixture of the options would be hardware that is better than any choice, and would mislead."""
        return softmax(phi.reshape(self.axes), -1) if self._soft else self.build(phi)

    def explored(self, phi: Real, tightness: float, rng: np.random.Generator) -> Real:
        return self.build(phi + (1 - tightness) * rng.gumbel(size=len(phi)))

    def pull_back(self, phi: Real, value: Real, by_value: Real) -> Real:
        return np.ravel(value * (by_value - (value * by_value).sum(-1, keepdims=True)))

    def neighbour(self, value: Real, by_value: Real) -> tuple[Real, Real]:
        promises = np.where(value == 1, -np.inf, by_value - (value * by_value).sum(-1, keepdims=True))
        return self.build(promises.ravel()), promises.max(-1)


class Priorities(Declared):
    """What each user's rate is worth to the problem: K weights that add up to 1.

    A link that declares them should maximise the weighted sum of the rates in each sample, and must set
    `allocates`. The solver takes them from the problem's multipliers, so they need no gradient.

    Parameters
    ----------
    users : int
        K.
    start : K floats, optional
        The weights of a design that has none of its own. By default they are equal.

    Examples
    --------
    >>> import thp
    >>> thp.Priorities(12).users
    12
    """

    def __init__(self, users: int, *, start: ArrayLike | None = None) -> None:
        self.users = validation.whole("users", users)
        super().__init__(users, start)

    def relaxed(self, phi: Real) -> Real:
        return softmax(phi)

    def _outside(self, value: Real) -> str | None:
        are_shares = value.min() >= 0 and abs(value.sum() - 1) < 1e-6
        return None if are_shares else "must be at least 0, and add up to 1"


def declared(part: str, variables: Any) -> dict[str, Declared]:
    """A part's variables under their full names, or a ValueError if they are not declared properly."""
    kinds = (Phases, Interval, Choice, *[Priorities] * (part == "link"))
    if not isinstance(variables, Mapping) or not all(
        isinstance(name, str) and name.isidentifier() and isinstance(kind, kinds)
        for name, kind in variables.items()
    ):
        names = ", ".join(f"thp.{kind.__name__}" for kind in kinds)
        raise ValueError(
            f"the variables of the {part} must be a dict from plain names to {names}, not {variables!r}"
        )
    return {f"{part}.{name}": kind for name, kind in variables.items()}
