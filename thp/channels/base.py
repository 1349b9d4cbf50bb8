"""A channel: a source of super-frames. Those that read files also share how they are scaled."""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import astuple, dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from thp.core import validation
from thp.core.arrays import Complex, Real

NORMALISATIONS = ("mean", "per_user", "none")


@dataclass(frozen=True)
class Sizes:
    """The dimensions of a super-frame.

    Attributes
    ----------
    antennas, users : int
        M, the antennas of each base station, and K, the users of all stations together.
    frames : int
        The training and scoring frames together.
    train : int
        The first so many frames are for training.
    user_antennas : int
        N, the antennas of each user.
    stations : int
        B, the base stations. A frame has B M columns, station by station.

    Examples
    --------
    >>> import thp
    >>> thp.channels.Geometric().draw(thp.Sizes(16, 2, frames=10, train=4), seed=0).score.shape
    (6, 2, 16)
    """

    antennas: int
    users: int
    frames: int  # training and scoring together
    train: int
    user_antennas: int = 1
    stations: int = 1


@dataclass(frozen=True)
class Survey:
    """What a channel can deliver, known before any simulation."""

    sizes: Sizes  # the actual ones: a file decides some of them
    subcarriers: int = 1
    seeds: int | None = None  # how many super-frames there are; None for no limit
    gain: float = 1.0  # typical mean |H|^2 of what is delivered
    description: str | None = None  # how an input file was understood
    warnings: tuple[str, ...] = ()  # what looks wrong in it, for the sweep to show before it starts
    hidden: int = 0  # the complex numbers that a super-frame holds besides H, such as a surface's two hops

    @property
    def entries(self) -> int:
        """How many complex numbers a super-frame holds."""
        return self.hidden + self.subcarriers * math.prod(astuple(replace(self.sizes, train=1)))


@dataclass(frozen=True, eq=False)
class Frames:
    """One super-frame.

    Each array is (T, K, M), or (T, subcarriers, K, M). Where users have N > 1 antennas, it is (T, K, N, M),
    or (T, subcarriers, K, N, M). With B base stations, the last axis has B M entries, station by station.

    Attributes
    ----------
    train, score : complex array
        The true channel in the training frames, and in the scoring frames.
    observed : complex array or None
        The samples that methods learn from, if they differ from `train`.
    observe_score : function or None
        It returns the same for `score`. It is called only under `superframe.refresh`.
    warning : str or None
        Why this channel does not suit two-timescale methods.
    refade : function or None
        From a NumPy generator, it returns `train` and `score` with new fading on the same rays.
        `csi.correlation` uses it.
    offsets : real array or None
        (f - fc) / fc for each subcarrier, where f is its frequency and fc is the carrier's. The phases
        along an array grow with 1 + offset. It is None if the carrier frequency is not known.

    Examples
    --------
    >>> import thp
    >>> frames = thp.draw(antennas=16, users=2, frames=10, train=4)
    >>> frames.train.shape, frames.score.shape
    ((4, 2, 16), (6, 2, 16))
    """

    train: Complex
    score: Complex
    observed: Complex | None = None
    observe_score: Callable[[], Complex] | None = None
    warning: str | None = None
    refade: Callable[[np.random.Generator], tuple[Complex, Complex]] | None = None
    offsets: Real | None = None

    def observed_score(self) -> Complex:
        """The samples that a method gets if it goes on learning through the scoring frames."""
        return self.score if self.observe_score is None else self.observe_score()


