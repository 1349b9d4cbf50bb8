"""A point of a sweep, and the super-frame that it gives a seed."""

import math
from dataclasses import dataclass, field, fields, replace
from functools import cached_property, partial

import numpy as np

from thp.channels.base import Channel, Sizes, in_dbm
from thp.core import validation
from thp.core.arrays import Complex, energy
from thp.core.streams import stream
from thp.kernels.factored import Samples, factored
from thp.links.base import Link
from thp.links.estimates import Csi, draw_estimate, gaussian_like
from thp.links.linear import Rzf
from thp.problems.base import Problem
from thp.rf.base import Structure
from thp.task import Task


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
    link: Link = field(default_factory=Rzf)
    csi: Csi = field(default_factory=Csi)
    user_chains: int | None = None
    streams: int = 1


def samples(frames: Complex) -> Complex:
    """Frames (T, subcarriers, K N, M) as samples (T x subcarriers, K N, M)."""
    return frames.reshape(-1, *frames.shape[2:])


def private(H: Complex, task: Task) -> Complex:
    """A read-only copy of samples for a method. A view's `base` would let it see and change other frames."""
    copy = task.shaped(H).copy()
    copy.flags.writeable = False
    return copy


class SuperFrame:
    """A seed's checked frames and its task. Each array is (T, subcarriers, K N, M), with a row an antenna."""

    def __init__(self, scenario: Scenario, seed: int) -> None:
        sizes, channel = scenario.sizes, scenario.channel
        self.scenario, self.sizes, self.timing = scenario, sizes, scenario.timing
        self._drawn = drawn = channel.draw(sizes, seed)
        self.warning, self.bandwidth_mhz = drawn.warning, getattr(channel, "bandwidth_mhz", None)
        self.train = self.observed = self._checked("training", drawn.train, sizes.train)
        self.score = self._checked("scoring", drawn.score, sizes.frames - sizes.train)
        if drawn.observed is not None:
            self.observed = self._checked("observed", drawn.observed, sizes.train)
        rf = scenario.rf.sized(sizes.antennas, scenario.chains, channel.rows, channel.by_columns)
        task = Task(
            scenario.problem._in_milliwatts() if in_dbm(channel) else scenario.problem,
            rf,
            sizes.users,
            seed,
            self.train.shape[1],
            link=scenario.link,
            user_antennas=sizes.user_antennas,
            user_chains=scenario.user_chains,
            streams=scenario.streams,
            user_rows=(sizes.user_antennas > 1 and getattr(channel, "user_rows", None)) or 1,
        )
        estimator = partial(draw_estimate, scenario.csi, task.shaped(samples(self.observed)))
        self.task = task if scenario.csi.exact else replace(task, _estimator=estimator)

    @cached_property
    def _errors(self) -> tuple[Complex, Complex]:
        """The estimate minus c H, in the training frames and in the scoring frames. All methods get these."""
        csi, task, other = self.scenario.csi, self.task, list[Complex | None]([None, None])
        if csi.c < 1 and self._drawn.refade:
            other = list(self._drawn.refade(stream(task.seed, "old fading")))
            if any(np.may_share_memory(X, H) for X in other for H in (self.train, self.score)):
                raise ValueError("the channel's refade must return new arrays, and not the frames themselves")
        elif csi.c < 1:
            rng, known = stream(task.seed, "old fading"), task.shaped(samples(self.train))
            other = [gaussian_like(known, len(samples(H)), rng) for H in (self.train, self.score)]
        train = csi.errors(other.pop(0), self.train.shape, stream(task.seed, "pilots in training"))
        return train, csi.errors(other.pop(), self.score.shape, stream(task.seed, "pilots in scoring"))

    def estimate(self, H: Complex, first: int) -> Complex | None:
        """The estimate of the frames H, which start at frame `first`, or None if it is exact."""
        if not self.task.estimated:
            return None
        (train, score), end, estimate = self._errors, first + len(H), self.scenario.csi.c * H
        split = min(max(len(train) - first, 0), len(H))
        estimate[:split] += train[first:end]
        estimate[split:] += score[first + split - len(train) : max(end - len(train), 0)]
        return estimate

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

    @property
    def full_pilots(self) -> int:
        """The pilot symbols for one whole sample of H. A user with R < N chains must listen several times."""
        return self.sizes.antennas * -(-self.sizes.user_antennas // self.task.outputs)

    def _checked(self, kind: str, H: Complex, frames: int) -> Complex:
        name, K, N, M = (
            f"the channel's {kind} frames",
            self.sizes.users,
            self.sizes.user_antennas,
            self.sizes.antennas,
        )
        frame = (K, M) if N == 1 else (K, N, M)
        H = validation.complex_array(name, H)
        if H.ndim - len(frame) not in (1, 2) or (len(H), *H.shape[-len(frame) :]) != (frames, *frame):
            raise ValueError(f"{name} must have shape {(frames, *frame)}, not {H.shape}")
        with np.errstate(over="ignore", invalid="ignore"):
            if not math.isfinite(energy(H)):  # quicker than a look at each entry
                validation.finite(name, H)
        H = H.reshape(frames, -1, K * N, M)
        H.flags.writeable = False
        return H
