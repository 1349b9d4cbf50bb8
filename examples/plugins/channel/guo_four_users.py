"""The channel of Guo, Liang, Chen and Larsson (arXiv:1912.11999, figure 4): one surface and four users."""

import jax.numpy as jnp
import numpy as np

import thp

DIRECT = np.array([0.9407, 1.1848, 1.1052, 0.9424])  # gains over the noise, for 1 mW
LOSS_DB = np.array([155.777, 154.613, 151.554, 152.679])  # through one element
NOISE_DBM = -117.45
USER_ANGLES = np.array([0.18457, 0.35109, 0.65045, 0.99649])  # in radians, from the surface
ARRIVAL, DEPARTURE = 0.43034, 0.02813  # at the surface, and at the base station
RICIAN = 10


def reflect(x, direct, incident, reflected):
    return direct + (reflected * jnp.exp(1j * x["phases"])) @ incident


def steering(count, angles):
    return np.exp(1j * np.pi * np.sin(angles)[..., None] * np.arange(count))


class GuoFourUsers(thp.Channel):
    """The users stand still, so a seed decides only the fading. Powers are in dBm."""

    def __init__(self, elements=100):
        self.elements = elements

    def draw(self, sizes, seed):
        if sizes.users != len(DIRECT):
            raise ValueError(f"this channel has {len(DIRECT)} users, so set system.users={len(DIRECT)}")
        rng, M, L = np.random.default_rng(seed), sizes.antennas, self.elements

        def rayleigh(*shape):
            return rng.standard_normal((sizes.frames, *shape, 2)) @ [1, 1j] / 2**0.5

        def rician(sight):
            return (RICIAN**0.5 * sight + rayleigh(*sight.shape)) / (RICIAN + 1) ** 0.5

        H = DIRECT[:, None] ** 0.5 * rayleigh(len(DIRECT), M)
        if L:
            incident = rician(np.outer(steering(L, ARRIVAL), steering(M, DEPARTURE).conj()))
            reflected = 10 ** (-(LOSS_DB[:, None] + NOISE_DBM) / 20) * rician(steering(L, USER_ANGLES).conj())
            parts = {"direct": H, "incident": incident, "reflected": reflected}
            H = thp.TunableSamples(reflect, {"phases": thp.Phases(L)}, **parts)
        return thp.Frames(H[: sizes.train], H[sizes.train :])
