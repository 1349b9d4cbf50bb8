"""The channel of Guo, Liang and Xiao (2020): two reflecting surfaces, and no direct path."""

import jax.numpy as jnp
import numpy as np

import thp


def reflect(x, incident, reflected):
    return (reflected * jnp.exp(1j * x["phases"])) @ incident


def steering(count, angles):
    return np.exp(1j * np.pi * np.sin(angles)[..., None] * np.arange(count))


class GuoOneUser(thp.Channel):
    """Each surface has a Rician hop from the base station, and five paths to each user. Powers are in dBm."""

    def __init__(self, surfaces=2, elements=20):
        self.surfaces, self.elements = surfaces, elements

    def draw(self, sizes, seed):
        rng = np.random.default_rng(seed)
        T, K, M, L = sizes.frames, sizes.users, sizes.antennas, self.elements
        ends = rng.uniform(0, 2 * np.pi, (self.surfaces, 2))
        angles = rng.uniform(0, 2 * np.pi, (self.surfaces, K, 5))
        powers = rng.dirichlet(np.ones(5), (self.surfaces, K))  # exponential, and scaled to add up to 1

        sight = steering(L, ends[:, 0])[:, :, None] * steering(M, ends[:, 1])[:, None].conj()
        scattered = rng.standard_normal((T, *sight.shape, 2)) @ [1, 1j] / 2**0.5
        incident = 1.00806 * (10**0.5 * sight + scattered) / 11**0.5
        fading = rng.standard_normal((T, *powers.shape, 2)) @ [1, 1j]  # of variance 2, as in their code
        reflected = np.einsum("tskp,skpl->tksl", powers**0.5 * fading, steering(L, angles)).conj()

        parts = {"incident": incident.reshape(T, -1, M), "reflected": reflected.reshape(T, K, -1)}
        H = thp.TunableSamples(reflect, {"phases": thp.Phases(self.surfaces * L)}, **parts)
        return thp.Frames(H[: sizes.train], H[sizes.train :])
