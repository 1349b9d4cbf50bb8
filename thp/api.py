"""The entry points for scripts: they check their arguments and resolve names."""

import importlib
import inspect
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from thp.core import validation
from thp.core.arrays import Complex, Real
from thp.design import Design, checked_estimate, checked_frames
from thp.links.base import Link
from thp.links.estimates import imitate_estimate
from thp.links.general import resolve
from thp.method import Method, Online, OnlineMethod, reason_to_skip, updater
from thp.optim.samples import GrowingArray
from thp.problems.base import Problem
from thp.rf.base import Structure
from thp.simulation import scorer
from thp.task import Task

PROBLEMS = {
    "sum_rate": "thp.problems.SumRate",
    "pfs": "thp.problems.Pfs",
    "power_min": "thp.problems.PowerMin",
    "max_min": "thp.problems.MaxMin",
    "energy_efficiency": "thp.problems.EnergyEfficiency",
}
STRUCTURES = {
    "full_dps": "thp.rf.FullDps",
    "full_codebook": "thp.rf.FullCodebook",
    "partial_dps": "thp.rf.PartialDps",
    "partial_codebook": "thp.rf.PartialCodebook",
}
METHODS = {
    "ssca": "thp.ssca.Ssca",
    "ssca_paper": "thp.ssca.SscaPaper",
    "saa": "thp.baselines.saa.Saa",
    "slnr_max": "thp.baselines.slnr_max.SlnrMax",
    "slnr_max_raw": "thp.baselines.slnr_max.SlnrMaxRaw",
    "jsdm": "thp.baselines.jsdm.Jsdm",
    "jsdm_per_group": "thp.baselines.jsdm.JsdmPerGroup",
    "cb": "thp.baselines.cb.Cb",
}
GOALS = ("power_db", "target_rate", "weights", "max_power_db", "confidence")
PerUser = float | Sequence[float] | Real


def _resolve(argument: str, value: Any, kind: type, names: dict[str, str], **settings: Any) -> Any:
    """The object itself, or the named one with those of the settings that apply to it."""
    given = {key: setting for key, setting in settings.items() if setting is not None}
    if isinstance(value, kind):
        if given:
            raise ValueError(
                f"{next(iter(given))} cannot be given with a {argument} object: set it on the object"
            )
        return value
    if isinstance(value, type):
        raise ValueError(
            f"{argument} must be an object and not a class: write {value.__name__}(), with brackets"
        )
    module, _, name = names[validation.one_of(argument, value, names)].rpartition(".")
    chosen = getattr(importlib.import_module(module), name)
    return chosen(**{key: given[key] for key in given if key in inspect.signature(chosen).parameters})


def _task(
    problem: Problem, rf: Structure, frame: tuple[int, ...], *, chains: int, rows: int, seed: int, **link: Any
) -> Task:
    """For frames of shape (subcarriers, K N, M). `link` holds the link and the sizes of a user."""
    users = frame[1] // link["user_antennas"]
    task = Task(
        problem, rf.sized(frame[2], chains, rows), users, validation.whole("seed", seed, 0), frame[0], **link
    )
    task.link.check(users, task.streams, chains)
    problem.check(users)
    return task.copied()


def _link_settings(
    link: str | Link, user_antennas: int, user_chains: int | None, streams: int
) -> dict[str, Any]:
    validation.receiver(user_antennas, user_chains, streams)
    return {
        "link": resolve(link),
        "user_antennas": user_antennas,
        "user_chains": user_chains,
        "streams": streams,
    }


def _posed(method: Method, name: object, task: Task) -> Task:
    if reason := reason_to_skip(method, task.copied()):
        raise ValueError(f"method {name!r} does not apply: {reason}")
    return method._posed(task)


def _parts(problem: Any, rf: Any, bits: int | None, *goals: Any) -> tuple[Problem, Structure]:
    if bits is not None:
        validation.whole("bits", bits)
    chosen = _resolve("problem", problem, Problem, PROBLEMS, **dict(zip(GOALS, goals, strict=True)))
    return chosen, _resolve("rf", rf, Structure, STRUCTURES, bits=bits)


def _with_status_and_warning(
    design: Design, H: Complex, estimate: Complex | None, task: Task, method: Method
) -> Design:
    """The design with its status. A limit that it breaks is added to its warning."""
    design = scorer.with_status(design, H, estimate, task, method.hardware)
    broken = scorer.violation(design, H, task, method.hardware)
    return replace(design, warning="; ".join(filter(None, [broken, design.warning])) or None)


def _read_only(array: Complex) -> Complex:
    view = array.view()
    view.flags.writeable = False
    return view


