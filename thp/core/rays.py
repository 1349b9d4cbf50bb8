"""A user's rays, as a model draws them or a ray tracer's file holds them."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from thp.core.arrays import Real

MAX_RAYS = 10_000  # of one user


@dataclass(frozen=True, eq=False)
class Rays:
    """One user's rays. Each array is (L,)."""

    power: Real  # mean |H|^2 that the ray adds at each antenna
    azimuth_deg: Real  # of departure from the base station
    zenith_deg: Real
    delay_ns: Real
    line_of_sight: NDArray[np.bool_]  # such a ray keeps its modulus; the others fade as Rayleigh
    arrival_azimuth_deg: Real | None = None  # seen from the user; None where the source has none
    arrival_zenith_deg: Real | None = None

    def scaled(self, factor: float) -> "Rays":
        """These rays with their powers times a factor."""
        return replace(self, power=self.power * factor)
