"""What a method is given, and the three kinds of method."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import ClassVar, Literal, Self

import numpy as np

from thp.channels.base import Frames
from thp.core.arrays import Complex
from thp.core.streams import stream
from thp.design import Design
from thp.links.base import Link
from thp.links.linear import Rzf
from thp.links.model import RateModel, rate_model
from thp.problems.base import Problem
from thp.rf.base import Inventory, Structure

Hardware = Literal["structure", "unconstrained", "digital", "per_frame"]
Transmission = Complex | tuple[Complex, Complex]  # beams, or RF and baseband precoders


@dataclass(frozen=True)
class Task:
    """All that a method knows, besides its training samples."""

    problem: Problem
    rf: Structure  # with its sizes: rf.antennas, rf.chains
    users: int
    seed: int = 0
    subcarriers: int = 1  # that many consecutive samples make one frame
    learned: Mapping[str, np.ndarray] = field(default_factory=dict, compare=False)  # from `pretrain`
    link: Link = field(default_factory=Rzf, compare=False)

    def __post_init__(self) -> None:
        if self.problem.sees_hardware and self.problem.inventory is None:
            object.__setattr__(self, "problem", self.problem.on(self.rf.inventory()))

    @cached_property
    def model(self) -> RateModel:
        """What computes the rates and their gradients under the link."""
        return rate_model(self.link)

    def digital(self) -> Self:
        """This task for a transmitter with a chain for each antenna, and no phase shifters."""
        if not self.problem.sees_hardware:
            return self
        return replace(self, problem=self.problem.on(Inventory(self.rf.antennas, self.rf.antennas, 0)))

    def rng(self) -> np.random.Generator:
        """A fresh generator on the method's own stream."""
        return stream(self.seed, "method")


class BaseMethod:
    """What a method of any kind may define."""

    # The limits that F keeps: the RF structure's, only its shape (M, S), or none ("digital").
    hardware: ClassVar[Hardware] = "structure"

    def skip(self, task: Task) -> str | None:
        """Why this method does not apply, or None."""
        return None

    def pretrain(self, drops: Callable[[int], Frames], task: Task) -> Mapping[str, np.ndarray]:
        """Learn once for a point, from drops(0), drops(1), ..., which no seed uses. Fills `task.learned`."""
        return {}

    def inputs(self) -> list[Path]:
        """The files whose content decides the results. A sweep hashes them, and ships them to a cluster."""
        return []

    def relocated(self, copies: Mapping[Path, Path]) -> Self:
        """This method, reading each of its `inputs` from a copy on another machine."""
        return self


class Method(BaseMethod, ABC):
    """Chooses one design from the training samples."""

    refits: ClassVar[bool] = True  # False if it cannot go on learning under `superframe.refresh`

    @abstractmethod
    def fit(self, H: Complex, task: Task) -> Design:
        """A design for the read-only samples H (T, K, M). Each subcarrier of a frame is a sample."""


class Online(ABC):
    """One super-frame of an online method."""

    memory: int | None = (
        None  # the most `fitted_frames` of a closed design; None if it answers for all frames
    )

    @abstractmethod
    def update(self, H: Complex) -> None:
        """Learn from one frame, (subcarriers, K, M)."""

    @abstractmethod
    def current(self) -> Design:
        """The buildable design for the next frame."""

    @abstractmethod
    def close(self) -> Design:
        """The design after the closing step, with the trace. Learning may go on afterwards."""


class OnlineMethod(Method):
    """A method that has a design after every frame."""

    @abstractmethod
    def begin(self, task: Task) -> Online:
        """Start a super-frame."""

    def fit(self, H: Complex, task: Task) -> Design:
        online = self.begin(task)
        for frame in H.reshape(-1, task.subcarriers, *H.shape[1:]):
            online.update(frame)
        return online.close()


class PerFrameMethod(BaseMethod, ABC):
    """Adapts to each frame's full channel, so it has no design, and is ranked among its own kind."""

    hardware: ClassVar[Hardware] = "per_frame"
    frames: int | None = None  # score on only so many of the scoring frames, evenly spaced

    @abstractmethod
    def transmit(self, H: Complex, task: Task) -> Transmission:
        """Fully digital beams (T, M, K), or F (T, M, S) and the baseband (T, S, K), for samples H (T, K, M).

        A beam's squared norm is its power. The subcarriers of a frame must share their F.
        """

    def _scored(self, H: Complex, task: Task) -> Transmission:
        """What the scorer checks and rates."""
        return self.transmit(H, task)


Reference = PerFrameMethod  # its other name
