"""A point of a sweep, and the super-frame that it gives a seed."""

from dataclasses import dataclass, field, fields, replace
from functools import cached_property, partial

import numpy as np

from thp.channels.base import Channel, Sizes, in_dbm
from thp.core import validation
from thp.core.arrays import Complex
from thp.core.streams import stream
from thp.kernels.factored import factored
from thp.links.base import Link
from thp.links.estimates import ErrorModel, gaussian_like
from thp.links.linear import Rzf
from thp.problems.base import Problem
from thp.problems.energy_efficiency import in_milliwatts
from thp.rf.base import Structure
from thp.samples import Samples
from thp.system import System
from thp.task import Task


@dataclass(frozen=True)
class Timing:
    """The keys of `superframe`. By default a design is frozen after training, and pilots are free."""

    frames: int  # training and scoring together
    train: int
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
    system: System
    timing: Timing
    link: Link = field(default_factory=Rzf)

    @property
    def sizes(self) -> Sizes:
        system, timing = self.system, self.timing
        return Sizes(system.antennas, system.users, timing.frames, timing.train, system.user_antennas)

    def resized(self, sizes: Sizes) -> "Scenario":
        """This point at the sizes that its channel really delivers."""
        return replace(
            self,
            system=self.system.resized(sizes),
            timing=replace(self.timing, frames=sizes.frames, train=sizes.train),
        )


class SuperFrame:
    """A seed's task, and its checked samples with their estimates. All methods get the same."""

    def __init__(self, scenario: Scenario, seed: int) -> None:
        system, channel, sizes = scenario.system, scenario.channel, scenario.sizes
        self.scenario, self.timing, self._seed = scenario, scenario.timing, seed
        self._drawn = drawn = channel.draw(sizes, seed)
        self.warning, self.bandwidth_mhz = drawn.warning, getattr(channel, "bandwidth_mhz", None)
        self.train = self._checked("training", drawn.train, sizes.train)
        self.score = self._checked("scoring", drawn.score, sizes.frames - sizes.train)
        if not system.csi.exact:
            self._add_estimates()
        self.observed = (
            self.train
            if drawn.observed is None
            else self._as_observed("observed", drawn.observed, self.train)
        )
        self.task = Task.of(
            in_milliwatts(scenario.problem) if in_dbm(channel) else scenario.problem,
            scenario.rf.sized(system.antennas, system.chains, channel.rows, channel.by_columns),
            scenario.link,
            system,
            seed=seed,
            subcarriers=self.train.subcarriers,
            user_rows=(system.user_antennas > 1 and getattr(channel, "user_rows", None)) or 1,
        )
        if not system.csi.exact:
            errors = ErrorModel.of(system.csi, system.users)
            self.task = self.task.with_estimator(partial(errors.estimate, self.observed.true))

    def _checked(self, kind: str, H: Complex, frames: int) -> Samples:
        system, name = self.scenario.system, f"the channel's {kind} frames"
        K, N, M = system.users, system.user_antennas, system.antennas
        samples = Samples.checked(H, None, N, name)
        if (samples.frame_count, *samples.true.shape[1:]) != (frames, K * N, M):
            shape = (frames, K, M) if N == 1 else (frames, K, N, M)
            raise ValueError(f"{name} must have shape {shape}, not {np.shape(H)}")
        samples.true.flags.writeable = False
        return samples

    def _add_estimates(self) -> None:
        system, parts, rng = self.scenario.system, (self.train, self.score), stream(self._seed, "old fading")
        others: list[Complex | None] = [None, None]
        if system.csi.c < 1 and self._drawn.refade:
            others = list(self._drawn.refade(rng))
            if any(np.may_share_memory(X, part.true) for X in others for part in parts):
                raise ValueError("the channel's refade must return new arrays, and not the frames themselves")
        elif system.csi.c < 1:
            by_user = self.train.true.reshape(len(self.train), system.users, -1)
            others = [gaussian_like(by_user, len(part), rng) for part in parts]
        for part, purpose in zip(parts, ("pilots in training", "pilots in scoring"), strict=True):
            part.known = system.csi.estimate(part.true, others.pop(0), stream(self._seed, purpose))

    def _as_observed(self, kind: str, H: Complex, true: Samples) -> Samples:
        """The frames that a method sees in place of the true ones. Their estimates have the same errors."""
        seen = self._checked(kind, H, true.frame_count)
        if true.known is not None:
            seen.known = true.known + self.scenario.system.csi.c * (seen.true - true.true)
        return seen

    @cached_property
    def compact_score(self) -> Samples:
        """The scoring samples in the form that is fastest to rate."""
        return self.score.with_arrays(factored(self.score.true), self.score.known)

    @cached_property
    def all_observed(self) -> Samples:
        """The samples of every frame, for methods that go on learning."""
        if self._drawn.observed is not None and self._drawn.observe_score is None:
            raise ValueError(
                "superframe.refresh needs Frames.observe_score from a channel that sets observed"
            )
        return self.observed.followed_by(
            self._as_observed("observed scoring", self._drawn.observed_score(), self.score)
        )

    @property
    def full_pilots(self) -> int:
        """The pilot symbols for one whole sample of H. A user with R < N chains must listen several times."""
        return self.task.rf.antennas * -(-self.task.user_antennas // self.task.outputs)
