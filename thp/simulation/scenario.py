"""A point of a sweep, and the super-frame that it gives a seed."""

from dataclasses import dataclass, field, fields, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from thp.channels.base import Channel, Sizes, in_dbm
from thp.constraints.base import Constraint
from thp.core import validation
from thp.core.arrays import Complex
from thp.core.streams import stream
from thp.design import checked_offsets
from thp.kernels.factored import factored
from thp.links.base import Link
from thp.links.estimates import ErrorModel, gaussian_like, tunable_estimate
from thp.links.linear import Rzf
from thp.optim.buffer import SampleStore
from thp.problems.base import Problem
from thp.problems.energy_efficiency import in_milliwatts
from thp.rf.base import Structure
from thp.rf.stations import strongest_stations
from thp.samples import ChannelSamples, Samples, shape_of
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
    constraints: tuple[Constraint, ...] = ()

    @property
    def sizes(self) -> Sizes:
        system, timing = self.system, self.timing
        return Sizes(
            system.antennas, system.users, timing.frames, timing.train, system.user_antennas, system.stations
        )

    def resized(self, sizes: Sizes) -> "Scenario":
        """This point at the sizes that its channel really delivers."""
        timing = replace(self.timing, frames=sizes.frames, train=sizes.train)
        return replace(self, system=self.system.resized(sizes), timing=timing)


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
        self.observed = self.train
        if drawn.observed is not None:
            self.observed = self._as_observed("observed", drawn.observed, self.train)
        self.task = Task.of(
            in_milliwatts(scenario.problem) if in_dbm(channel) else scenario.problem,
            scenario.rf.sized(system.antennas, system.chains, channel.rows, channel.by_columns),
            scenario.link,
            system,
            seed=seed,
            subcarriers=self.train.subcarriers,
            user_rows=(system.user_antennas > 1 and getattr(channel, "user_rows", None)) or 1,
            offsets=checked_offsets(drawn.offsets, self.train.subcarriers),
            constraints=scenario.constraints,
            serving=strongest_stations(self.observed.held().true, system.users, system.stations)
            if system.stations > 1 and system.cooperation == "none"
            else None,
        )
        if not (system.csi.exact or self.train.tunable):
            errors = ErrorModel.of(system.csi, system.users)
            self.task = self.task.with_estimator(partial(errors.estimate, self.observed.true))

    def _checked(self, kind: str, H: ChannelSamples, frames: int) -> Samples:
        system, name = self.scenario.system, f"the channel's {kind} frames"
        K, N, M = system.users, system.user_antennas, system.stations * system.antennas
        samples = Samples.checked(H, None, N, name)
        if (samples.frame_count, *samples.true.shape[1:]) != (frames, K * N, M):
            shape = (frames, K, M) if N == 1 else (frames, K, N, M)
            raise ValueError(f"{name} must have shape {shape}, not {shape_of(H)}")
        if not samples.tunable:
            samples.true.flags.writeable = False
        return samples

    def _add_estimates(self) -> None:
        system, parts, rng = self.scenario.system, (self.train, self.score), stream(self._seed, "old fading")
        pilots = [stream(self._seed, f"pilots in {purpose}") for purpose in ("training", "scoring")]
        if self.train.tunable:
            return self._add_tunable_estimates(rng, pilots)
        others: list[Complex | None] = [None, None]
        if system.csi.c < 1 and self._drawn.refade:
            others = list(self._drawn.refade(rng))
            if any(np.may_share_memory(X, part.true) for X in others for part in parts):
                raise ValueError("the channel's refade must return new arrays, and not the frames themselves")
        elif system.csi.c < 1:
            by_user = self.train.true.reshape(len(self.train), system.users, -1)
            others = [gaussian_like(by_user, len(part), rng) for part in parts]
        for part, noise in zip(parts, pilots, strict=True):
            part.known = system.csi.estimate(part.true, others.pop(0), noise)

    def _add_tunable_estimates(self, rng: np.random.Generator, pilots: list[np.random.Generator]) -> None:
        """Without `refade`, the other fading is that of another training frame, at a random phase."""
        system, refade, pool = self.scenario.system, self._drawn.refade, self.train.true.frames
        refaded: Any = refade(rng) if refade and system.csi.c < 1 else (None, None)
        for part, noise, other in zip((self.train, self.score), pilots, refaded, strict=True):
            count, phases = part.frame_count, rng.uniform(0, 2 * np.pi, part.frame_count) * (other is None)
            if other is None and system.csi.c < 1:
                other = pool[(np.arange(count) + rng.integers(1, max(len(pool), 2), count)) % len(pool)]
            estimate = tunable_estimate(system.csi, part.true, other, phases, noise)
            part.known = Samples.of(estimate, None, system.user_antennas, part.subcarriers).true

    def _as_observed(self, kind: str, H: ChannelSamples, true: Samples) -> Samples:
        """The frames that a method sees in place of the true ones. Their estimates have the same errors."""
        seen = self._checked(kind, H, true.frame_count)
        if true.known is not None and true.tunable:
            seen.known = true.known.like(true.known.frames.with_frames(seen.true.frames.arrays))
        elif true.known is not None:
            seen.known = true.known + self.scenario.system.csi.c * (seen.true - true.true)
        return seen

    @cached_property
    def compact_score(self) -> Samples:
        """The scoring samples in the form that is fastest to rate."""
        score = self.score
        return score if score.tunable else score.with_arrays(factored(score.true), score.known)

    @cached_property
    def all_observed(self) -> Samples:
        """The samples of every frame, for methods that go on learning."""
        if self._drawn.observed is not None and self._drawn.observe_score is None:
            raise ValueError(
                "superframe.refresh needs Frames.observe_score from a channel that sets observed"
            )
        store = SampleStore(self.observed)
        store.reserve(len(self.observed) + len(self.score))
        store.add(self.observed)
        store.add(self._as_observed("observed scoring", self._drawn.observed_score(), self.score))
        return store.samples

    @property
    def full_pilots(self) -> int:
        """The pilot symbols for one whole sample of H. A user with R < N chains must listen several times."""
        return self.task.rf.antennas * -(-self.task.user_antennas // self.task.outputs)
