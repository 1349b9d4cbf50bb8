"""A scheduler of your own. Under problem=pfs, it is the classic proportionally fair one."""

import jax.numpy as jnp

import thp


class FairScheduler(thp.TunableLink):
    """Each sample serves the one user whose rate, times its priority, is the largest.

    The solver sets the priorities. Under `pfs`, they follow one over each user's mean rate.
    """

    allocates = True

    def variables(self, users):
        return {"priorities": thp.Priorities(users)}

    def baseband(self, E, gram, p, alpha, x):
        ridge = 1e-9 * jnp.eye(len(gram))  # the columns of F need not be independent
        beams = jnp.linalg.solve(gram + ridge, E.conj().T)  # the best for each stream alone
        rates = jnp.log2(1 + p.sum() * jnp.diag(E @ beams).real)
        worth = x["priorities"].repeat(len(E) // len(p)) * rates  # a user may have several streams
        return beams * (jnp.arange(len(E)) == worth.argmax())
