"""The clustered delay line models of 3GPP TR 38.901, with its tables 7.7.1-1 to 7.7.1-5 and 7.5-3."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from thp.channels.sector import SectorChannel
from thp.core import validation
from thp.core.arrays import Real
from thp.core.rays import Rays

# The 20 rays of a cluster lie at plus and minus these multiples of its spread.
RAY_OFFSETS = (0.0447, 0.1413, 0.2492, 0.3715, 0.5129, 0.6797, 0.8844, 1.1481, 1.5195, 2.1551)

Cluster = tuple[float, float, float, float]  # normalised delay, power (dB), azimuth and zenith (degrees)


class CdlTable(NamedTuple):
    """One model. The spreads are those within a cluster."""

    azimuth_spread_deg: float
    zenith_spread_deg: float
    specular: tuple[Cluster, ...]  # the line-of-sight ray, if there is one
    clusters: tuple[Cluster, ...]


# fmt: off
TABLES = {
    "A": CdlTable(5.0, 3.0, (), (
        (0.0, -13.4, -178.1, 50.2), (0.3819, 0.0, -4.2, 93.2), (0.4025, -2.2, -4.2, 93.2),
        (0.5868, -4.0, -4.2, 93.2), (0.461, -6.0, 90.2, 122.0), (0.5375, -8.2, 90.2, 122.0),
        (0.6708, -9.9, 90.2, 122.0), (0.575, -10.5, 121.5, 150.2), (0.7618, -7.5, -81.7, 55.2),
        (1.5375, -15.9, 158.4, 26.4), (1.8978, -6.6, -83.0, 126.4), (2.2242, -16.7, 134.8, 171.6),
        (2.1718, -12.4, -153.0, 151.4), (2.4942, -15.2, -172.0, 157.2), (2.5119, -10.8, -129.9, 47.2),
        (3.0582, -11.3, -136.0, 40.4), (4.081, -12.7, 165.4, 43.3), (4.4579, -16.2, 148.4, 161.8),
        (4.5695, -18.3, 132.7, 10.8), (4.7966, -18.9, -118.6, 16.7), (5.0066, -16.6, -154.1, 171.7),
        (5.3043, -19.9, 126.5, 22.7), (9.6586, -29.7, -56.2, 144.9),
    )),
    "B": CdlTable(10.0, 3.0, (), (
        (0.0, 0.0, 9.3, 105.8), (0.1072, -2.2, 9.3, 105.8), (0.2155, -4.0, 9.3, 105.8),
        (0.2095, -3.2, -34.1, 115.3), (0.287, -9.8, -65.4, 119.3), (0.2986, -1.2, -11.4, 103.2),
        (0.3752, -3.4, -11.4, 103.2), (0.5055, -5.2, -11.4, 103.2), (0.3681, -7.6, -67.2, 118.2),
        (0.3697, -3.0, 52.5, 102.0), (0.57, -8.9, -72.0, 100.4), (0.5283, -9.0, 74.3, 98.3),
        (1.1021, -4.8, -52.2, 103.4), (1.2756, -5.7, -50.5, 102.5), (1.5474, -7.5, 61.4, 101.4),
        (1.7842, -1.9, 30.6, 103.0), (2.0169, -7.6, -72.5, 100.0), (2.8294, -12.2, -90.6, 115.2),
        (3.0219, -9.8, -77.6, 100.5), (3.6187, -11.4, -82.6, 119.6), (4.1067, -14.9, -103.6, 118.7),
        (4.279, -9.2, 75.6, 117.8), (4.7834, -11.3, -77.6, 115.7),
    )),
    "C": CdlTable(2.0, 3.0, (), (
        (0.0, -4.4, -46.6, 97.2), (0.2099, -1.2, -22.8, 98.6), (0.2219, -3.5, -22.8, 98.6),
        (0.2329, -5.2, -22.8, 98.6), (0.2176, -2.5, -40.7, 100.6), (0.6366, 0.0, 0.3, 99.2),
        (0.6448, -2.2, 0.3, 99.2), (0.656, -3.9, 0.3, 99.2), (0.6584, -7.4, 73.1, 105.2),
        (0.7935, -7.1, -64.5, 95.3), (0.8213, -10.7, 80.2, 106.1), (0.9336, -11.1, -97.1, 93.5),
        (1.2285, -5.1, -55.3, 103.7), (1.3083, -6.8, -64.3, 104.2), (2.1704, -8.7, -78.5, 93.0),
        (2.7105, -13.2, 102.7, 104.2), (4.2589, -13.9, 99.2, 94.9), (4.6003, -13.9, 88.8, 93.1),
        (5.4902, -15.8, -101.9, 92.2), (5.6077, -17.1, 92.2, 106.7), (6.3065, -16.0, 93.3, 93.0),
        (6.6374, -15.7, 106.6, 92.9), (7.0427, -21.6, 119.5, 105.2), (8.6523, -22.8, -123.8, 107.8),
    )),
    "D": CdlTable(5.0, 3.0, ((0.0, -0.2, 0.0, 98.5),), (
        (0.0, -13.5, 0.0, 98.5), (0.035, -18.8, 89.2, 85.5), (0.612, -21.0, 89.2, 85.5),
        (1.363, -22.8, 89.2, 85.5), (1.405, -17.9, 13.0, 97.5), (1.804, -20.1, 13.0, 97.5),
        (2.596, -21.9, 13.0, 97.5), (1.775, -22.9, 34.6, 98.5), (4.042, -27.8, -64.5, 88.4),
        (7.937, -23.6, -32.9, 91.3), (9.424, -24.8, 52.6, 103.8), (9.708, -30.0, -132.1, 80.3),
        (12.525, -27.7, 77.2, 86.5),
    )),
    "E": CdlTable(5.0, 3.0, ((0.0, -0.03, 0.0, 99.6),), (
        (0.0, -22.03, 0.0, 99.6), (0.5133, -15.8, 57.5, 104.2), (0.544, -18.1, 57.5, 104.2),
        (0.563, -19.8, 57.5, 104.2), (0.544, -22.9, -20.1, 99.4), (0.7112, -22.4, 16.2, 100.8),
        (1.9092, -18.6, 9.3, 98.8), (1.9293, -20.8, 9.3, 98.8), (1.9589, -22.6, 9.3, 98.8),
        (2.6426, -22.3, 19.0, 100.8), (3.7136, -25.6, 32.7, 96.4), (5.4524, -20.2, 0.5, 98.9),
        (12.0034, -29.8, 55.9, 95.6), (20.6419, -29.2, 57.6, 104.6),
    )),
}
# fmt: on


def centre_angles(angles_deg: Real, power: Real) -> Real:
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
            azimuth_deg=self.spread_scale * centre_angles(azimuth, power),
            zenith_deg=self.spread_scale * centre_angles(zenith, power) + 90,
            delay_ns=delay * self.delay_spread_ns,
            line_of_sight=np.arange(len(power)) < len(table.specular),
        )
