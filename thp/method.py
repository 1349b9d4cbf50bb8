"""What a method is given, and the three kinds of method."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from thp.arrays import Complex
from thp.design import Design
from thp.problems.base import Problem
from thp.rf.base import Structure
from thp.streams import stream

Hardware = Literal["structure", "unconstrained", "digital", "per_frame"]


@dataclass(frozen=True)
class Task:
    """All that a method knows, besides its training samples."""

    problem: Problem
    rf: Structure  # with its sizes: rf.antennas, rf.chains
    users: int
    seed: int = 0
    subcarriers: int = 1  # that many consecutive samples make one frame

    def rng(self) -> np.random.Generator:
        """A fresh generator on the method's own stream."""
        return stream(self.seed, "method")


class Method(ABC):
    """Chooses one design from the training samples."""

    # The limits that F keeps: the RF structure's, only its shape (M, S), or none ("digital").
    hardware: ClassVar[Hardware] = "structure"

    def skip(self, task: Task) -> str | None:
        """Why this method does not apply, or None."""
        return None

    @abstractmethod
    def fit(self, H: Complex, task: Task) -> Design:
        """A design for the read-only samples H (T, K, M). Each subcarrier of a frame is a sample."""


class Online(ABC):
    """One super-frame of an online method."""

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


class Reference(ABC):
    """Adapts to each frame's full channel, so it is a yardstick and has no design."""

    hardware: ClassVar[Hardware] = "per_frame"
    frames: int | None = None  # score on only so many of the scoring frames, evenly spaced

    def skip(self, task: Task) -> str | None:
        """Why this reference does not apply, or None."""
        return None

    @abstractmethod
    def transmit(self, H: Complex, task: Task) -> Complex:
        """Beams (T, M, K) for samples H (T, K, M). A beam's squared norm is its power."""
