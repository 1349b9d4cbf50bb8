"""A link of your own. It is written in jax.numpy, so the solvers get its gradients by themselves."""

import jax.numpy as jnp

import thp


class Mmse(thp.Link):
    """The transmit Wiener filter. Unlike RZF, it is regularised by the power that the antennas send."""

    def __init__(self, loading=1.0):
        self.loading = loading

    def baseband(self, E, gram, p, alpha):
        ridge = 1e-9 * jnp.eye(len(gram))  # the columns of F need not be independent
        directions = jnp.linalg.solve(gram + ridge, E.conj().T)
        noise = self.loading * len(E) / p.sum()
        return directions @ jnp.linalg.inv(E @ directions + noise * jnp.eye(len(E)))
