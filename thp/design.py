"""What a method returns, and the rates that it gives."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from thp.core import validation
from thp.core.arrays import Complex, Real
from thp.kernels.factored import Samples, effective, expanded
from thp.kernels.products import gram
from thp.kernels.rzf import NO_FACTOR
from thp.links.base import Link
from thp.links.combiners import combined
from thp.links.gains import Gains
from thp.links.general import GeneralModel, rate_model, resolve
from thp.links.linear import Rzf
from thp.problems.base import Problem

Status = Literal["ok", "infeasible", "skipped", "failed"]


@dataclass(frozen=True, eq=False)
class Trace:
    """A solver's own estimates, with one entry for each frame, or for each iteration of `saa`.

    Attributes
    ----------
    objective : real array (steps,)
        The problem's objective, such as the sum rate in bit/s/Hz or the power in dB.
    constraint : real array (steps,)
        The worst constraint. It is at most 0 when all constraints hold, and 0 if there are none.

    Examples
    --------
    >>> import thp
    >>> H = thp.draw(antennas=16, users=2, frames=100, train=50).train
    >>> thp.solve(H, chains=4).trace.objective.shape
    (50,)
    """

    objective: Real
    constraint: Real

    @classmethod
    def of(cls, problem: Problem, costs: Real, worst: Real) -> "Trace":
        """From the values of h_0 and of the worst of h_1..h_m."""
        return cls(
            np.array([problem.figure(cost) for cost in costs]), np.where(np.isneginf(worst), 0.0, worst)
        )


@dataclass(frozen=True, eq=False)
class Design:
    """The slow choices of a two-timescale method. In each sample, the link makes the baseband from them.

    A method sets `F`, `p` and `alpha`, and `W` if the users have analog combiners. `thp.solve` and a sweep
    fill in the status, the link and the users' sizes.

    Attributes
    ----------
    F : complex array (M, S)
        The RF precoder, for M antennas and S RF chains.
    p : real array (K,)
        The powers of the K users, against unit noise.
    alpha : float
        The regularisation of RZF. The other built-in links ignore it.
    baseband : complex array (S, S) or None
        A fixed matrix that some baselines put between F and the link.
    status : str
        "ok", or "infeasible" if a rate target is missed on the training frames.
    reason : str or None
        Why the status is not "ok".
    trace : Trace or None
        The solver's progress.
    iterations : int or None
        The steps that an iterative method took.
    stop_reason : str or None
        Why it stopped.
    warning : str or None
        A doubt about an "ok" design, such as that it wastes power.
    mask : array (K, S) of 0 and 1, or None
        If set, the link sees only these entries of H F, as in per-group JSDM.
    fitted_frames : int or None
        If set, the status is judged on only so many of the latest frames.
    W : complex array (K, N, R) or None
        The analog combiners of users with N antennas and R RF chains. User k receives W[k]^H y.
    link : str or Link
        The baseband that the design is for.
    user_antennas, streams : int
        N, and the number d of streams for each user.

    Examples
    --------
    >>> import numpy as np, thp
    >>> design = thp.Design(F=np.eye(2), p=np.array([3.0, 1.0]), alpha=0.0)
    >>> design.rates(np.eye(2)[None])
    array([[2., 1.]])
    """

    F: Complex
    p: Real
    alpha: float
    baseband: Complex | None = None
    status: Status = "ok"
    reason: str | None = None
    trace: Trace | None = None
    iterations: int | None = None
    stop_reason: str | None = None
    warning: str | None = None
    mask: Real | None = None
    fitted_frames: int | None = None
    W: Complex | None = None
    link: str | Link = "rzf"
    user_antennas: int = 1
    streams: int = 1

    @property
    def precoder(self) -> Complex:
        """The (M, S) matrix that the link works behind."""
        return self.F if self.baseband is None else self.F @ self.baseband

    def rates(self, H: ArrayLike, estimate: ArrayLike | None = None) -> Real:
        """The rates that this design gives, with its own link, combiners, fixed baseband and mask.

        Parameters
        ----------
        H : complex array (T, K, M)
            The true channel in T frames. If users have N > 1 antennas, it is (T, K, N, M). An axis of
            subcarriers may follow T.
        estimate : complex array of the same shape, optional
            What the baseband knows of H. By default it knows H exactly.

        Returns
        -------
        real array (T, K)
            In bit/s/Hz, averaged over the subcarriers.

        Raises
        ------
        ValueError
            If a shape does not fit the design, or an entry is not finite.

        Examples
        --------
        >>> import numpy as np, thp
        >>> thp.Design(np.eye(2), np.array([3.0, 1.0]), alpha=0.0).rates(np.eye(2)[None])
        array([[2., 1.]])
        """
        frames = checked_frames("H", H, self.user_antennas)
        (T, subcarriers, rows, M), N = frames.shape, self.user_antennas
        design, known = _checked(self, rows // N, M), checked_estimate(estimate, H, N)
        if (
            N > 1 or design.link != "rzf"
        ):  # under RZF a bad entry shows in the rates, which spares a pass over H
            validation.channel("H", frames.reshape(np.shape(H)))
        with np.errstate(invalid="ignore", over="ignore"):
            result = design_gains(design, frames.reshape(-1, rows, M), known).rates(design.p)
        if not np.isfinite(result).all():
            validation.channel("H", frames.reshape(np.shape(H)))
            raise ValueError(
                f"alpha = {self.alpha} is too small for these channels: H F F^H H^H + alpha I is singular"
            )
        return result if subcarriers == 1 else result.reshape(T, subcarriers, -1).mean(1)


def _checked(design: Design, users: int, antennas: int) -> Design:
    """The design with plain arrays, or a ValueError if it does not fit a channel of these sizes."""
    F, N, W = validation.complex_array("F", design.F), design.user_antennas, design.W
    if F.ndim != 2 or len(F) != antennas or not F.size:
        raise ValueError(f"F must have shape ({antennas}, chains) for {antennas} antennas, not {F.shape}")
    validation.finite("F", F)
    p = validation.per_user("p", design.p, zero=True)
    if len(p) != users:
        raise ValueError(f"p must have shape ({users},), one power a user, not {np.shape(design.p)}")
    if W is not None:
        W = validation.complex_array("W", W)
        if W.ndim != 3 or W.shape[:2] != (users, N):
            raise ValueError(f"W must have shape (K, N, R) = ({users}, {N}, R), not {W.shape}")
        validation.finite("W", W)
    validation.receiver(N, None if W is None else W.shape[2], design.streams)
    link = resolve(design.link)
    if not (
        isinstance(link, Rzf) and design.streams == 1
    ):  # its regularisation lets it rate any number of users
        link.check(users, design.streams, F.shape[1])
    return replace(design, F=F, p=p, alpha=validation.number("alpha", design.alpha, 0), W=W)


def checked_frames(name: str, H: ArrayLike, user_antennas: int = 1) -> Complex:
    """H as (T, subcarriers, K N, M), with a row for each antenna of each user."""
    shape = np.shape(H) if isinstance(H, np.ndarray) else (H := validation.complex_array(name, H)).shape
    N = validation.whole("user_antennas", user_antennas, most=validation.MAX_ANTENNAS)
    sample = ("users", "antennas") if N == 1 else ("users", "user antennas", "antennas")
    if len(shape) - len(sample) not in (1, 2) or (N > 1 and shape[-2] != N):
        wanted = "K, M" if N == 1 else f"K, {N}, M"
        hint = ". If users have several antennas, give user_antennas" if N == 1 and len(shape) > 4 else ""
        raise ValueError(
            f"{name} must have shape (frames, {', '.join(sample)}) = (T, {wanted}), "
            f"or (T, subcarriers, {wanted}), not {shape}{hint}"
        )
    axes = (*("frames", "subcarriers")[: len(shape) - len(sample)], *sample)
    if 0 in shape:
        raise ValueError(f"{name} has no {axes[shape.index(0)]}: its shape is {shape}")
    K, subcarriers = shape[-len(sample)], shape[1] if "subcarriers" in axes else 1
    validation.sizes(name, shape[0], subcarriers * N, K, shape[-1])
    return validation.complex_array(name, H).reshape(shape[0], -1, K * N, shape[-1])


def checked_estimate(estimate: ArrayLike | None, H: ArrayLike, user_antennas: int) -> Complex | None:
    """An estimate of H as samples (T x subcarriers, K N, M), or None if there is none."""
    if estimate is None:
        return None
    known = validation.complex_array("estimate", estimate)
    if known.shape != np.shape(H):
        raise ValueError(f"estimate must have the shape of H, {np.shape(H)}, not {known.shape}")
    validation.channel("estimate", known)
    return known.reshape(-1, known.shape[-2] * (known.shape[-3] if user_antennas > 1 else 1), known.shape[-1])


def effective_channels(
    design: Design, H: Samples, estimate: Samples | None
) -> tuple[Complex, Complex | None]:
    """H F behind the combiners, (T, K R, S), and what the baseband knows of it if that differs."""
    F = design.precoder
    true, known = (X if X is None else expanded(effective(X, F)) for X in (H, estimate))
    assert true is not None
    if design.W is not None:
        true, known = combined(design.W, true), known if known is None else combined(design.W, known)
    if design.mask is not None:
        known = (true if known is None else known) * design.mask.repeat(true.shape[1] // len(design.p), 0)
    return true, known


def design_gains(design: Design, H: Samples, estimate: Samples | None = None) -> Gains:
    """The gains of a sound design on samples (T, K N, M). Every design is scored through this."""
    outputs = design.user_antennas if design.W is None else design.W.shape[2]
    estimated = estimate is not None or design.mask is not None
    model = rate_model(resolve(design.link), len(design.p), outputs, design.streams, estimated)
    if not estimated and design.W is None:
        return model.gains_of(H, design.precoder, design.alpha)
    true, known = effective_channels(design, H, estimate)
    E = true if known is None else np.concatenate([true, known], axis=1)
    return model.gains((E, NO_FACTOR), gram(design.precoder), design.alpha)


def design_beams(design: Design, H: Samples, estimate: Samples | None = None) -> Complex:
    """The beams (T, M, K d) that a sound design sends, at their powers."""
    (true, known), link, K, F = (
        effective_channels(design, H, estimate),
        resolve(design.link),
        len(design.p),
        design.precoder,
    )
    known = (true if known is None else known).reshape(len(true), K, -1, F.shape[1])
    G = GeneralModel(link, K, known.shape[2], design.streams).basebands(
        known, gram(F), design.p, design.alpha
    )
    return F @ G * np.sqrt(design.p.sum() if link.allocates else design.p.repeat(design.streams))


def rates(
    H: ArrayLike,
    F: ArrayLike,
    p: ArrayLike,
    alpha: float,
    *,
    W: ArrayLike | None = None,
    link: str | Link = "rzf",
    estimate: ArrayLike | None = None,
    user_antennas: int = 1,
    streams: int = 1,
) -> Real:
    """The users' rates behind any RF precoder, for y = H x with unit noise.

    To rate a whole `Design`, use `Design.rates`, which also knows its link, fixed baseband and mask.

    Parameters
    ----------
    H : complex array (T, K, M)
        The true channel of K users and M antennas in T frames. If `user_antennas` is N > 1, it is
        (T, K, N, M). An axis of subcarriers may follow T.
    F : complex array (M, S)
        The RF precoder, for S RF chains.
    p : real array (K,)
        The users' powers, against unit noise. A user's streams share its power equally.
    alpha : float
        The regularisation of RZF, whose beams are the columns of F E^H (E E^H + alpha I)^-1 with E = H F.
    W : complex array (K, N, R), optional
        The users' analog combiners. Without them, each user has a digital receiver.
    link : str or Link
        The baseband: "rzf", "zf", "mrt", "bd", "wmmse", or your own.
    estimate : complex array shaped like H, optional
        What the baseband knows of H. By default it knows H exactly.
    user_antennas, streams : int
        N, and the number d of streams for each user.

    Returns
    -------
    real array (T, K)
        In bit/s/Hz, averaged over the subcarriers.

    Raises
    ------
    ValueError
        If the shapes do not fit together, or an entry is not finite.

    Examples
    --------
    >>> import numpy as np, thp
    >>> thp.rates(np.eye(2)[None], F=np.eye(2), p=[3, 1], alpha=0.0, link="zf").round(6)
    array([[2., 1.]])
    """
    sizes = {"user_antennas": user_antennas, "streams": streams}
    return Design(F, p, alpha, W=W, link=link, **sizes).rates(H, estimate)  # type: ignore[arg-type]
