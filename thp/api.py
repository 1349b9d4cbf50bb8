"""The entry points for scripts: they check their arguments and resolve names."""

import importlib
import inspect
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from thp.core import validation
from thp.core.arrays import Real
from thp.design import Design, checked_frames
from thp.method import Method, Online, OnlineMethod, Task
from thp.optim.samples import GrowingArray
from thp.problems.base import Problem
from thp.rf.base import Structure
from thp.simulation import scorer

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
    module, _, name = names[validation.one_of(argument, value, names)].rpartition(".")
    chosen = getattr(importlib.import_module(module), name)
    return chosen(**{key: given[key] for key in given if key in inspect.signature(chosen).parameters})


def _task(problem: Problem, rf: Structure, chains: int, rows: int, seed: int, frame: tuple[int, ...]) -> Task:
    subcarriers, users, antennas = frame
    sized = rf.sized(antennas, chains, rows)
    task = Task(problem, sized, users, validation.whole("seed", seed, 0), subcarriers)
    task.link.check(users, chains)
    problem.check(users)
    return task


def _parts(problem: Any, rf: Any, bits: int | None, *goals: Any) -> tuple[Problem, Structure]:
    if bits is not None:
        validation.whole("bits", bits)
    chosen = _resolve("problem", problem, Problem, PROBLEMS, **dict(zip(GOALS, goals, strict=True)))
    return chosen, _resolve("rf", rf, Structure, STRUCTURES, bits=bits)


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
) -> Design:
    """Design F (M, S), p (K,) and alpha from channel samples H, for y = H x with unit noise.

    H is (T, K, M), or (T, subcarriers, K, M) with power and noise given per subcarrier. The settings
    from `bits` to `confidence` go to the named problem or structure, which ignores those it has no use
    for. Left out, the budget is 10 dB, the targets are 2 bit/s/Hz and the weights are 1.
    `rows` is that of a planar array, which the DFT codebooks follow.
    """
    frames = checked_frames(H)
    validation.channel("H", frames.reshape(np.shape(H)))
    parts = _parts(problem, rf, bits, power_db, target_rate, weights, max_power_db, confidence)
    task = _task(*parts, chains, rows, seed, frames.shape[1:])
    chosen: Method = _resolve("method", method, Method, METHODS)
    if reason := chosen.skip(task):
        raise ValueError(f"method {method!r} does not apply: {reason}")
    samples = frames.reshape(-1, *frames.shape[2:])
    samples.flags.writeable = False
    task = task.digital() if chosen.hardware == "digital" else task
    return scorer.with_status(chosen.fit(samples, task), samples, task, chosen.hardware)


class OnlineSolver:
    """`solve`, one frame at a time. The first frame fixes the numbers of users and antennas.

    With `track`, `ssca` follows statistics that change, in bounded memory and time a frame.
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
    ) -> None:
        self._parts = _parts(problem, rf, bits, power_db, target_rate, weights, max_power_db, confidence)
        self._method = _resolve("method", method, Method, METHODS, track=track or None)
        if track and not getattr(self._method, "track", False):
            raise ValueError(f"method {method!r} cannot track: use ssca")
        if not isinstance(self._method, OnlineMethod):
            raise ValueError(f"method {method!r} is not online: use ssca or ssca_paper")
        self._sizes = validation.whole("chains", chains), validation.whole("rows", rows)
        self._seed = validation.whole("seed", seed, 0)
        self._run: tuple[Task, Online] | None = None
        self._frames = GrowingArray()

    def update(self, H: ArrayLike) -> None:
        """Learn from one frame's sample, (K, M) or (subcarriers, K, M)."""
        sample = validation.complex_array("H", H)
        if sample.ndim not in (2, 3):
            raise ValueError(
                f"H must be one frame, of shape (K, M) or (subcarriers, K, M), not {sample.shape}"
            )
        frame = checked_frames(sample[None])[0].copy()
        validation.channel("H", sample)
        if self._run is None:
            task = _task(*self._parts, *self._sizes, self._seed, frame.shape)
            self._run = task, self._method.begin(task)
            self._frames = GrowingArray(self._run[1].memory)
        elif frame.shape != self._frames.samples.shape[1:]:
            raise ValueError(
                f"H must keep the first frame's shape {self._frames.samples.shape[1:]}, not {frame.shape}"
            )
        self._run[1].update(frame)
        self._frames.add(frame[None])

    def _started(self) -> tuple[Task, Online]:
        if self._run is None:
            raise ValueError("there is no design before the first frame: call update(H) first")
        return self._run

    @property
    def design(self) -> Design:
        """The buildable design for the next frame. Only `close` judges whether it meets the targets."""
        return self._started()[1].current()

    def close(self) -> Design:
        """The design after the closing step, as `solve` returns it. More frames may follow."""
        task, online = self._started()
        return scorer.with_status(
            online.close(), self._frames.samples.reshape(-1, *self._frames.samples.shape[2:]), task
        )