class Channel(ABC):
    """A source of super-frames. Write `draw`, which must give the same frames whenever it gets the same seed.

    A sweep builds the object from its config, calls `survey`, and then sends it to the workers.

    Attributes
    ----------
    rows : int
        The rows of the base station's array. 1 is a linear array.
    multi_antenna : bool
        Set it to True if `draw` follows `Sizes.user_antennas`.
    bandwidth_mhz : float
        Set it if you want the metric `throughput`.

    Examples
    --------
    >>> import numpy as np, thp
    >>> class Rayleigh(thp.Channel):
    ...     def draw(self, sizes, seed):
    ...         shape = sizes.frames, sizes.users, sizes.antennas, 2
    ...         H = np.random.default_rng(seed).standard_normal(shape) @ [1, 1j] / 2**0.5
    ...         return thp.Frames(H[: sizes.train], H[sizes.train :])
    >>> thp.check(Rayleigh())
    """

    rows: int = 1  # of the array; antenna m sits in row m // columns
    by_columns: bool = False  # if True, antenna m sits in row m % rows instead
    multi_antenna: bool = False  # whether `draw` follows `Sizes.user_antennas`
    _noise_dbm: float | None = None  # if set, H is divided by the root of this power, so powers are in dBm
    bandwidth_mhz: float  # the built-in channels have it, but a user's own need not

    def __init_subclass__(cls, **options: Any) -> None:
        """A class with a `draw` of its own does not inherit `multi_antenna`, but must set it itself."""
        super().__init_subclass__(**options)
        if "draw" in vars(cls) and "multi_antenna" not in vars(cls):
            cls.multi_antenna = False

    def inputs(self) -> list[Path]:
        """List the files from which the frames are read.

        Returns
        -------
        list of Path
            Every file whose content decides the frames. By default, there are none.
        """
        return []

    def relocated(self, copies: Mapping[Path, Path]) -> Self:
        """Give this channel as it must be on another machine, where its files have other paths.

        Parameters
        ----------
        copies : mapping from Path to Path
            For each file of `inputs`, the path of its copy.

        Returns
        -------
        Channel
            A channel that reads the copies.
        """
        return self

    def survey(self, asked: Sizes, users_given: bool) -> Survey:
        """Check the inputs, and say what `draw` will deliver.

        If an input is wrong, raise a ValueError that names the cause. By default, the answer is one
        base station. If your `draw` follows `Sizes.stations`, write a `survey` that keeps `asked.stations`.

        Parameters
        ----------
        asked : Sizes
            The sizes that the user asked for.
        users_given : bool
            False means that `asked.users` is only the default, which a file may replace.

        Returns
        -------
        Survey
            The true sizes, the subcarriers, the number of seeds and the typical gain.
        """
        return Survey(replace(asked, stations=1))

    @abstractmethod
    def draw(self, sizes: Sizes, seed: int) -> Frames:
        """Draw one super-frame. The same sizes and seed must always give the same frames.

        Parameters
        ----------
        sizes : Sizes
            The sizes that `survey` gave.
        seed : int
            The number of the super-frame, from 0.

        Returns
        -------
        Frames
            `sizes.train` training frames, and the rest of `sizes.frames` for scoring. Each array is
            complex, of shape (frames, K, M). `Frames` gives the shapes for several subcarriers, and for
            several antennas a user.
        """


class ReadsFiles(Channel):
    """A channel whose `_sources` are frozen dataclasses, each with a tuple `files` of paths."""

    _sources: tuple[Any, ...]

    def inputs(self) -> list[Path]:
        return list(dict.fromkeys(file for source in self._sources for file in source.files))

    def relocated(self, copies: Mapping[Path, Path]) -> Self:
        moved = copy.copy(self)
        moved._sources = tuple(replace(s, files=tuple(copies[f] for f in s.files)) for s in self._sources)
        return moved


def in_dbm(channel: Channel) -> bool:
    """Whether a channel has a noise figure, so that all powers are in dBm and not in dB over the noise."""
    return channel._noise_dbm is not None


def normalisation(value: str | None, noise_figure_db: float | None) -> str:
    """A checked choice of `normalise`. Hydra's `null` means `none`."""
    choice = validation.one_of("normalise", "none" if value is None else value, NORMALISATIONS)
    if noise_figure_db is not None and choice != "none":
        raise ValueError(
            f"noise_figure_db needs the file's true gains, but channel.normalise={choice} rescales them: "
            "set channel.normalise=none"
        )
    return choice


def power_factors(gains: Real, normalise: str) -> Real:
    """The factor on each user's |H|^2, from the users' mean |H|^2. All-zero users are not scaled."""
    if normalise == "none":
        return np.ones(len(gains))
    reference = gains if normalise == "per_user" else np.full(len(gains), gains.mean())
    return 1 / np.where(reference > 0, reference, 1)
