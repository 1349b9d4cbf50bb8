"""What all built-in channels share: the noise level, and the late and noisy samples that methods get."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from thp.channels.band import THERMAL_NOISE_DBM_PER_HZ, noise_dbm
from thp.channels.base import Frames, Sizes
from thp.channels.keys import KeyedChannel, checked, later_key, overrides
from thp.core import validation
from thp.core.arrays import Complex
from thp.core.streams import gaussian, stream

_Between = Callable[[], Complex]  # it draws the frames in a gap, which are seldom needed


@dataclass(kw_only=True, eq=False)
class ObservedChannel(KeyedChannel):
    """A channel whose samples may be late and noisy."""

    rows: int = field(default=1, metadata=checked(validation.whole, 1, validation.MAX_ANTENNAS))
    order: str | None = None  # of the elements' numbers: "rows", which None means too, or "columns"
    conjugate: bool | None = field(default=None, metadata=checked(validation.switch))
    estimation_error_db: float | None = None  # error power over each user's own mean |H|^2
    delay_frames: int = field(default=0, metadata=checked(validation.whole, 0, validation.MAX_FRAMES))
    noise_figure_db: float | None = later_key()  # if set, powers are in dBm

    def _apply_keys(self, assigned: str | None) -> None:
        super()._apply_keys(assigned)
        if assigned == "order" or (assigned is None and self.order is not None):
            order = "rows" if self.order is None else self.order
            self.by_columns = validation.one_of("order", order, ("rows", "columns")) == "columns"
        if self.estimation_error_db is not None:
            validation.number("estimation_error_db", self.estimation_error_db, -validation.MAX_DB, 100)
        self._noise_dbm = noise_dbm(self.bandwidth_mhz, self._given("noise_figure_db"))

    @property
    def _noise_factor(self) -> float:
        """What multiplies |H|^2, so that the noise has power 1."""
        return 1.0 if self._noise_dbm is None else 10 ** (-self._noise_dbm / 10)

    def _describe_noise(self) -> list[str]:
        """The noise's terms of the link budget, as sentences."""
        if self._noise_dbm is None:
            return []
        return [
            f"Noise: {THERMAL_NOISE_DBM_PER_HZ} dBm/Hz + {10 * math.log10(1e6 * self.bandwidth_mhz):.1f} dB "
            f"for {self.bandwidth_mhz:g} MHz + {self._given('noise_figure_db'):g} dB noise figure "
            f"= {self._noise_dbm:.1f} dBm",
            "H is divided by the root of that, so powers are in dBm, in total over all antennas and the band",
        ]

    def _with_servable_stations(self, asked: Sizes) -> Sizes:
        """The sizes, with one station if a subclass makes its own frames, since it may know of no more."""
        own = overrides(self, "draw", "observe", "rays", "frame_rays")
        return replace(asked, stations=1) if own else asked

    def observe(
        self, before: Complex, train: Complex, score: Complex, seed: int, between: _Between | None = None
    ) -> Frames:
        """The super-frame. Arrays are (T, subcarriers, K, N, M); `before` starts `delay_frames` earlier.

        If `before` ends earlier than `train` starts, `between` gives the frames in the gap.
        With several stations, the arrays have an axis for them before M: see `by_station`.
        """
        frames = Frames(squeeze_frames(train), squeeze_frames(score))
        if not self.delay_frames and self.estimation_error_db is None:
            return frames
        observed = self._estimate([before, train], range(len(train)), train, stream(seed, "estimation"))
        later = partial(self._observe_score, (before, train, score), between, seed)
        return replace(frames, observed=observed, observe_score=later)

    def _observe_score(self, parts: tuple[Complex, ...], between: _Between | None, seed: int) -> Complex:
        before, train, score = parts
        timeline = [before, *([between()] if between else []), train, score]
        wanted = range(len(train), len(train) + len(score))
        return self._estimate(timeline, wanted, train, stream(seed, "estimation while scoring"))

    def _estimate(
        self, timeline: list[Complex], wanted: range, train: Complex, rng: np.random.Generator
    ) -> Complex:
        """The wanted frames of consecutive arrays, plus noise relative to the power in `train`."""
        starts = np.cumsum([0, *map(len, timeline)])
        pieces = [
            H[max(wanted.start - start, 0) : max(wanted.stop - start, 0)]
            for H, start in zip(timeline, starts, strict=False)
        ]
        if self.estimation_error_db is None:
            return squeeze_frames(np.concatenate(pieces))
        gain = np.mean(np.abs(train) ** 2, axis=(0, 1, 3, -1), keepdims=True)  # of each user at each station
        estimate = gaussian(rng, (len(wanted), *train.shape[1:]))
        estimate *= np.sqrt(gain * 10 ** (self.estimation_error_db / 10))
        for part, piece in zip(np.split(estimate, np.cumsum([*map(len, pieces)])), pieces, strict=False):
            part += piece  # in place, since a super-frame may take gigabytes
        return squeeze_frames(estimate)


def by_station(H: Complex, stations: int) -> Complex:
    """Frames (T, subcarriers, K, N, B M) as (T, subcarriers, K, N, B, M), unless B is 1."""
    return H if stations == 1 else H.reshape(*H.shape[:4], stations, H.shape[4] // stations)


def squeeze_frames(H: Complex) -> Complex:
    """Frames as (T, subcarriers, K, N, B M), without the axis of subcarriers or of N if it has length 1."""
    H = H.reshape(*H.shape[:4], math.prod(H.shape[4:]))
    return H.squeeze(tuple(axis for axis in (1, 3) if H.shape[axis] == 1))
