"""How fast each user's angles drift, so that an older sample can be moved to the present angles.

When they drift together, a user's channel gains a phase ramp along the rows of a uniform array, and so does
its autocorrelation along them. A second-order phase-locked loop follows the slope of that ramp.
"""

import numpy as np
from scipy import fft

from thp.core.arrays import Complex, Real
from thp.rf.base import Structure

MEMORY = 100  # frames over which the autocorrelation is averaged
LOOP = 0.02  # the loop's natural frequency, in radians a frame


class DriftEstimator:
    """For the users of an array with the rows of `rf`. Each user has `antennas` rows in a sample."""

    def __init__(self, rf: Structure, users: int, antennas: int = 1) -> None:
        self._rf, self._antennas, self._lags = rf, antennas, np.arange(rf.antennas // rf.rows)
        self._column = np.repeat(self._lags, rf.rows) if rf.by_columns else np.tile(self._lags, rf.rows)
        self._mean, self._frames = np.zeros((users, len(self._lags)), complex), 0
        self.speeds = np.zeros(users)  # radians a column and frame

    def _autocorrelation(self, H: Complex) -> Complex:
        """(K, columns), with 1 at lag 0."""
        rf, count = self._rf, len(self._lags)
        shape = (count, rf.rows) if rf.by_columns else (rf.rows, count)
        planes = H.reshape(len(H), -1, self._antennas, *shape)
        spectra = fft.fft(planes.swapaxes(3, 4) if rf.by_columns else planes, 2 * count)
        r = fft.ifft((spectra.real**2 + spectra.imag**2).sum((0, 2, 3)))[:, :count]
        return np.asarray(r / np.where(r[:, :1].real > 0, r[:, :1].real, 1))

    def update(self, H: Complex) -> None:
        """Take one frame (subcarriers, K N, M)."""
        r, lags = self._autocorrelation(H), self._lags
        self._frames += 1
        self._mean *= np.exp(1j * self.speeds[:, None] * lags)
        if self._frames > 5:
            error = (r * self._mean.conj()).imag.dot(lags) / ((np.abs(self._mean) ** 2).dot(lags**2) + 1e-12)
            error = np.clip(error, -3 / len(lags), 3 / len(lags))
            loop = max(LOOP, 2 / (20 + self._frames))
            self._mean *= np.exp(2j * loop * error[:, None] * lags)
            self.speeds += loop**2 * error
        self._mean += (r - self._mean) / min(self._frames, MEMORY)

    def still_frames(self) -> int:
        """The frames in which the fastest user moves by a quarter of a beam."""
        return int(np.pi / 2 / len(self._lags) / (np.abs(self.speeds).max() + 1e-9))

    def advanced(self, H: Complex, ages: Real) -> Complex:
        """Samples (T, K N, M) as they would be `ages` (T,) frames later."""
        step = np.exp(1j * ages[:, None, None] * self.speeds[:, None])
        ramp = np.repeat(step, len(self._lags), axis=2).cumprod(axis=2)
        return H * ramp.take(self._column, axis=2).repeat(self._antennas, 1)
