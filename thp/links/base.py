"""A link: the rule by which the baseband precoder follows the effective channel in each sample.

The code here runs on arrays of NumPy, to get rates, and on arrays of JAX, to get gradients.
"""

import math
from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np

from thp.autodiff import explained
from thp.blocks import Declared, Priorities, Values, declared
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


def usual_rates(Y: Any, streams: int) -> Any:
    """The rates (K,) of users who receive Y (K, R, columns), and treat the columns of others as noise."""
    xp, (K, R, columns) = Y.__array_namespace__(), Y.shape
    others = (np.arange(columns) // streams != np.arange(K)[:, None])[:, None]
    if R == 1:
        powers = Y.real**2 + Y.imag**2
        return xp.log1p((powers * ~others).sum((1, 2)) / (1 + (powers * others).sum((1, 2)))) / math.log(2)
    everything, noise = (xp.linalg.slogdet(np.eye(R) + part @ adjoint(Y))[1] for part in (Y, Y * others))
    return xp.maximum(everything - noise, 0) / math.log(2)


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

    def _variables(self, users: int) -> Any:
        return {}

    def _one_baseband(self, E: Array, gram: Array, p: Array, alpha: Array, x: Values) -> Array:
        return self.baseband(E, gram, p, alpha)

    def _precoders(self, E: Array, gram: Array, p: Array, alpha: Array, x: Values, streams: int) -> Array:
        """The basebands (T, S, K d) for the estimates E (T, K, R, S), at any scale. In JAX, T is 1."""
        rows = strongest_modes(E, streams)[:, :, ::-1].reshape(len(E), -1, E.shape[-1])  # the weakest first
        if self._built_in:
            return self.baseband(rows, gram, p, alpha)
        name, (wanted, S) = f"{type(self).__name__}.baseband", rows.shape[1:]
        with explained(name, self.baseband.__module__):
            G = self._one_baseband(rows[0], gram, p, alpha, x)
        shape, may_add = list(getattr(G, "shape", ())), self.allocates and isinstance(self, TunableLink)
        if len(shape) != 2 or shape[0] != S or not (shape[1] == wanted or (may_add and shape[1] > wanted)):
            raise ValueError(
                f"{name} must return an array of shape (S, K d) = {(S, wanted)}, one column a stream, not "
                f"{getattr(G, 'shape', type(G).__name__)}. Only a thp.TunableLink that allocates may "
                "add columns"
            )
        return E.__array_namespace__().asarray(G, complex)[None]


class TunableLink(Link):
    """A link that may have slow variables of its own, and its own formula for the rates.

    Write `baseband`. `variables` and `rates` are optional. Write them with `jax.numpy`.

    Examples
    --------
    >>> import thp
    >>> class TunedTaper(thp.TunableLink):
    ...     def variables(self, users):
    ...         return {"exponent": thp.Interval((), 0, 1)}
    ...     def baseband(self, E, gram, p, alpha, x):
    ...         return (E * (abs(E) + 1e-9) ** -x["exponent"]).conj().T
    >>> thp.check(TunedTaper())
    """

    def variables(self, users: int) -> dict[str, Declared]:
        """Declare the link's slow variables. By default, there are none.

        Parameters
        ----------
        users : int
            K, the number of users.

        Returns
        -------
        dict
            A `thp.Interval`, `thp.Phases`, `thp.Choice` or `thp.Priorities` for each name.
        """
        return {}

    @abstractmethod
    def baseband(self, E: Array, gram: Array, p: Array, alpha: Array, x: Values) -> Array:  # type: ignore[override]
        """The baseband precoder for one sample.

        Parameters
        ----------
        E, gram, p, alpha
            As for `thp.Link`.
        x : dict of arrays
            The values of the link's variables.

        Returns
        -------
        complex array (S, K d)
            One column for each stream. With `allocates`, more columns may follow.
        """

    def rates(self, E: Array, G: Array, x: Values) -> Array:
        """Compute the users' rates in one sample. By default, each user treats all other columns as noise.

        Parameters
        ----------
        E : complex array (K R, S)
            The true effective channel H F, with a row for each of the R outputs of each user. The noise has
            power 1.
        G : complex array (S, columns)
            The baseband, scaled to its powers.
        x : dict of arrays
            The values of the link's variables.

        Returns
        -------
        real array (K,)
            In bit/s/Hz. They must be finite, and not negative. If you call this default yourself, it
            takes each row of E as one user.
        """
        return usual_rates((E @ G)[:, None], 1)

    def _variables(self, users: int) -> Any:
        return self.variables(users)

    def _one_baseband(self, E: Array, gram: Array, p: Array, alpha: Array, x: Values) -> Array:
        return self.baseband(E, gram, p, alpha, x)


def has_own_rates(link: Link) -> bool:
    """Whether the link brings its own formula for the rates."""
    return isinstance(link, TunableLink) and type(link).rates is not TunableLink.rates


def link_variables(link: Link, users: int) -> dict[str, Declared]:
    """The link's variables, under their full names."""
    variables = declared("link", link._variables(users))
    for name, kind in variables.items():
        if isinstance(kind, Priorities) and not (link.allocates and kind.users == users):
            raise ValueError(
                f"{name} needs a weight for each of the {users} users, and a link that sets allocates = True"
            )
    return variables


def unit_basebands(
    link: Link, streams: int, E: Array, gram: Array, p: Array, alpha: Array, x: Values
) -> Array:
    """The basebands (T, S, K d) with unit power for each user, or for all if the link allocates.

    A column that is not finite, as on a singular sample, takes no power and is NaN.
    """
    G, xp = link._precoders(E, gram, p, alpha, x, streams), E.__array_namespace__()
    share = 1.0 if link.allocates else streams**-0.5
    if link._built_in:
        return normalised(G, gram, link.allocates) * share
    finite = xp.isfinite(G).all(1, keepdims=True)
    return xp.where(finite, normalised(xp.where(finite, G, 0), gram, link.allocates) * share, np.nan)
