"""What a method returns, and the rates that it gives."""

from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from thp.blocks import Priorities, Values
from thp.core import validation
from thp.core.arrays import Complex, Real
from thp.links.base import Link, link_variables
from thp.links.general import GeneralModel, resolve
from thp.links.linear import Rzf
from thp.links.traced import rate_model
from thp.problems.base import Problem
from thp.rf.tunable import Matrices, TunableStructure
from thp.samples import ChannelSamples, Samples
from thp.stages import Layout, Stages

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
        objective = np.array([problem.figure(cost) for cost in costs])
        return cls(objective, np.where(np.isneginf(worst), 0.0, worst))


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
    candidate : str or None
        Where a solver kept another design than that of its own steps: "rzf" for the design for exact RZF,
        "less power" for a tenth of the budget, "simpler structure", "max_gain" for that baseline's channel,
        or "ssca" for the design of `ssca`. The trace is always that of the solver's own steps.
    variables : dict of arrays
        The values of any declared variables, under names such as "channel.phases", "rf.delays" and
        "link.share".
    offsets : real array (subcarriers,) or None
        (f - fc) / fc for each subcarrier, if the structure is a `TunableStructure`.
    rf : TunableStructure, str or None
        That structure, if its matrix follows the offsets. `F` is then the matrix at the offset 0.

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
    candidate: str | None = None
    variables: dict[str, Real] = field(default_factory=dict)
    offsets: Real | None = None
    rf: TunableStructure | str | None = None

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"variables": {}} | state)  # an earlier release pickled no variables

    @property
    def precoder(self) -> Complex:
        """The (M, S) matrix that the link works behind."""
        return self.F if self.baseband is None else self.F @ self.baseband

    def rates(self, H: ChannelSamples, estimate: ChannelSamples | None = None) -> Real:
        """The rates that this design gives, with its own link, combiners, fixed baseband and mask.

        Parameters
        ----------
        H : complex array (T, K, M)
            The true channel in T frames. If users have N > 1 antennas, it is (T, K, N, M). An axis of
            subcarriers may follow T. It may also be `TunableSamples`.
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
        # Under RZF a bad entry shows in the rates, which spares a pass over H.
        N = self.user_antennas
        samples = Samples.checked(H, estimate, N, finite=N > 1 or self.link != "rzf")
        design, link = checked(self, samples.true.shape[1] // N, samples.antennas), resolve(self.link)
        if not (isinstance(link, Rzf) and self.streams == 1):  # RZF can rate any number of users
            link.check(len(design.p), design.streams, design.F.shape[1])
        with np.errstate(invalid="ignore", over="ignore"):
            result = stages_of(design, samples).gains(design.alpha).rates(design.p)
        if not np.isfinite(result).all():
            Samples.checked(H, None, N)
            raise ValueError(
                f"alpha = {self.alpha} is too small for these channels: H F F^H H^H + alpha I is singular"
            )
        by_frame = result.reshape(-1, samples.subcarriers, len(design.p))
        return by_frame.mean(1) if samples.subcarriers > 1 else result


def checked_array(name: str, value: Any, axes: str, shape: tuple[int | None, ...]) -> Complex:
    """A finite copy of this shape, in which None allows any length, or else a ValueError."""
    array = np.array(validation.complex_array(name, value))
    if array.shape != shape and (
        not array.size
        or array.ndim != len(shape)
        or any(n not in (None, m) for n, m in zip(shape, array.shape, strict=True))
    ):
        raise ValueError(
            f"{name} must have shape {axes} = {str(shape).replace('None', 'any')}, not {array.shape}"
        )
    validation.finite(name, array)
    return array


def checked(design: Design, K: int, M: int, S: int | None = None, R: int | None = None) -> Design:
    """A copy of the design with plain arrays, or a ValueError if it cannot be rated at these sizes."""
    F, N = checked_array("F", design.F, "(M, S)", (M, S)), design.user_antennas
    p, S = checked_array("p", np.atleast_1d(design.p), "(K,)", (K,)), F.shape[1]
    if p.imag.any() or p.real.min() < 0:
        raise ValueError(f"p must be real and not negative, but is {design.p}")
    optional = {"W": ("(K, N, R)", (K, N, R)), "baseband": ("(S, S)", (S, S)), "mask": ("(K, S)", (K, S))}
    given = {name: value for name in optional if (value := getattr(design, name)) is not None}
    arrays: dict[str, Any] = {name: checked_array(name, given[name], *optional[name]) for name in given}
    if "mask" in arrays:
        arrays["mask"] = arrays["mask"].real
    arrays["variables"] = {
        str(name): checked_array(name, value, "", np.shape(value)).real.copy()
        for name, value in design.variables.items()
    }
    validation.receiver(N, arrays["W"].shape[2] if "W" in arrays else None, design.streams)
    alpha = validation.number("alpha", float(design.alpha), 0)
    return replace(design, F=F, p=p.real.copy(), alpha=alpha, **arrays)


def checked_offsets(offsets: ArrayLike | None, subcarriers: int) -> Real | None:
    """One offset for each subcarrier, as a vector, or None."""
    if offsets is None:
        return None
    checked = checked_array("offsets", np.atleast_1d(offsets), "(subcarriers,)", (subcarriers,))
    if checked.imag.any() or np.abs(checked).max() >= 1:
        raise ValueError("offsets must lie between -1 and 1. Each is (f - fc) / fc, and not a frequency")
    return checked.real.copy()


def values_of(design: Design) -> Values:
    """The value of each block in a design. Behind a fixed baseband, F is no longer that of any variables."""
    keeps_rf = design.baseband is None
    kept = {name: x for name, x in design.variables.items() if keeps_rf or not name.startswith("rf.")}
    return {"F": design.precoder} | ({} if design.W is None else {"W": design.W}) | kept


def stages_of(design: Design, samples: Samples, general: bool = False) -> Stages:
    """A sound design on these samples, with no task at hand. With `general`, the model can give basebands."""
    link, K, values, matrices = resolve(design.link), len(design.p), values_of(design), None
    for name, kind in link_variables(link, K).items():
        if name not in values and not isinstance(kind, Priorities):
            raise ValueError(f"the link needs a value for {name}. Give it in thp.Design(..., variables=...)")
        values.setdefault(name, kind.usual())
    if isinstance(design.rf, str):
        raise ValueError(
            f"the design needs its structure {design.rf}, which is code and is not stored. "
            "Set design.rf to an object of it"
        )
    if design.rf is not None:
        rf = design.rf if hasattr(design.rf, "antennas") else design.rf.sized(*design.F.shape)
        matrices = Matrices(rf, checked_offsets(design.offsets, samples.subcarriers))
    sizes = link, K, design.user_antennas if design.W is None else design.W.shape[2], design.streams
    model = GeneralModel(*sizes) if general else rate_model(*sizes)
    return Stages(model, samples, values, Layout(design.mask, matrices))


def design_beams(design: Design, samples: Samples) -> Complex:
    """The beams (T, M, columns) that a sound design sends, at their powers."""
    stages = stages_of(design, samples, general=True)
    E, model = stages.effective(), stages.model
    assert isinstance(model, GeneralModel)
    powers = design.p.sum() if resolve(design.link).allocates else design.p.repeat(design.streams)
    return E.F @ model.basebands(E, design.p, design.alpha) * np.sqrt(powers)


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
