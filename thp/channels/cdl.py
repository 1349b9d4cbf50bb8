"""The clustered delay line models of 3GPP TR 38.901, section 7.7.1."""

from dataclasses import dataclass, field

import numpy as np

from thp.channels.cdl_tables import RAY_OFFSETS, TABLES
from thp.channels.keys import checked
from thp.channels.sector import SectorChannel
from thp.core import validation
from thp.core.arrays import Real
from thp.core.rays import Rays


def _mean_angle(angles_deg: Real, power: Real) -> float:
    """The power-weighted circular mean."""
    return float(np.angle(power @ np.exp(1j * np.deg2rad(angles_deg)), deg=True))


@dataclass(kw_only=True, eq=False)
class Cdl(SectorChannel):
    """The clustered delay line models of 3GPP TR 38.901.

    The mean direction of departure is turned to each user's own. The arrivals are those of the table.
    It also takes the other config keys of `channel`, by their names.

    Parameters
    ----------
    model : str
        "A" to "E".
    spread_scale : float
        It multiplies every ray's angles from the mean direction.
    gain_range_db : float
        The users' gains are uniform over a range of so many dB.

    Raises
    ------
    ValueError
        If an argument is outside its range.

    Examples
    --------
    >>> import thp
    >>> thp.draw(thp.channels.Cdl(model="D"), antennas=16, users=2, frames=10, train=4).train.shape
    (4, 2, 16)
    """

    model: str = "A"
    # Multiplies every ray's angles from the mean direction.
    spread_scale: float = field(default=1.0, metadata=checked(validation.number, 0, 100))
    gain_range_db: float = 0.0

    def _apply_keys(self, assigned: str | None) -> None:
        super()._apply_keys(assigned)
        self.model = validation.one_of("model", str(self.model).upper().removeprefix("CDL-"), TABLES)

    def scatter(self, rng: np.random.Generator) -> Rays:
        table = TABLES[self.model]
        offsets = np.outer(RAY_OFFSETS, [1, -1]).ravel()
        by_cluster = np.tile(offsets, (len(table.clusters), 1))
        diffuse = np.repeat(table.clusters, len(offsets), axis=0)
        diffuse[:, 1] -= 10 * np.log10(len(offsets))
        (arrivals,) = rng.spawn(1)
        paired = [by_cluster, *(source.permuted(by_cluster, axis=1) for source in (rng, arrivals, arrivals))]
        diffuse[:, 2:] += np.reshape(paired, (4, -1)).T * table.spreads_deg
        delay, power_db, *angles = np.vstack([*table.specular, diffuse]).T
        power = 10 ** (power_db / 10)
        means = np.array([_mean_angle(values, power) for values in angles])
        deviations = self.spread_scale * ((np.array(angles) - means[:, None] + 180) % 360 - 180)
        return Rays(
            power=power / power.sum(),
            azimuth_deg=deviations[0],
            zenith_deg=deviations[1] + 90,
            delay_ns=delay * self.delay_spread_ns,
            line_of_sight=np.arange(len(power)) < len(table.specular),
            arrival_azimuth_deg=deviations[2] + means[2],
            arrival_zenith_deg=deviations[3] + means[3],
        )
