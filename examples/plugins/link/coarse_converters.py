"""A link with its own rates: RZF, sent through digital-to-analog converters with few bits."""

import jax.numpy as jnp
import numpy as np

import thp

# The share of a Gaussian signal's power that the best quantiser with so many bits turns into error.
ERRORS = {1: 0.3634, 2: 0.1175, 3: 0.03454, 4: 0.009497, 5: 0.002499}


class CoarseConverters(thp.TunableLink):
    """The additive model of quantisation noise, for users with one antenna.

    A converter keeps its chain's power, but turns a share of it into noise. The chains' noises are taken to
    be independent. The antennas then send exactly the power of the beams only if F has orthogonal columns.
    """

    def __init__(self, bits=3):
        if not isinstance(bits, int) or bits < 1:
            raise ValueError(f"bits must be a whole number from 1, not {bits!r}")
        self.error = ERRORS.get(bits, np.pi * 3**0.5 / 2 * 4.0**-bits)

    def baseband(self, E, gram, p, alpha, x):
        return E.conj().T @ jnp.linalg.inv(E @ E.conj().T + alpha * jnp.eye(len(E)))

    def rates(self, E, G, x):
        received = (1 - self.error) * abs(E @ G) ** 2  # [k, j] is what user k gets of stream j
        quantisation = self.error * abs(E) ** 2 @ (abs(G) ** 2).sum(axis=1)
        signal = jnp.diag(received)
        return jnp.log2(1 + signal / (1 + received.sum(axis=1) - signal + quantisation))