def solve(
    H: ArrayLike,
    problem: str | Problem = "sum_rate",
    rf: str | Structure = "full_dps",
    method: str | Method = "ssca",
    *,
    chains: int = 16,
    bits: int | None = None,
    power_db: float | None = None,
    target_rate: PerUser | None = None,
    weights: PerUser | None = None,
    max_power_db: float | None = None,
    confidence: float | None = None,
    rows: int = 1,
    seed: int = 0,
    link: str | Link = "rzf",
    estimate: ArrayLike | None = None,
    user_antennas: int = 1,
    user_chains: int | None = None,
    streams: int = 1,
) -> Design:
    """Design a two-timescale hybrid precoder from samples of the channel.

    The users receive y = H x plus noise of unit power. A setting that does not apply to the chosen problem
    or structure is ignored.

    Parameters
    ----------
    H : complex array (T, K, M)
        The channel of K users and M antennas in T frames. If `user_antennas` is N > 1, it is (T, K, N, M).
        An axis of subcarriers may follow T. Power and noise are then those of one subcarrier.
    problem : str or Problem
        "sum_rate", "pfs", "max_min", "power_min" or "energy_efficiency", or an object.
    rf : str or Structure
        "full_dps", "partial_dps", "full_codebook" or "partial_codebook", or an object.
    method : str or Method
        "ssca", "ssca_paper", "saa", "slnr_max", "slnr_max_raw", "jsdm", "jsdm_per_group" or "cb", or an
        object.
    chains : int
        S, the number of RF chains.
    bits : int, optional
        The resolution of the phase shifters. By default the phases are continuous.
    power_db : float, optional
        The power budget in dB over the noise. The default is 10.
    target_rate : float or K floats, optional
        For "power_min": each user's rate in bit/s/Hz. The default is 2.
    weights : float or K floats, optional
        The users' weights in the objective. The default is 1.
    max_power_db : float, optional
        For "power_min": the power in dB at which it gives up.
    confidence : float, optional
        For "power_min": the probability with which all targets should also hold on new frames.
    rows : int
        The rows of a planar array, which the DFT codebooks follow. 1 is a linear array.
    seed : int
        The seed of the method's own random numbers.
    link : str or Link
        The baseband: "rzf", "zf", "mrt", "bd" or "wmmse", or an object.
    estimate : complex array shaped like H, optional
        What the baseband knows of each sample. By default it knows H exactly.
    user_antennas : int
        N, the antennas of each user.
    user_chains : int, optional
        R, the RF chains behind each user's analog combiner. By default the receivers are digital.
    streams : int
        d, the data streams of each user.

    Returns
    -------
    Design
        Its `status` is "infeasible" if a rate target cannot be met. Its `warning` says if it wastes power,
        or breaks a limit of the power or the hardware.

    Raises
    ------
    ValueError
        If an argument is wrong, or if the method does not apply. The message names the cause.

    Examples
    --------
    >>> import thp
    >>> frames = thp.draw(antennas=16, users=2, frames=100, train=50)
    >>> design = thp.solve(frames.train, chains=4, power_db=10)
    >>> design.F.shape, design.status
    ((16, 4), 'ok')
    >>> design.rates(frames.score).shape  # on frames that it has not seen
    (50, 2)
    """
    settings = _link_settings(link, user_antennas, user_chains, streams)
    frames = checked_frames("H", H, user_antennas)
    validation.channel("H", frames.reshape(np.shape(H)))
    samples, known = frames.reshape(-1, *frames.shape[2:]), checked_estimate(estimate, H, user_antennas)
    parts = _parts(problem, rf, bits, power_db, target_rate, weights, max_power_db, confidence)
    task = _task(*parts, frames.shape[1:], chains=chains, rows=rows, seed=seed, **settings)
    chosen: Method = _resolve("method", method, Method, METHODS)
    task = _posed(chosen, method, task)
    shown, shown_estimate = (X if X is None else _read_only(task.shaped(X)) for X in (samples, known))
    assert shown is not None
    design = chosen.fit(shown, task.copied().for_samples(shown, shown_estimate))
    return _with_status_and_warning(design, samples, known, task, chosen)


