"""A point of a sweep, and the super-frame that it gives a seed."""

import math
from dataclasses import dataclass, field, fields
from functools import cached_property

import numpy as np

from thp.channels.base import Channel, Sizes
from thp.core import validation
from thp.core.arrays import Complex, energy
from thp.kernels.factored import Samples, factored
from thp.method import Task
from thp.problems.base import Problem
from thp.rf.base import Structure


@dataclass(frozen=True)
class Timing:
    """When methods learn, and what pilots cost. By default a design is frozen, and pilots are free."""

    refresh: int | None = None  # if set, methods go on learning, and offline ones are fitted this often
    window: int | None = None  # with `refresh`, the frames that a fit sees; None for as many as train
    symbols: int | None = None  # a slot, which is a coherence block
    slots: int | None = None  # a frame; None for 1

    def __post_init__(self) -> None:
        for key in fields(self):
            if (value := getattr(self, key.name)) is not None:
                validation.whole(key.name, value)

    def net(self, sum_rate: float, each_slot: float, each_frame: float = 0.0) -> float | None:
        """The rate that is left after so many pilot symbols in each slot, and on average in each frame."""
        if self.symbols is None:
            return None
        return sum_rate * max(0.0, 1 - (each_slot + each_frame / (self.slots or 1)) / self.symbols)


@dataclass(frozen=True)
class Scenario:
    """A point of a sweep."""

    problem: Problem
    rf: Structure
    channel: Channel
    sizes: Sizes
    chains: int
    timing: Timing = field(default_factory=Timing)


def samples(frames: Complex) -> Complex:
    """Frames (T, subcarriers, K, M) as samples (T x subcarriers, K, M)."""
    return frames.reshape(-1, *frames.shape[2:])


def private(H: Complex) -> Complex:
    """A read-only copy for a method. A view's `base` would show it other frames, and let it change them."""
    copy = H.copy()
    copy.flags.writeable = False
    return copy


class SuperFrame:
    """A seed's checked frames, each array (T, subcarriers, K, M), and its task."""

    def __init__(self, scenario: Scenario, seed: int) -> None:
        sizes, channel = scenario.sizes, scenario.channel
        self.scenario, self.sizes, self.timing = scenario, sizes, scenario.timing
        self._drawn = drawn = channel.draw(sizes, seed)
        self.warning = drawn.warning
        self.train = self.observed = self._checked("training", drawn.train, sizes.train)
        self.score = self._checked("scoring", drawn.score, sizes.frames - sizes.train)
        if drawn.observed is not None:
            self.observed = self._checked("observed", drawn.observed, sizes.train)
        rf = scenario.rf.sized(sizes.antennas, scenario.chains, channel.rows, channel.by_columns)
        self.task = Task(scenario.problem, rf, sizes.users, seed, self.train.shape[1])

    @cached_property
    def score_samples(self) -> Samples:
        """The scoring frames in the form that is fastest to rate."""
        return factored(samples(self.score))

    @cached_property
    def all_observed(self) -> Complex:
        """The samples of every frame, for methods that go on learning."""
        if self._drawn.observed is not None and self._drawn.observe_score is None:
            raise ValueError(
                "superframe.refresh needs Frames.observe_score from a channel that sets observed"
            )
        later = self._checked("observed scoring", self._drawn.observed_score(), len(self.score))
        return np.concatenate([self.observed, later])

    def _checked(self, kind: str, H: Complex, frames: int) -> Complex:
        name, frame = f"the channel's {kind} frames", (self.sizes.users, self.sizes.antennas)
        H = validation.complex_array(name, H)
        if H.ndim not in (3, 4) or (len(H), *H.shape[-2:]) != (frames, *frame):
            raise ValueError(f"{name} must have shape {(frames, *frame)}, not {H.shape}")
        with np.errstate(over="ignore", invalid="ignore"):
            if not math.isfinite(energy(H)):  # quicker than a look at each entry
                validation.finite(name, H)
        H = H.reshape(frames, -1, *frame)
        H.flags.writeable = False
        return H
