"""An antenna array, of the base station or of a user: a rectangle of isotropic elements."""

from dataclasses import dataclass, replace

import numpy as np

from thp.core.arrays import Complex, Index, Real


def columns(antennas: int, rows: int) -> int:
    """The number of elements in one row."""
    if antennas % rows:
        raise ValueError(
            f"rows ({rows}) must divide the number of antennas (M={antennas}). "
            "Every row has the same length. For a linear array, set rows to 1"
        )
    return antennas // rows


@dataclass(frozen=True)
class Array:
    """Columns run along y and rows are stacked along z, so broadside is azimuth 0, zenith 90 degrees."""

    antennas: int
    rows: int
    spacing: float  # wavelengths between neighbours in a row
    row_spacing: float  # wavelengths from a row up to the next
    by_columns: bool = False  # elements are numbered column by column, not row by row

    def scaled(self, factor: float) -> "Array":
        """This array at `factor` times the frequency. A factor of -1 conjugates the response."""
        return replace(self, spacing=self.spacing * factor, row_spacing=self.row_spacing * factor)

    def response(self, azimuth_deg: Real, zenith_deg: Real) -> Complex:
        """exp(-2 pi j (y_m sin(zenith) sin(azimuth) + z_m cos(zenith))): (L, M) for L directions."""
        row, column = self._places()
        azimuth, zenith = np.deg2rad(azimuth_deg), np.deg2rad(zenith_deg)
        across = np.outer(np.sin(zenith) * np.sin(azimuth), self.spacing * column)
        up = np.outer(np.cos(zenith), self.row_spacing * row)
        return np.exp(-2j * np.pi * (across + up))

    def responses(self, azimuth_deg: Real, zenith_deg: Real) -> Complex:
        """`response` for azimuths (T, L) and zeniths (L,): (T, L, M). It is faster, by using products."""
        row, column = self._places()
        step, up = self._phasors(azimuth_deg, zenith_deg)
        across = np.ones((*step.shape, column.max() + 1), np.complex128)
        across[..., 1:] = step[..., None]
        np.cumprod(across, axis=-1, out=across)
        return across if self.rows == 1 else across[..., column] * up[:, row]

    def superpose(self, gains: Complex, tones: Complex, azimuth_deg: Real, zenith_deg: Real) -> Complex:
        """sum over l of gains[t, l] tones[l, n] response(azimuth[t, l], zenith[l]): (T, subcarriers, M).

        Each column's response is the previous one times a phasor, which is faster than an exponential.
        """
        row, column = self._places()
        step, up = self._phasors(azimuth_deg, zenith_deg)
        weights = (tones[:, :, None] * up[:, None]).reshape(len(tones), -1)
        H = np.empty((len(gains), tones.shape[1], self.rows, column.max() + 1), np.complex128)
        turned = gains.copy()
        for index in range(H.shape[-1]):
            H[..., index] = (turned @ weights).reshape(H.shape[:-1])
            turned *= step
        return H[:, :, row, column]

    def _phasors(self, azimuth_deg: Real, zenith_deg: Real) -> tuple[Complex, Complex]:
        """The factor (T, L) from one column to the next, and that of each row (L, rows)."""
        azimuth, zenith = np.deg2rad(azimuth_deg), np.deg2rad(zenith_deg)
        step = np.exp(-2j * np.pi * self.spacing * np.sin(zenith) * np.sin(azimuth))
        return step, np.exp(-2j * np.pi * np.outer(np.cos(zenith), self.row_spacing * np.arange(self.rows)))

    def _places(self) -> tuple[Index, Index]:
        """Each antenna's row and column."""
        antennas, width = np.arange(self.antennas), columns(self.antennas, self.rows)
        return np.divmod(antennas, self.rows)[::-1] if self.by_columns else np.divmod(antennas, width)
