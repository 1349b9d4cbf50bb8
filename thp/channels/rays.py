"""Channels made of rays: powers and delays last a super-frame, directions may turn, and each frame fades."""

import math
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from thp.channels.array import Array, columns
from thp.channels.band import BANDWIDTH_MHZ, frequencies_ghz, subcarrier_offsets
from thp.channels.base import Frames, Sizes, Survey
from thp.channels.fading import Fading
from thp.channels.keys import checked, later_key, overrides
from thp.channels.observation import ObservedChannel, by_station, squeeze_frames
from thp.core import validation
from thp.core.arrays import Complex, Real
from thp.core.rays import Rays
from thp.core.streams import stream

CHUNK = 2**19  # entries of a working array, so that drawing needs little memory beside the frames

_Gains = tuple[int, Complex]  # a first frame's time (training starts at 0), and the gains (T, L) from then on
_Fade = Callable[[list[np.random.Generator], int, Sizes], list[_Gains]]  # from a user's streams and rays


@dataclass(kw_only=True, eq=False)
class RayChannel(ObservedChannel):
    """H[t, n, k] = sum over rays l of sqrt(power_l) g_l[t] exp(-2 pi j f_n delay_l) b_l a_l^T.

    a_l is the base station's response to the ray's departure, and b_l is the user's to its arrival.
    Each user has its own random streams, so the first users stay the same when more are added.
    """

    multi_antenna = True

    spacing: float = field(default=0.5, metadata=checked(validation.positive, 1e6))
    row_spacing: float | None = None  # None for the same as `spacing`; below 0 for rows that go down
    subcarriers: int | None = 1
    bandwidth_mhz: float = BANDWIDTH_MHZ
    # Of a ray's gain g from one frame to the next.
    correlation: float = field(default=0.0, metadata=checked(validation.number, 0, 1))
    carrier_ghz: float | None = None  # if set, the response follows each subcarrier's frequency
    # If set, scoring follows training, and each user turns so far in all.
    drift_deg: float | None = field(default=None, metadata=checked(validation.number, 0, 1e6))
    # The rows of a user's array (None for 1), and the wavelengths between its neighbours (None for 0.5).
    user_rows: int | None = later_key(validation.whole, 1, validation.MAX_ANTENNAS, follows=True)
    user_spacing: float | None = later_key(validation.positive, 1e6, follows=True)

    def _apply_keys(self, assigned: str | None) -> None:
        super()._apply_keys(assigned)
        if self.row_spacing is not None and not validation.number("row_spacing", self.row_spacing, -1e6, 1e6):
            raise ValueError(
                "row_spacing must not be 0. It is the distance between rows in wavelengths, such as 0.5"
            )
        subcarrier_offsets(self.subcarriers, self.bandwidth_mhz, self.carrier_ghz)

    @abstractmethod
    def rays(self, users: int, seed: int) -> list[Rays]:
        """The statistics of a super-frame, one entry a user."""

    def _pair_rays(self, sizes: Sizes, seed: int) -> list[Rays]:
        """The rays of user k and station b, at place k B + b. By default, each pair is drawn like a user."""
        return self.rays(sizes.users * sizes.stations, seed)

    def frame_rays(self, rays: Rays, seed: int, user: int) -> Callable[[int], Rays] | None:
        """What gives a user's rays at each time, or None if `rays` last the whole super-frame."""
        return None

    def survey(self, asked: Sizes, users_given: bool) -> Survey:
        columns(asked.antennas, self.rows)
        if asked.user_antennas > 1 and asked.user_antennas % (self.user_rows or 1):
            raise ValueError(
                f"user_rows ({self.user_rows}) must divide system.user_antennas (N={asked.user_antennas}). "
                "For a linear array, set channel.user_rows=1"
            )
        return Survey(self._with_servable_stations(asked), self.subcarriers or 1)

    def draw(self, sizes: Sizes, seed: int) -> Frames:
        if sizes.stations > 1 and overrides(self, "rays"):
            raise ValueError(f"{type(self).__name__} has its own rays, which are those of one base station")
        counts = min(self.delay_frames, sizes.train), sizes.train, sizes.frames - sizes.train
        before, train, score = self._frames(sizes, seed, counts, self._runs)
        between = partial(self._between, sizes, seed) if self.delay_frames > sizes.train else None
        frames = self.observe(before, train, score, seed, between)
        offsets = subcarrier_offsets(train.shape[1], self.bandwidth_mhz, self.carrier_ghz)
        return replace(frames, refade=partial(self._refade, sizes, seed), offsets=offsets)

    def _refade(self, sizes: Sizes, seed: int, rng: np.random.Generator) -> tuple[Complex, Complex]:
        """The training and scoring frames, with all fading drawn from `rng`."""

        def fade(_: list[np.random.Generator], rays: int, sizes: Sizes) -> list[_Gains]:
            return self._runs([rng] * 3, rays, sizes)[1:]

        train, score = self._frames(sizes, seed, (sizes.train, sizes.frames - sizes.train), fade)
        return squeeze_frames(train), squeeze_frames(score)

    def _between(self, sizes: Sizes, seed: int) -> Complex:
        """The frames that a delay longer than the training lets a method see while it is scored."""
        count = min(self.delay_frames, sizes.frames) - sizes.train
        return self._frames(sizes, seed, (count,), self._bridge)[0]

    def _frames(self, sizes: Sizes, seed: int, counts: tuple[int, ...], fade: _Fade) -> list[Complex]:
        """Frames (count, subcarriers, K, N, B M), `by_station`, for each of the runs that `fade` gives."""
        K, B, M = sizes.users, sizes.stations, sizes.antennas
        shape = self.subcarriers or 1, K, sizes.user_antennas, B * M
        parts = [np.empty((count, *shape), np.complex128) for count in counts]
        streams = [stream(seed, purpose).spawn(K * B) for purpose in ("past", "training", "scoring")]
        signs = np.where(stream(seed, "drift").random(K) < 0.5, -1, 1)
        pairs = self.rays(K, seed) if B == 1 else self._pair_rays(sizes, seed)
        for pair, (rays, *rngs) in enumerate(zip(pairs, *streams, strict=True)):
            k, b = divmod(pair, B)
            speed = signs[k] * (self.drift_deg or 0) / sizes.frames
            rays_at = self.frame_rays(rays, seed, pair)
            for part, (start, gains) in zip(parts, fade(rngs, len(rays.power), sizes), strict=True):
                H = part[:, :, k, :, b * M : (b + 1) * M]
                gains[:, rays.line_of_sight] /= np.abs(gains[:, rays.line_of_sight])
                times = start + np.arange(len(H))
                if rays_at is None:
                    self._sum_rays(H, rays, gains, speed * times)
                    continue
                for t, time in enumerate(times.tolist()):
                    now = slice(t, t + 1)
                    self._sum_rays(H[now], rays_at(time), gains[now], speed * times[now])
        return [by_station(part, B) for part in parts]

    def _runs(self, rngs: list[np.random.Generator], rays: int, sizes: Sizes) -> list[_Gains]:
        """The gains from `delay_frames` before the training, in the training, and in the scoring."""
        fading, scored = Fading(self.correlation), sizes.frames - sizes.train
        training, _, past = self._history(rngs, rays, sizes)
        if self.drift_deg is None:
            scoring = fading.independent(rngs[2], scored, rays)
        else:
            scoring = fading.after(rngs[2], training[-1], scored)
        return [(-self.delay_frames, past), (0, training), (sizes.train, scoring)]

    def _bridge(self, rngs: list[np.random.Generator], rays: int, sizes: Sizes) -> list[_Gains]:
        gap = self.delay_frames - sizes.train
        training, resumed, _ = self._history(rngs, rays, sizes)
        count = min(gap, sizes.frames - sizes.train)
        return [(-gap, Fading(self.correlation).bridge(rngs[0], resumed, training[0], gap, count))]

    def _history(
        self, rngs: list[np.random.Generator], rays: int, sizes: Sizes
    ) -> tuple[Complex, Complex, Complex]:
        """The gains in training, in the frame just after the delayed frames, and in the delayed frames."""
        fading, frames = Fading(self.correlation), min(self.delay_frames, sizes.train)
        training = fading.independent(rngs[1], sizes.train, rays)
        resumed = fading.skip(rngs[0], training[0], self.delay_frames - frames)
        return training, resumed, fading.after(rngs[0], resumed, frames)[::-1]

    def _bands(self, rays: Rays) -> list[tuple[float, slice, Complex]]:
        """The subcarriers in groups that see the same arrays.

        Each has the factor on the arrays' spacings, its subcarriers, and the rays' amplitudes (L, those).
        """
        sign = -1 if self.conjugate else 1
        frequencies = frequencies_ghz(self.subcarriers or 1, self.bandwidth_mhz)
        amplitudes = np.sqrt(rays.power * self._noise_factor)
        tones = amplitudes[:, None] * np.exp(-2j * np.pi * np.outer(rays.delay_ns, frequencies))
        if self.carrier_ghz is None:
            return [(sign, slice(None), tones)]
        factors = sign * (1 + frequencies / self.carrier_ghz)
        return [(factor, slice(n, n + 1), tones[:, [n]]) for n, factor in enumerate(factors)]

    def _array(self, antennas: int) -> Array:
        return Array(antennas, self.rows, self.spacing, self.row_spacing or self.spacing, self.by_columns)

    def _user_array(self, antennas: int) -> Array:
        """A user's array. Its numbering and the direction of its rows are those of the base station."""
        spacing = self.user_spacing or 0.5
        row_spacing = math.copysign(spacing, self.row_spacing or 1)
        return Array(antennas, self.user_rows or 1, spacing, row_spacing, self.by_columns)

    def _sum_rays(self, H: Complex, rays: Rays, gains: Complex, turn_deg: Real) -> None:
        """Fill one user's frames H (T, subcarriers, N, M), from gains (T, L) and the drift so far (T,)."""
        if not len(H):
            return
        if H.shape[2] > 1:
            self._sum_matrices(H, rays, gains, turn_deg)
            return
        bands = [(self._array(H.shape[-1]).scaled(f), band, tones) for f, band, tones in self._bands(rays)]
        azimuth, zenith = rays.azimuth_deg, rays.zenith_deg
        if self.drift_deg:
            for array, band, tones in bands:
                H[:, band, 0] = array.superpose(gains, tones, azimuth + turn_deg[:, None], zenith)
            return
        parts = [tones[:, :, None] * array.response(azimuth, zenith)[:, None] for array, _, tones in bands]
        H[:] = (gains @ np.hstack(parts).reshape(len(rays.power), -1)).reshape(H.shape)

    def _sum_matrices(self, H: Complex, rays: Rays, gains: Complex, turn_deg: Real) -> None:
        """`_sum_rays` for N > 1, a few frames at a time. A drift turns the arrivals with the departures."""
        if rays.arrival_azimuth_deg is None or rays.arrival_zenith_deg is None:
            raise ValueError(
                "the rays have no arrival angles, which system.user_antennas above 1 needs. "
                "Use rays with arrival angles, or set system.user_antennas=1"
            )
        (N, M), L = H.shape[2:], len(rays.power)
        for factor, band, tones in self._bands(rays):
            station, user = self._array(M).scaled(factor), self._user_array(N).scaled(factor)
            step = max(1, CHUNK // max(tones.shape[1] * N * max(L, M), L * M if self.drift_deg else 0))
            for start in range(0, len(H), step):
                run = slice(start, start + step)
                if self.drift_deg or start == 0:
                    turn = turn_deg[run if self.drift_deg else slice(1), None]
                    a = station.responses(rays.azimuth_deg + turn, rays.zenith_deg)
                    b = user.responses(rays.arrival_azimuth_deg + turn, rays.arrival_zenith_deg)
                weights = (gains[run, None] * tones.T)[:, :, None] * b.swapaxes(1, 2)[:, None]
                H[run, band] = (weights.reshape(len(a), -1, L) @ a).reshape(*weights.shape[:3], M)
