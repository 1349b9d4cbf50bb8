"""The linear basebands. They are defined for one sample, and their code also takes many at once."""

import numpy as np

from thp.blocks import Values
from thp.core.arrays import adjoint
from thp.kernels.linear import MRT, RIDGE, RZF, ZF
from thp.links.base import Array, Link


def _invertible(A: Array, ridge: float) -> Array:
    """Hermitian matrices with a little more on the diagonal, and 1 where that is zero."""
    xp = A.__array_namespace__()
    diagonal = xp.diagonal(A, 0, -2, -1).real
    return A + xp.where(diagonal > 0, ridge * diagonal, 1)[..., None] * np.eye(A.shape[-1])


class Rzf(Link):
    """Regularised zero forcing: the baseband is E^H (E E^H + alpha I)^-1.

    Here E is the effective channel H F, with one row for each stream.

    Examples
    --------
    >>> import thp
    >>> H = thp.draw(antennas=16, users=2, frames=100, train=50).train
    >>> design = thp.solve(H, chains=4, link=thp.links.Rzf())
    >>> design.link
    'rzf'
    """

    _built_in, _kernel = True, RZF

    def baseband(self, E: Array, gram: Array, p: Array, alpha: Array) -> Array:
        A = E @ adjoint(E) + alpha * np.eye(E.shape[-2])
        return adjoint(E.__array_namespace__().linalg.solve(_invertible(A, 1e-15), E))


class Zf(Link):
    """Zero forcing: the baseband is E^H (E E^H)^-1. It does not use alpha.

    Here E is the effective channel H F, with one row for each stream.

    Examples
    --------
    >>> import thp
    >>> H = thp.draw(antennas=16, users=2, frames=100, train=50).train
    >>> design = thp.solve(H, chains=4, link=thp.links.Zf())
    >>> design.link
    'zf'
    """

    _built_in, _uses_alpha, _kernel = True, False, ZF

    def baseband(self, E: Array, gram: Array, p: Array, alpha: Array) -> Array:
        return adjoint(E.__array_namespace__().linalg.solve(_invertible(E @ adjoint(E), RIDGE), E))


class Mrt(Link):
    """Maximum ratio transmission: the baseband is E^H. It does not use alpha.

    Here E is the effective channel H F, with one row for each stream.

    Examples
    --------
    >>> import thp
    >>> H = thp.draw(antennas=16, users=2, frames=100, train=50).train
    >>> design = thp.solve(H, chains=4, link=thp.links.Mrt())
    >>> design.link
    'mrt'
    """

    _built_in, _uses_alpha, _kernel = True, False, MRT

    def baseband(self, E: Array, gram: Array, p: Array, alpha: Array) -> Array:
        return adjoint(E)


class Bd(Zf):
    """Block diagonalisation: zero forcing between the users, and orthogonal beams for each user's streams.

    It nulls each user's d strongest modes, and not all its antennas. With one stream a user it equals `Zf`.

    Examples
    --------
    >>> import thp
    >>> H = thp.draw(antennas=16, users=2, frames=100, train=50).train
    >>> design = thp.solve(H, chains=4, link=thp.links.Bd())
    >>> design.link
    'bd'
    """

    def _precoders(self, E: Array, gram: Array, p: Array, alpha: Array, x: Values, streams: int) -> Array:
        G, xp = super()._precoders(E, gram, p, alpha, x, streams), E.__array_namespace__()
        if streams == 1:
            return G
        rows = adjoint(G).reshape(len(G), -1, streams, G.shape[1])
        root = xp.linalg.cholesky(_invertible(rows @ gram[..., None, :, :] @ adjoint(rows), 1e-11))
        return adjoint(xp.linalg.solve(root, rows).reshape(len(G), -1, G.shape[1]))