class OnlineSolver:
    """`solve`, one frame at a time. It has a design that can be built after every frame.

    The first frame fixes the numbers of users and antennas. The solver stores every frame that it is given,
    so its memory grows. Create a new solver for each super-frame, or set `track`.

    Parameters
    ----------
    problem, rf, method
        As for `solve`. The method must learn online, as "ssca" and "ssca_paper" do.
    chains, bits, power_db, target_rate, weights, max_power_db, confidence, rows, seed
        As for `solve`.
    track : bool
        If True, "ssca" forgets old frames. It then follows users who move, and can run for ever.
    link, user_antennas, user_chains, streams
        As for `solve`.

    Raises
    ------
    ValueError
        If an argument is wrong, or if the method does not learn online.

    Examples
    --------
    >>> import thp
    >>> solver = thp.OnlineSolver(chains=4)
    >>> for frame in thp.draw(antennas=16, users=2, frames=100, train=50).train:
    ...     solver.update(frame)
    ...     F = solver.design.F  # for the next frame
    >>> solver.close().status
    'ok'
    """

    def __init__(
        self,
        problem: str | Problem = "sum_rate",
        rf: str | Structure = "full_dps",
        method: str | OnlineMethod = "ssca",
        *,
        chains: int = 16,
        bits: int | None = None,
        power_db: float | None = None,
        target_rate: PerUser | None = None,
        weights: PerUser | None = None,
        max_power_db: float | None = None,
        confidence: float | None = None,
        rows: int = 1,
        seed: int = 0,
        track: bool = False,
        link: str | Link = "rzf",
        user_antennas: int = 1,
        user_chains: int | None = None,
        streams: int = 1,
    ) -> None:
        self._parts = _parts(problem, rf, bits, power_db, target_rate, weights, max_power_db, confidence)
        self._method = _resolve("method", method, Method, METHODS, track=track or None)
        if track and not getattr(self._method, "track", False):
            raise ValueError(f"method {method!r} cannot track a changing channel: use method='ssca'")
        if not isinstance(self._method, OnlineMethod):
            raise ValueError(
                f"method {method!r} is not online, so it cannot learn frame by frame: "
                "use method='ssca' or method='ssca_paper'"
            )
        self._name, self._settings = method, _link_settings(link, user_antennas, user_chains, streams)
        self._settings |= {
            "chains": validation.whole("chains", chains),
            "rows": validation.whole("rows", rows),
            "seed": validation.whole("seed", seed, 0),
        }
        self._run: tuple[Task, Online] | None = None
        self._frames, self._estimates = GrowingArray(), GrowingArray()

    def update(self, H: ArrayLike, estimate: ArrayLike | None = None) -> None:
        """Learn from one frame.

        Parameters
        ----------
        H : complex array (K, M) or (subcarriers, K, M)
            The frame's channel. If users have N > 1 antennas, (K, N, M) takes the place of (K, M).
        estimate : complex array of the same shape, optional
            What the baseband knows of H. Give it in every frame, or in none.
        """
        sample, N = validation.complex_array("H", H), self._settings["user_antennas"]
        if sample.ndim - (N > 1) not in (2, 3):
            axes = "K, M" if N == 1 else "K, N, M"
            raise ValueError(
                f"H must be one frame, of shape ({axes}) or (subcarriers, {axes}), not {sample.shape}"
            )
        frame, known = checked_frames("H", sample[None], N)[0], checked_estimate(estimate, sample, N)
        validation.channel("H", sample)
        task, _ = self._run or self._begin(frame.shape, known is not None)
        if len(self._frames.samples) and frame.shape != self._frames.samples.shape[1:]:
            first = task.shaped(self._frames.samples[0]).shape
            raise ValueError(f"H must keep the first frame's shape {first}, not {sample.shape}")
        if task.estimated != (known is not None):
            raise ValueError("estimate must be given in every frame or in none, as in the first")
        self._frames.add(frame[None])
        if known is not None:
            self._estimates.add(known[None])
        self._update(task.shaped(frame.copy()), None if known is None else task.shaped(known.copy()))

    def _begin(self, frame: tuple[int, ...], estimated: bool) -> tuple[Task, Online]:
        task = _task(*self._parts, frame, **self._settings)
        task = _posed(
            self._method, self._name, replace(task, _estimator=self._imitate) if estimated else task
        )
        self._run = task, self._method.begin(task.copied())
        self._frames, self._estimates = (GrowingArray(self._run[1].memory) for _ in range(2))
        self._update = updater(self._run[1])
        return self._run

    def _samples(self) -> tuple[Complex, Complex | None]:
        """The stored frames as samples, and their estimates."""
        shape, estimates = (-1, *self._frames.samples.shape[2:]), self._estimates.samples
        return self._frames.samples.reshape(shape), estimates.reshape(shape) if len(estimates) else None

    def _imitate(self, H: Complex) -> Complex:
        (task, _), (samples, estimates) = self._started(), self._samples()
        assert estimates is not None
        return imitate_estimate(task.shaped(samples), task.shaped(estimates), H)

    def _started(self) -> tuple[Task, Online]:
        if self._run is None:
            raise ValueError("there is no design before the first frame: call update(H) first")
        return self._run

    @property
    def design(self) -> Design:
        """Give the design to use in the next frame. Call `update` at least once before this.

        Returns
        -------
        Design
            A design whose F (M, S) the hardware can build. Only `close` judges whether a design meets the
            targets.
        """
        task, online = self._started()
        return task.completed(online.current())

    def close(self) -> Design:
        """Give the final design for the frames so far. More calls of `update` may follow.

        Returns
        -------
        Design
            The design after the closing step, with its status, as `solve` returns it.
        """
        task, online = self._started()
        return _with_status_and_warning(online.close(), *self._samples(), task, self._method)
