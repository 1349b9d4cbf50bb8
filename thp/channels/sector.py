"""Stochastic models, which drop their users at random in a sector."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from thp.channels.base import Channel, Sizes, Survey
from thp.channels.grid import Grid, Layout
from thp.channels.keys import checked, later_key
from thp.channels.path_loss import CELLS, USER_HEIGHT_M
from thp.channels.rays import RayChannel
from thp.core import validation
from thp.core.rays import Rays
from thp.core.streams import stream


@dataclass(kw_only=True, eq=False)
class SectorChannel(RayChannel):
    """Each user gets a direction and a gain, uniform in ranges centred on broadside and 0 dB.

    With `path_loss`, the gain comes from the user's distance instead. Several stations then stand on a
    `Grid`, and the positions decide the directions too.
    """

    sector_deg: float = field(default=120.0, metadata=checked(validation.number, 0, 360))
    # For planar arrays; a linear one has its users on the horizon.
    elevation_sector_deg: float = field(default=30.0, metadata=checked(validation.number, 0, 180))
    mean_elevation_deg: float | None = later_key(validation.number, -90, 90)  # that sector's middle
    gain_range_db: float = field(default=20.0, metadata=checked(validation.number, 0, validation.MAX_DB))
    delay_spread_ns: float = field(default=100.0, metadata=checked(validation.number, 0, 1e9))
    path_loss: str | None = later_key()  # a scenario of TR 38.901
    radius_m: float | None = later_key()  # None for the scenario's default
    min_distance_m: float | None = later_key()
    station_distance_m: float | None = later_key(validation.positive, 1e9)  # None for the default of `Grid`

    def _apply_keys(self, assigned: str | None) -> None:
        super()._apply_keys(assigned)
        self._cell = None
        if (name := self._given("path_loss")) is not None:
            scenario = CELLS[validation.one_of("path_loss", str(name).lower(), CELLS)]
            self._cell = scenario(self.carrier_ghz, self._given("min_distance_m"), self._given("radius_m"))
            if (self._given("station_distance_m") or np.inf) < 2 * self._cell.min_distance_m:
                raise ValueError(
                    f"station_distance_m must be at least twice channel.min_distance_m "
                    f"({self._cell.min_distance_m:g}), to leave room for the users. Change one of them"
                )

    def _station_grid(self, sizes: Sizes) -> Grid | None:
        if not self._cell or sizes.stations == 1:
            return None
        return Grid(self._cell, sizes.stations, self._given("station_distance_m"))

    @abstractmethod
    def scatter(self, rng: np.random.Generator) -> Rays:
        """The rays of a user at broadside, with powers that sum to 1."""

    def survey(self, asked: Sizes, users_given: bool) -> Survey:
        half_range = self.gain_range_db * np.log(10) / 20
        gain = float(np.sinh(half_range) / half_range) if half_range else 1.0
        survey = super().survey(asked, users_given)
        notes = self._describe_noise()
        if area := self._station_grid(survey.sizes) or self._cell:
            gain, notes = area.mean_gain(), notes + area.describe(self._noise_dbm)
        return replace(
            survey,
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
        for key in ("radius_m", "min_distance_m", "station_distance_m"):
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
        return [rays.scaled(gain / rays.power.sum()) for rays, gain in zip(dropped, gains, strict=True)]

    def _pair_rays(self, sizes: Sizes, seed: int) -> list[Rays]:
        if not (grid := self._station_grid(sizes)):
            return super()._pair_rays(sizes, seed)
        ways = grid.drop(sizes.users, seed).vectors().reshape(-1, 2)
        streams = (stream(seed, purpose).spawn(len(ways)) for purpose in ("statistics", "path loss"))
        pairs = []
        for (x, y), scattering, loss in zip(ways, *streams, strict=True):
            ground, azimuth = np.hypot(x, y), np.rad2deg(np.arctan2(y, x))
            elevation = np.rad2deg(np.arctan2(USER_HEIGHT_M - grid.cell.height_m, ground)) * (self.rows > 1)
            # Clusters turn too, which the `_aim` of a single cell may leave where they are.
            rays = SectorChannel._aim(self, self.scatter(scattering), azimuth, elevation)
            if rays.arrival_azimuth_deg is not None:
                rays = replace(rays, arrival_azimuth_deg=rays.arrival_azimuth_deg + azimuth)
            pairs.append(rays.scaled(grid.cell.draw_gain(loss, ground) / rays.power.sum()))
        return pairs

    def _drop(self, rng: np.random.Generator) -> Rays:
        widths = self.sector_deg, self.elevation_sector_deg if self.rows > 1 else 0, self.gain_range_db
        azimuth, elevation, gain_db = rng.uniform(-0.5, 0.5, 3) * widths
        elevation += (self._given("mean_elevation_deg") or 0) * (self.rows > 1)
        return self._aim(self.scatter(rng).scaled(10 ** (gain_db / 10)), azimuth, elevation)

    def _aim(self, rays: Rays, azimuth: float, elevation: float) -> Rays:
        """Turn the departures from broadside to the user's direction."""
        return replace(rays, azimuth_deg=rays.azimuth_deg + azimuth, zenith_deg=rays.zenith_deg - elevation)


def layout(channel: Channel, sizes: Sizes, seed: int) -> Layout | None:
    """The positions behind `channel.draw(sizes, seed)`, for the sizes that `survey` gave.

    Only `geometric` and `cdl` have positions, with a path loss and several stations. Otherwise it is None.
    """
    grid = channel._station_grid(sizes) if isinstance(channel, SectorChannel) else None
    return grid.drop(sizes.users, seed) if grid else None
