"""Stochastic models, which drop their users at random in a sector."""

from abc import abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from thp.channels.base import Sizes, Survey
from thp.channels.rays import RayChannel
from thp.core import validation
from thp.core.rays import Rays
from thp.core.streams import stream


@dataclass(kw_only=True, eq=False)
class SectorChannel(RayChannel):
    """Each user gets a direction and a gain, uniform in ranges centred on broadside and 0 dB."""

    sector_deg: float = 120.0
    elevation_sector_deg: float = 30.0  # for planar arrays; a linear one has its users on the horizon
    gain_range_db: float = 20.0
    delay_spread_ns: float = 100.0

    def __post_init__(self) -> None:
        super().__post_init__()
        validation.number("sector_deg", self.sector_deg, 0, 360)
        validation.number("elevation_sector_deg", self.elevation_sector_deg, 0, 180)
        validation.number("gain_range_db", self.gain_range_db, 0, validation.MAX_DB)
        validation.number("delay_spread_ns", self.delay_spread_ns, 0, 1e9)

    @abstractmethod
    def scatter(self, rng: np.random.Generator) -> Rays:
        """The rays of a user at broadside, with powers that sum to 1."""

    def survey(self, asked: Sizes, users_given: bool) -> Survey:
        half_range = self.gain_range_db * np.log(10) / 20
        gain = float(np.sinh(half_range) / half_range) if half_range else 1.0
        return replace(super().survey(asked, users_given), gain=gain)

    def rays(self, users: int, seed: int) -> list[Rays]:
        return [self._drop(rng) for rng in stream(seed, "statistics").spawn(users)]

    def _drop(self, rng: np.random.Generator) -> Rays:
        widths = self.sector_deg, self.elevation_sector_deg if self.rows > 1 else 0, self.gain_range_db
        azimuth, elevation, gain_db = rng.uniform(-0.5, 0.5, 3) * widths
        rays = self.scatter(rng)
        return replace(
            rays,
            power=rays.power * 10 ** (gain_db / 10),
            azimuth_deg=rays.azimuth_deg + azimuth,
            zenith_deg=rays.zenith_deg - elevation,
        )
