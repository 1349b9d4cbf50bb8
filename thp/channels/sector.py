"""Stochastic models, which drop their users at random in a sector."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from thp.channels.base import Sizes, Survey
from thp.channels.keys import later_key
from thp.channels.path_loss import CELLS
from thp.channels.rays import RayChannel
from thp.core import validation
from thp.core.rays import Rays
from thp.core.streams import stream


@dataclass(kw_only=True, eq=False)
class SectorChannel(RayChannel):
    """Each user gets a direction and a gain, uniform in ranges centred on broadside and 0 dB.

    With `path_loss`, the gain comes from the user's distance instead.
    """

    sector_deg: float = 120.0
    elevation_sector_deg: float = 30.0  # for planar arrays; a linear one has its users on the horizon
    mean_elevation_deg: float | None = later_key(validation.number, -90, 90)  # that sector's middle
    gain_range_db: float = 20.0
    delay_spread_ns: float = 100.0
    path_loss: str | None = later_key()  # a scenario of TR 38.901
    radius_m: float | None = later_key()  # None for the scenario's default
    min_distance_m: float | None = later_key()

    def _apply_keys(self, assigned: str | None) -> None:
        super()._apply_keys(assigned)
        validation.number("sector_deg", self.sector_deg, 0, 360)
        validation.number("elevation_sector_deg", self.elevation_sector_deg, 0, 180)
        validation.number("gain_range_db", self.gain_range_db, 0, validation.MAX_DB)
        validation.number("delay_spread_ns", self.delay_spread_ns, 0, 1e9)
        self._cell = None
        if (name := self._given("path_loss")) is not None:
            scenario = CELLS[validation.one_of("path_loss", str(name).lower(), CELLS)]
            self._cell = scenario(self.carrier_ghz, self._given("min_distance_m"), self._given("radius_m"))

    @abstractmethod
    def scatter(self, rng: np.random.Generator) -> Rays:
        """The rays of a user at broadside, with powers that sum to 1."""

    def survey(self, asked: Sizes, users_given: bool) -> Survey:
        half_range = self.gain_range_db * np.log(10) / 20
        gain = float(np.sinh(half_range) / half_range) if half_range else 1.0
        notes = self._describe_noise()
        if self._cell:
            gain, notes = self._cell.mean_gain(), notes + self._cell.describe(self._noise_dbm)
        return replace(
            super().survey(asked, users_given),
            gain=gain * self._noise_factor,
            description=". ".join(notes) + "." if notes else None,
            warnings=tuple(self._budget_warnings()),
        )

    def _budget_warnings(self) -> Iterator[str]:
        if self._cell and self._noise_dbm is None:
            yield (
                "channel.path_loss is set without channel.noise_figure_db, so powers are in dB over the "
                "noise. For powers in dBm, add channel.noise_figure_db=7 or your own figure."
            )
        for key in ("radius_m", "min_distance_m"):
            if not self._cell and self._given(key) is not None:
                yield f"channel.{key} has no effect without channel.path_loss."
        if not self._cell and self._noise_dbm is not None:
            yield (
                "channel.noise_figure_db is set without channel.path_loss, so the users' gains are near "
                "0 dB and the SNR is far above any real one. Add channel.path_loss=umi or another scenario."
            )

    def rays(self, users: int, seed: int) -> list[Rays]:
        dropped = [self._drop(rng) for rng in stream(seed, "statistics").spawn(users)]
        if not self._cell:
            return dropped
        gains = map(self._cell.draw_gain, stream(seed, "path loss").spawn(users))
        return [
            replace(rays, power=rays.power * (gain / rays.power.sum()))
            for rays, gain in zip(dropped, gains, strict=True)
        ]

    def _drop(self, rng: np.random.Generator) -> Rays:
        widths = self.sector_deg, self.elevation_sector_deg if self.rows > 1 else 0, self.gain_range_db
        azimuth, elevation, gain_db = rng.uniform(-0.5, 0.5, 3) * widths
        elevation += (self._given("mean_elevation_deg") or 0) * (self.rows > 1)
        rays = self.scatter(rng)
        return self._aim(replace(rays, power=rays.power * 10 ** (gain_db / 10)), azimuth, elevation)

    def _aim(self, rays: Rays, azimuth: float, elevation: float) -> Rays:
        """Turn the departures from broadside to the user's direction."""
        return replace(rays, azimuth_deg=rays.azimuth_deg + azimuth, zenith_deg=rays.zenith_deg - elevation)
