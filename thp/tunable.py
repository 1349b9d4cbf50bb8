"""Samples of a channel that depends on slow variables."""

import copy
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from thp.autodiff import Program, explained
from thp.blocks import Declared, Product, Values, declared, of_part
from thp.core import validation
from thp.core.arrays import Complex, Index, summed_by

NAME = "the channel's response"


def _checked_array(name: str, value: ArrayLike) -> np.ndarray:
    array = np.asarray(value)
    if array.dtype.kind not in "biufc" or not array.ndim or not len(array):
        raise ValueError(
            f"{name} must be an array of numbers with the frames on its first axis. If all frames share it, "
            f"give it a first axis of length 1, as in {name}[None]"
        )
    validation.finite(name, array)
    return array.astype(np.result_type(array, float), copy=False) if array.dtype.kind in "fc" else array


class TunableSamples:
    """Samples of a channel that depends on slow variables, such as the phases of a reflecting surface.

    Use it wherever an array H goes. The solvers then design its variables too.

    Parameters
    ----------
    response : function
        `response(x, **frame)` gives one frame of H, of shape (K, M) or any other that `thp.solve` takes.
        `x` is a dict with the values of the variables, and `frame` has one entry of each array. Write it with
        `jax.numpy`.
    variables : dict
        A `thp.Phases`, `thp.Interval` or `thp.Choice` for each name.
    **arrays
        The random parts of the channel. Each has the frames on its first axis, or length 1 there if all
        frames share it.

    Raises
    ------
    ValueError
        If the arrays differ in their numbers of frames, or if an entry is not finite.

    Examples
    --------
    >>> import jax.numpy as jnp, numpy as np, thp
    >>> def reflect(x, incident, reflected):
    ...     return (reflected * jnp.exp(1j * x["phases"])) @ incident
    >>> parts = {"incident": np.ones((1, 8, 4)), "reflected": np.ones((20, 2, 8))}
    >>> H = thp.TunableSamples(reflect, {"phases": thp.Phases(8)}, **parts)
    >>> len(H), H[:5].at({"phases": np.zeros(8)}).shape
    (20, (5, 2, 4))
    """

    def __init__(
        self, response: Callable[..., Any], variables: Mapping[str, Declared], **arrays: ArrayLike
    ) -> None:
        self.response, self.variables = response, of_part("channel", declared("channel", variables))
        self.arrays = {name: _checked_array(name, value) for name, value in arrays.items()}
        lengths = {name: len(array) for name, array in self.arrays.items()}
        if not lengths or len({*lengths.values(), 1}) > 2:
            raise ValueError(f"the arrays must have the same number of frames, or 1, but they have {lengths}")
        self._shared = {name for name, length in lengths.items() if length < max(lengths.values())}

    def __len__(self) -> int:
        return len(next(iter(self.of_each_frame().values())))

    def __getitem__(self, frames: slice | Index) -> "TunableSamples":
        if np.ndim(frames) == 0 and not isinstance(frames, slice):  # type: ignore[arg-type]
            frames = np.array([frames])
        return self.with_frames({name: array[frames] for name, array in self.of_each_frame().items()})

    def at(self, x: Mapping[str, ArrayLike]) -> Complex:
        """Compute the plain array H for some values of the variables.

        Parameters
        ----------
        x : dict of arrays
            The values, under their short names or as in `Design.variables`.

        Returns
        -------
        complex array (T, K, M), or of another shape that `thp.solve` takes
            The channel in each of the T frames.
        """
        given = {f"channel.{name}": value for name, value in x.items()} | dict(x)
        return Response(self).frames(given, self)

    # The rest serves the solvers and the simulation, and is not public.

    def of_each_frame(self) -> dict[str, np.ndarray]:
        return {name: array for name, array in self.arrays.items() if name not in self._shared}

    def of_all_frames(self) -> dict[str, np.ndarray]:
        return {name: array[0] for name, array in self.arrays.items() if name in self._shared}

    def with_frames(self, arrays: dict[str, np.ndarray]) -> "TunableSamples":
        """Other frames of this channel."""
        other = copy.copy(self)
        other.arrays = self.arrays | arrays
        return other


