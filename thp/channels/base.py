"""A channel: a source of super-frames. Those that read files also share how they are scaled."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

from thp.core import validation
from thp.core.arrays import Complex, Real

NORMALISATIONS = ("mean", "per_user", "none")


@dataclass(frozen=True)
class Sizes:
    """The dimensions of a super-frame."""

    antennas: int
    users: int
    frames: int  # training and scoring together
    train: int


@dataclass(frozen=True)
class Survey:
    """What a channel can deliver, known before any simulation."""

    sizes: Sizes  # the actual ones: a file decides some of them
    subcarriers: int = 1
    seeds: int | None = None  # how many super-frames there are; None for no limit
    gain: float = 1.0  # typical mean |H|^2 of what is delivered
    description: str | None = None  # how an input file was understood
    warnings: tuple[str, ...] = ()  # what looks wrong in it, for the sweep to show before it starts


@dataclass(frozen=True, eq=False)
class Frames:
    """One super-frame. Each array is (T, K, M), or (T, subcarriers, K, M)."""

    train: Complex  # the true channel while training
    score: Complex  # the true channel afterwards
    observed: Complex | None = None  # the samples that methods get, where they differ from `train`
    observe_score: Callable[[], Complex] | None = None  # the same for `score`, made only when asked for
    warning: str | None = None  # why this channel does not suit two-timescale methods

    def observed_score(self) -> Complex:
        """The samples that a method gets if it goes on learning through the scoring frames."""
        return self.score if self.observe_score is None else self.observe_score()


class Channel(ABC):
    """Built from config values alone. The driver calls `survey`, then sends the object to the workers."""

    rows: int = 1  # of the array; antenna m sits in row m // columns
    by_columns: bool = False  # if True, antenna m sits in row m % rows instead

    def inputs(self) -> list[Path]:
        """The files whose content decides the frames."""
        return []

    def relocated(self, copies: Mapping[Path, Path]) -> Self:
        """This channel, reading each of its `inputs` from a copy on another machine."""
        return self

    def survey(self, asked: Sizes, users_given: bool) -> Survey:
        """Check the inputs and say what will be delivered, or raise a ValueError that names the cause.

        `users_given` is False where `asked.users` is only the default, which a file may replace.
        """
        return Survey(asked)

    @abstractmethod
    def draw(self, sizes: Sizes, seed: int) -> Frames:
        """The super-frame of a seed, at the sizes that `survey` gave. The same on every call."""


def normalisation(value: str | None) -> str:
    """A checked choice of `normalise`. Hydra's `null` means `none`."""
    return validation.one_of("normalise", "none" if value is None else value, NORMALISATIONS)


def power_factors(gains: Real, normalise: str) -> Real:
    """What multiplies each user's |H|^2, from the users' mean |H|^2. All-zero users stay as they are."""
    if normalise == "none":
        return np.ones(len(gains))
    reference = gains if normalise == "per_user" else np.full(len(gains), gains.mean())
    return 1 / np.where(reference > 0, reference, 1)
