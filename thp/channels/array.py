"""The base station's array: a rectangle of isotropic elements, numbered row by row."""

from dataclasses import dataclass

import numpy as np

from thp.arrays import Complex, Real


def columns(antennas: int, rows: int) -> int:
    """The elements in one row."""
    if antennas % rows:
        raise ValueError(f"rows ({rows}) must divide the number of antennas (M={antennas})")
    return antennas // rows


@dataclass(frozen=True)
class Array:
    """Columns run along y and rows are stacked along z, so broadside is azimuth 0, zenith 90 degrees."""

    antennas: int
    rows: int
    spacing: float  # wavelengths between neighbours in a row
    row_spacing: float  # wavelengths between rows

    def response(self, azimuth_deg: Real, zenith_deg: Real) -> Complex:
        """exp(-2 pi j (y_m sin(zenith) sin(azimuth) + z_m cos(zenith))): (L, M) for L directions."""
        row, column = np.divmod(np.arange(self.antennas), columns(self.antennas, self.rows))
        azimuth, zenith = np.deg2rad(azimuth_deg), np.deg2rad(zenith_deg)
        across = np.outer(np.sin(zenith) * np.sin(azimuth), self.spacing * column)
        up = np.outer(np.cos(zenith), self.row_spacing * row)
        return np.exp(-2j * np.pi * (across + up))
