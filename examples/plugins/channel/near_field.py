"""A channel of your own: users so near to a large array that their waves are spherical."""

import numpy as np

import thp


def response(points, antennas):
    """The phases (..., M) with which a half-wavelength array along y reaches some points.

    A point is x + j y, in wavelengths from the middle of the array.
    """
    places = 0.5j * (np.arange(antennas) - (antennas - 1) / 2)
    return np.exp(2j * np.pi * (abs(points[..., None] - places) - abs(points[..., None])))


class NearField(thp.Channel):
    """Each user is reached through a few scatterers around it, whose paths fade independently.

    The array can focus on a distance as well as on an angle, if that is well below M^2 / 2 wavelengths. There
    is no path loss, so that the distance changes only the shape of the waves.
    """

    def __init__(self, distance=100.0, sector_deg=20.0, paths=3, spread=1.0):
        self.distance, self.sector_deg = distance, sector_deg
        self.paths, self.spread = paths, spread

    def draw(self, sizes, seed):
        rng, K = np.random.default_rng(seed), sizes.users
        angles = np.radians(self.sector_deg) * rng.uniform(-0.5, 0.5, (K, 1))
        users = self.distance * rng.uniform(0.5, 1.5, (K, 1)) * np.exp(1j * angles)
        scatterers = users + self.spread * rng.standard_normal((K, self.paths, 2)) @ [1, 1j]
        fading = rng.standard_normal((sizes.frames, K, self.paths, 2)) @ [1, 1j] / (2 * self.paths) ** 0.5
        H = np.einsum("tkp,kpm->tkm", fading, response(scatterers, sizes.antennas))
        return thp.Frames(H[: sizes.train], H[sizes.train :])
