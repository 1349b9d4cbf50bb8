"""The clustered delay line models of 3GPP TR 38.901, section 7.7.1."""

from dataclasses import dataclass

import numpy as np

from thp.channels.cdl_tables import RAY_OFFSETS, TABLES
from thp.channels.rays import Rays
from thp.channels.sector import SectorChannel
from thp.core import validation
from thp.core.arrays import Real


def about_mean(angles_deg: Real, power: Real) -> Real:
    """Angles in [-180, 180), counted from their power-weighted circular mean."""
    mean = np.angle(power @ np.exp(1j * np.deg2rad(angles_deg)), deg=True)
    return (angles_deg - mean + 180) % 360 - 180


@dataclass(kw_only=True, eq=False)
class Cdl(SectorChannel):
    """CDL-A to E, with the mean direction of departure turned to the user's own."""

    model: str = "A"
    spread_scale: float = 1.0  # multiplies every ray's angles from the mean direction
    gain_range_db: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        self.model = validation.one_of("model", str(self.model).upper().removeprefix("CDL-"), TABLES)
        validation.number("spread_scale", self.spread_scale, 0, 100)

    def scatter(self, rng: np.random.Generator) -> Rays:
        table = TABLES[self.model]
        offsets = np.outer(RAY_OFFSETS, [1, -1]).ravel()
        by_cluster = np.tile(offsets, (len(table.clusters), 1))
        diffuse = np.repeat(table.clusters, len(offsets), axis=0)
        diffuse[:, 1] -= 10 * np.log10(len(offsets))
        diffuse[:, 2] += table.azimuth_spread_deg * by_cluster.ravel()
        diffuse[:, 3] += table.zenith_spread_deg * rng.permuted(by_cluster, axis=1).ravel()
        delay, power_db, azimuth, zenith = np.vstack([*table.specular, diffuse]).T
        power = 10 ** (power_db / 10)
        return Rays(
            power=power / power.sum(),
            azimuth_deg=self.spread_scale * about_mean(azimuth, power),
            zenith_deg=self.spread_scale * about_mean(zenith, power) + 90,
            delay_ns=delay * self.delay_spread_ns,
            line_of_sight=np.arange(len(power)) < len(table.specular),
        )