class Response:
    """Runs the response of some samples, on any frames like theirs. It is traced once, so keep it briefly."""

    def __init__(self, samples: TunableSamples) -> None:
        self._function, self._samples = samples.response, samples
        self.blocks = declared("channel", samples.variables)
        product = Product(self.blocks)
        self.typical = product.built(product.random(np.random.default_rng(0)))  # these set the scale
        self._program = Program(self._one_frame, NAME)
        self.shape = self.frames(self.typical, samples[:1]).shape[1:]  # of a frame

    def _one_frame(self, x: Values, shared: Values, **frame: Any) -> Any:
        import jax.numpy as jnp

        with explained(NAME, getattr(self._function, "__module__", None)):
            own = {name.removeprefix("own "): array for name, array in frame.items()}
            return jnp.asarray(self._function(x, **shared, **own), complex)

    def _arguments(self, values: Values, frames: TunableSamples) -> tuple[Values, Values]:
        x = {}
        for name, block in self.blocks.items():
            x[name] = np.asarray(values.get(name), float)
            if name not in values or x[name].shape != block.axes:
                raise ValueError(f"the tunable channel needs a value of shape {block.axes} for {name}")
        own = {f"own {name}": array for name, array in frames.of_each_frame().items()}
        return {"x": of_part("channel", x), "shared": frames.of_all_frames()}, own

    def frames(self, values: Values, frames: TunableSamples) -> Complex:
        H = self._program(*self._arguments(values, frames))
        validation.channel(NAME, H)
        return H

    def pull_back(self, values: Values, frames: TunableSamples, by_H: Complex) -> Values:
        by_x = self._program.pull_back(*self._arguments(values, frames), by_H, ("x",))["x"]
        return {f"channel.{name}": by for name, by in by_x.items()}


class TunableRows:
    """Stands for samples (T, K N, M) of a tunable channel, which are computed when values are at hand."""

    def __init__(
        self, frames: TunableSamples, response: Response, N: int, chosen: Index | None = None
    ) -> None:
        self._frames, self.response, self._N = frames, response, N
        *others, M = response.shape
        self.subcarriers = others[0] if len(others) == 2 + (N > 1) else 1
        self._chosen = np.arange(len(frames) * self.subcarriers) if chosen is None else chosen
        self.shape = len(self._chosen), int(np.prod(others)) // self.subcarriers, M

    def __len__(self) -> int:
        return len(self._chosen)

    def __getitem__(self, chosen: slice | Index) -> "TunableRows":
        return TunableRows(self._frames, self.response, self._N, self._chosen[chosen])

    def like(self, frames: TunableSamples) -> "TunableRows":
        """All samples of other frames of this channel."""
        return TunableRows(frames, self.response, self._N)

    @cached_property
    def _needed(self) -> tuple[TunableSamples, Index]:
        """The frames that hold these samples, and the place of each sample among theirs."""
        frame, subcarrier = np.divmod(self._chosen, self.subcarriers)
        numbers, places = np.unique(frame, return_inverse=True)
        run = numbers[-1] - numbers[0] + 1 == len(numbers)  # which needs no copy
        frames = self._frames[slice(numbers[0], numbers[-1] + 1) if run else numbers]
        return frames, places * self.subcarriers + subcarrier

    @property
    def frames(self) -> TunableSamples:
        return self._needed[0]

    def at(self, values: Values) -> Complex:
        frames, places = self._needed
        return self.response.frames(values, frames).reshape(-1, *self.shape[1:])[places]

    def pull_back(self, values: Values, by_H: Complex) -> Values:
        frames, places = self._needed
        by_frames = summed_by(places, len(frames) * self.subcarriers, by_H)
        return self.response.pull_back(values, frames, by_frames.reshape(-1, *self.response.shape))
