"""The paper's geometric model."""

from dataclasses import dataclass

import numpy as np

from thp.channels.sector import SectorChannel
from thp.core import validation
from thp.core.rays import MAX_RAYS, Rays


@dataclass(kw_only=True, eq=False)
class Geometric(SectorChannel):
    """Paths with Laplacian angles about the user's direction, and exponential powers and delays."""

    paths: int = 6
    spread_deg: float = 10.0  # standard deviation of the angles

    def __post_init__(self) -> None:
        super().__post_init__()
        validation.whole("paths", self.paths, most=MAX_RAYS)
        validation.number("spread_deg", self.spread_deg, 0, 360)

    def scatter(self, rng: np.random.Generator) -> Rays:
        azimuth, elevation = rng.laplace(0, self.spread_deg / np.sqrt(2), (2, self.paths))
        power, delay = rng.exponential(1, (2, self.paths))
        return Rays(
            power=power / power.sum(),
            azimuth_deg=azimuth,
            zenith_deg=90 - elevation * (self.rows > 1),
            delay_ns=delay * self.delay_spread_ns,
            line_of_sight=np.zeros(self.paths, bool),
        )
