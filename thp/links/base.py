"""A link: the rule by which the baseband precoder follows the effective channel in each sample.

The code here runs on arrays of NumPy, to get rates, and on arrays of JAX, to get gradients.
"""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np

from thp.autodiff import explained
from thp.core.arrays import adjoint
from thp.problems.base import Problem

Array = Any  # of NumPy or of JAX
NO_MODE = 1e-12  # a mode with less than this share of its user's strongest one is rounding noise


def constant(A: Array) -> Array:
    """A, with no gradient through it."""
    if isinstance(A, np.ndarray):
        return A
    from jax.lax import stop_gradient

    return stop_gradient(A)


def receive_vectors(E: Array, count: int) -> Array:
    """The first left singular vectors (..., R, count) of E (..., R, S). Those past its rank are zero."""
    xp, A = E.__array_namespace__(), E @ adjoint(E)
    values, U = xp.linalg.eigh(constant(A))
    modes, floor = U[..., -count:], NO_MODE * values[..., -1:]
    if xp is not np:
        # JAX's own derivative of eigh is NaN at equal eigenvalues. This term is zero, and has the derivative.
        gaps = values[..., None, -count:] - values[..., None]
        inverse_gaps = xp.where(abs(gaps) > 1e3 * floor[..., None], 1 / gaps, 0)
        modes = modes + U @ (inverse_gaps * (adjoint(U) @ (A - constant(A)) @ modes))
    return (modes * (values[..., None, -count:] > floor[..., None]))[..., ::-1]


def strongest_modes(E: Array, count: int) -> Array:
    """The rows U^H E (..., count, S), where U holds the `receive_vectors` of E (..., R, S)."""
    return E if E.shape[-2] == 1 else adjoint(receive_vectors(E, count)) @ E


def normalised(G: Array, gram: Array, whole: bool) -> Array:
    """G (T, S, K d) scaled so that each beam F g has unit power, or else all of a sample's beams together."""
    xp = G.__array_namespace__()
    powers = (G.conj() * (gram @ G)).real.sum((-1, -2) if whole else -2, keepdims=True)
    return G / xp.sqrt(xp.where(powers > 0, powers, 1))


class Link(ABC):
    """A baseband precoder. Write `baseband` with `jax.numpy`, and every solver designs F for it.

    Attributes
    ----------
    allocates : bool
        By default, each column of the baseband is scaled to the power of its stream. If this is True, the
        whole baseband is scaled to the total power ``p.sum()`` instead. There may then be more streams than
        RF chains.

    Examples
    --------
    >>> import thp
    >>> class Matched(thp.Link):
    ...     def baseband(self, E, gram, p, alpha):
    ...         return E.conj().T
    >>> thp.check(Matched())
    """

    allocates: ClassVar[bool] = False
    # What is known of the built-in links. A class with a `baseband` of its own starts without it.
    _built_in: ClassVar[bool] = False  # its code also runs in NumPy, on many samples at once
    _uses_alpha: ClassVar[bool] = True
    _kernel: ClassVar[int | None] = None  # its kind in `thp.kernels.linear`

    def __init_subclass__(cls) -> None:
        if "baseband" in vars(cls) and "_built_in" not in vars(cls):
            cls._built_in, cls._uses_alpha, cls._kernel = False, True, None

    @abstractmethod
    def baseband(self, E: Array, gram: Array, p: Array, alpha: Array) -> Array:
        """The baseband precoder for one sample.

        Parameters
        ----------
        E : complex array (K d, S)
            The estimate of the effective channel H F. It has one row for each of the d streams of the K
            users, and one column for each of the S RF chains. While a codebook is being designed, it has a
            column for each beam of the codebook instead.
        gram : complex array (S, S)
            F^H F, so that a column g of the baseband sends the power g^H gram g.
        p : real array (K,)
            The users' powers, against unit noise.
        alpha : real scalar
            A positive number that the solver chooses for you, such as a regularisation.

        Returns
        -------
        complex array (S, K d)
            One column for each stream. Its scale does not matter.
        """

    def check(self, users: int, streams: int, chains: int) -> None:
        """Raise a ValueError if the link cannot send d streams to each of K users through S RF chains."""
        if users * streams > chains and not self.allocates:
            asked = f"users (K={users})" if streams == 1 else f"all streams (K d = {users} x {streams})"
            raise ValueError(
                f"chains (S={chains}) must be at least the number of {asked}. "
                "Only a link that shares out the power itself, such as wmmse, can serve more"
            )

    def skip(self, problem: Problem) -> str | None:
        """Why this link does not suit the problem, or None."""
        return None

    def _precoders(self, E: Array, gram: Array, p: Array, alpha: Array, streams: int) -> Array:
        """The basebands (T, S, K d) for the estimates E (T, K, R, S), at any scale. In JAX, T is 1."""
        rows = strongest_modes(E, streams)[:, :, ::-1].reshape(len(E), -1, E.shape[-1])  # the weakest first
        if self._built_in:
            return self.baseband(rows, gram, p, alpha)
        name = f"{type(self).__name__}.baseband"
        with explained(name, self.baseband.__module__):
            G = self.baseband(rows[0], gram, p, alpha)
        if getattr(G, "shape", None) != rows.shape[:0:-1]:
            raise ValueError(
                f"{name} must return an array of shape (S, K d) = {rows.shape[:0:-1]}, one column a stream, "
                f"not {getattr(G, 'shape', type(G).__name__)}"
            )
        return E.__array_namespace__().asarray(G, complex)[None]


def unit_basebands(link: Link, streams: int, E: Array, gram: Array, p: Array, alpha: Array) -> Array:
    """The basebands (T, S, K d) with unit power for each user, or for all if the link allocates.

    A column that is not finite, as on a singular sample, takes no power and is NaN.
    """
    G, xp = link._precoders(E, gram, p, alpha, streams), E.__array_namespace__()
    share = 1.0 if link.allocates else streams**-0.5
    if link._built_in:
        return normalised(G, gram, link.allocates) * share
    finite = xp.isfinite(G).all(1, keepdims=True)
    return xp.where(finite, normalised(xp.where(finite, G, 0), gram, link.allocates) * share, np.nan)
