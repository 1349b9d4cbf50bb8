"""Channels made of rays: directions, powers and delays last a super-frame, and each frame fades."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from thp import validation
from thp.arrays import Complex, Real
from thp.channels.array import Array, columns
from thp.channels.base import Frames, Sizes, Survey
from thp.channels.knowledge import ObservedChannel, gaussian
from thp.streams import stream

MAX_RAYS = 10_000  # of one user
MAX_SUBCARRIERS = 8192


@dataclass(frozen=True, eq=False)
class Rays:
    """One user's rays. Each array is (L,)."""

    power: Real  # mean |H|^2 that the ray adds at each antenna
    azimuth_deg: Real
    zenith_deg: Real
    delay_ns: Real
    line_of_sight: NDArray[np.bool_]  # such a ray keeps its modulus; the others fade as Rayleigh


def autoregress(first: Complex, innovations: Complex, correlation: float) -> Complex:
    """The frames after `first`, by g[t] = c g[t-1] + sqrt(1 - c^2) w[t], from the innovations w (T, L)."""
    if correlation == 0:
        return innovations
    gains = np.sqrt(1 - correlation**2) * innovations
    for frame in gains:
        frame += correlation * first
        first = frame
    return gains


@dataclass(kw_only=True, eq=False)
class RayChannel(ObservedChannel):
    """H[t, n, k] = sum over rays l of sqrt(power_l) g_l[t] exp(-2 pi j f_n delay_l) a(direction_l).

    Each user has streams of its own, so the first users stay the same when more are added.
    """

    spacing: float = 0.5
    row_spacing: float | None = None  # None for the same as `spacing`
    subcarriers: int | None = 1
    bandwidth_mhz: float = 20.0
    correlation: float = 0.0  # of a ray's gain g from one frame to the next

    def __post_init__(self) -> None:
        super().__post_init__()
        validation.positive("spacing", self.spacing, 1e6)
        if self.row_spacing is not None:
            validation.positive("row_spacing", self.row_spacing, 1e6)
        if self.subcarriers is not None:
            validation.whole("subcarriers", self.subcarriers, most=MAX_SUBCARRIERS)
        validation.positive("bandwidth_mhz", self.bandwidth_mhz, 1e6)
        validation.number("correlation", self.correlation, 0, 1)

    @abstractmethod
    def rays(self, users: int, seed: int) -> list[Rays]:
        """The statistics of a super-frame, one entry a user."""

    def survey(self, asked: Sizes, users_given: bool) -> Survey:
        columns(asked.antennas, self.rows)
        return Survey(asked, self.subcarriers or 1)

    def draw(self, sizes: Sizes, seed: int) -> Frames:
        counts = min(self.delay_frames, sizes.train), sizes.train, sizes.frames - sizes.train
        shape = self.subcarriers or 1, sizes.users, sizes.antennas
        before, train, score = (np.empty((count, *shape), np.complex128) for count in counts)
        streams = [stream(seed, purpose).spawn(sizes.users) for purpose in ("past", "training", "scoring")]
        for k, (rays, *rngs) in enumerate(zip(self.rays(sizes.users, seed), *streams, strict=True)):
            signatures = self._signatures(rays, sizes.antennas)
            training = self._fade(rngs[1], len(train), len(signatures))
            scoring = self._fade(rngs[2], len(score), len(signatures))
            past = self._past(rngs[0], training[0], len(before))
            for H, gains in ((before, past), (train, training), (score, scoring)):
                gains[:, rays.line_of_sight] /= np.abs(gains[:, rays.line_of_sight])
                H[:, :, k] = (gains @ signatures).reshape(H[:, :, k].shape)
        return self.observe(before, train, score, seed)

    def _signatures(self, rays: Rays, antennas: int) -> Complex:
        """What each ray adds to a frame at unit gain, (L, subcarriers x M)."""
        count = self.subcarriers or 1
        offsets_ghz = (np.arange(count) - (count - 1) / 2) * self.bandwidth_mhz / count / 1000
        tones = np.sqrt(rays.power)[:, None] * np.exp(-2j * np.pi * np.outer(rays.delay_ns, offsets_ghz))
        array = Array(antennas, self.rows, self.spacing, self.row_spacing or self.spacing)
        responses = array.response(rays.azimuth_deg, rays.zenith_deg)
        return (tones[:, :, None] * responses[:, None]).reshape(len(tones), -1)

    def _fade(self, rng: np.random.Generator, frames: int, rays: int) -> Complex:
        """Stationary CN(0, 1) gains, (frames, rays)."""
        gains = gaussian(rng, (frames, rays))
        if frames:
            gains[1:] = autoregress(gains[0], gains[1:], self.correlation)
        return gains

    def _past(self, rng: np.random.Generator, first: Complex, frames: int) -> Complex:
        """Gains from `delay_frames` before `first` onwards. The process is the same run backwards."""
        innovations = gaussian(rng, (1 + frames, len(first)))
        skipped = self.correlation ** (self.delay_frames - frames)
        (latest,) = autoregress(first, innovations[:1], skipped)
        return autoregress(latest, innovations[1:], self.correlation)[::-1]
