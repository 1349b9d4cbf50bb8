"""Links as a user writes them."""

import jax.numpy as jnp

import thp


def ridge(E, loading):
    return E.conj().T @ jnp.linalg.inv(E @ E.conj().T + loading * jnp.eye(len(E)))


class Holding(thp.Link):
    """It holds a function of E and p, which may be a lambda."""

    def __init__(self, function):
        self.function = function

    def baseband(self, E, gram, p, alpha):
        return self.function(E, p)
