"""Channels made of rays: powers and delays last a super-frame, directions may turn, and each frame fades."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from thp.channels.array import Array, columns
from thp.channels.base import Frames, Sizes, Survey
from thp.channels.fading import Fading
from thp.channels.observation import ObservedChannel
from thp.core import validation
from thp.core.arrays import Complex
from thp.core.rays import Rays
from thp.core.streams import stream

MAX_SUBCARRIERS = 8192
MAX_CARRIER_GHZ = 10_000


@dataclass(frozen=True, eq=False)
class _Gains:
    """One user's gains in consecutive frames."""

    start: int  # the first frame's time; training starts at 0
    gains: Complex  # (T, L)


_Fade = Callable[[list[np.random.Generator], int, Sizes], list[_Gains]]  # from a user's streams and rays


@dataclass(kw_only=True, eq=False)
class RayChannel(ObservedChannel):
    """H[t, n, k] = sum over rays l of sqrt(power_l) g_l[t] exp(-2 pi j f_n delay_l) a(direction_l).

    Each user has streams of its own, so the first users stay the same when more are added.
    """

    spacing: float = 0.5
    row_spacing: float | None = None  # None for the same as `spacing`; below 0 for rows that go down
    subcarriers: int | None = 1
    bandwidth_mhz: float = 20.0
    correlation: float = 0.0  # of a ray's gain g from one frame to the next
    carrier_ghz: float | None = None  # if set, the response follows each subcarrier's frequency
    drift_deg: float | None = None  # if set, scoring follows training, and each user turns so far in all

    def __post_init__(self) -> None:
        super().__post_init__()
        validation.positive("spacing", self.spacing, 1e6)
        if self.row_spacing is not None and not validation.number("row_spacing", self.row_spacing, -1e6, 1e6):
            raise ValueError("row_spacing must not be 0")
        if self.subcarriers is not None:
            validation.whole("subcarriers", self.subcarriers, most=MAX_SUBCARRIERS)
        validation.positive("bandwidth_mhz", self.bandwidth_mhz, 1e6)
        validation.number("correlation", self.correlation, 0, 1)
        if self.drift_deg is not None:
            validation.number("drift_deg", self.drift_deg, 0, 1e6)
        if self.carrier_ghz is not None:
            carrier_mhz = 1000 * validation.positive("carrier_ghz", self.carrier_ghz, MAX_CARRIER_GHZ)
            if carrier_mhz <= self.bandwidth_mhz / 2:
                raise ValueError(f"carrier_ghz must be above half the bandwidth ({self.bandwidth_mhz} MHz)")

    @abstractmethod
    def rays(self, users: int, seed: int) -> list[Rays]:
        """The statistics of a super-frame, one entry a user."""

    def survey(self, asked: Sizes, users_given: bool) -> Survey:
        columns(asked.antennas, self.rows)
        return Survey(asked, self.subcarriers or 1)

    def draw(self, sizes: Sizes, seed: int) -> Frames:
        counts = min(self.delay_frames, sizes.train), sizes.train, sizes.frames - sizes.train
        before, train, score = self._frames(sizes, seed, counts, self._runs)
        between = partial(self._between, sizes, seed) if self.delay_frames > sizes.train else None
        return self.observe(before, train, score, seed, between)

    def _between(self, sizes: Sizes, seed: int) -> Complex:
        """The frames that a delay longer than the training lets a method see while it is scored."""
        count = min(self.delay_frames, sizes.frames) - sizes.train
        return self._frames(sizes, seed, (count,), self._bridge)[0]

    def _frames(self, sizes: Sizes, seed: int, counts: tuple[int, ...], fade: _Fade) -> list[Complex]:
        """Frames (count, subcarriers, K, M) for each of the runs that `fade` gives a user."""
        shape = self.subcarriers or 1, sizes.users, sizes.antennas
        parts = [np.empty((count, *shape), np.complex128) for count in counts]
        streams = [stream(seed, purpose).spawn(sizes.users) for purpose in ("past", "training", "scoring")]
        signs = np.where(stream(seed, "drift").random(sizes.users) < 0.5, -1, 1)
        for k, (rays, *rngs) in enumerate(zip(self.rays(sizes.users, seed), *streams, strict=True)):
            runs = fade(rngs, len(rays.power), sizes)
            for run in runs:
                run.gains[:, rays.line_of_sight] /= np.abs(run.gains[:, rays.line_of_sight])
            if self.drift_deg:
                speed = signs[k] * self.drift_deg / sizes.frames
                made = (self._drifting_frames(rays, run, speed, sizes.antennas) for run in runs)
            else:
                signatures = self._signatures(rays, sizes.antennas)
                made = (run.gains @ signatures for run in runs)
            for H, part in zip(parts, made, strict=True):
                H[:, :, k] = part.reshape(H[:, :, k].shape)
        return parts

    def _runs(self, rngs: list[np.random.Generator], rays: int, sizes: Sizes) -> list[_Gains]:
        """The gains from `delay_frames` before the training, in the training, and in the scoring."""
        fading, scored = Fading(self.correlation), sizes.frames - sizes.train
        training, _, past = self._history(rngs, rays, sizes)
        if self.drift_deg is None:
            scoring = fading.independent(rngs[2], scored, rays)
        else:
            scoring = fading.after(rngs[2], training[-1], scored)
        return [_Gains(-self.delay_frames, past), _Gains(0, training), _Gains(sizes.train, scoring)]

    def _bridge(self, rngs: list[np.random.Generator], rays: int, sizes: Sizes) -> list[_Gains]:
        gap = self.delay_frames - sizes.train
        training, resumed, _ = self._history(rngs, rays, sizes)
        count = min(gap, sizes.frames - sizes.train)
        return [_Gains(-gap, Fading(self.correlation).bridge(rngs[0], resumed, training[0], gap, count))]

    def _history(
        self, rngs: list[np.random.Generator], rays: int, sizes: Sizes
    ) -> tuple[Complex, Complex, Complex]:
        """The gains in training, in the frame that follows the delayed ones before it, and in those."""
        fading, frames = Fading(self.correlation), min(self.delay_frames, sizes.train)
        training = fading.independent(rngs[1], sizes.train, rays)
        resumed = fading.skip(rngs[0], training[0], self.delay_frames - frames)
        return training, resumed, fading.after(rngs[0], resumed, frames)[::-1]

    def _bands(self, rays: Rays, antennas: int) -> list[tuple[Array, Complex]]:
        """The subcarriers in groups that see one array, each with its rays' amplitudes (L, subcarriers)."""
        count = self.subcarriers or 1
        offsets_ghz = (np.arange(count) - (count - 1) / 2) * self.bandwidth_mhz / count / 1000
        tones = np.sqrt(rays.power)[:, None] * np.exp(-2j * np.pi * np.outer(rays.delay_ns, offsets_ghz))
        array = Array(antennas, self.rows, self.spacing, self.row_spacing or self.spacing, self.by_columns)
        if self.conjugate:
            array = array.scaled(-1)
        if self.carrier_ghz is None:
            return [(array, tones)]
        return [(array.scaled(1 + f / self.carrier_ghz), tones[:, [n]]) for n, f in enumerate(offsets_ghz)]

    def _signatures(self, rays: Rays, antennas: int) -> Complex:
        """What each ray adds to a frame at unit gain, (L, subcarriers x M)."""
        parts = [
            tones[:, :, None] * array.response(rays.azimuth_deg, rays.zenith_deg)[:, None]
            for array, tones in self._bands(rays, antennas)
        ]
        return np.hstack(parts).reshape(len(rays.power), -1)

    def _drifting_frames(self, rays: Rays, run: _Gains, degrees_a_frame: float, antennas: int) -> Complex:
        """One user's frames (T, subcarriers, M), with its rays at their own azimuths at time 0."""
        azimuth = rays.azimuth_deg + degrees_a_frame * (run.start + np.arange(len(run.gains)))[:, None]
        bands = self._bands(rays, antennas)
        return np.hstack(
            [array.superpose(run.gains, tones, azimuth, rays.zenith_deg) for array, tones in bands]
        )
