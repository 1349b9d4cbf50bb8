"""The arguments of `thp.solve` and `thp.OnlineSolver`, checked, with their names resolved."""

import importlib
import inspect
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from thp.constraints.base import Constraint
from thp.core import doubts, validation
from thp.core.arrays import Index, Real
from thp.design import Design, checked_array, checked_offsets
from thp.links.general import resolve
from thp.method import Method, posed
from thp.problems.base import Problem
from thp.rf.base import Structure
from thp.samples import Samples
from thp.scope import reason_to_skip
from thp.simulation import scorer
from thp.simulation.trial import try_out
from thp.system import System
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
    "digital": "thp.rf.Digital",
    "delay_lines": "thp.rf.DelayLines",
    "dynamic_subarrays": "thp.rf.DynamicSubarrays",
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
    "random_tuning": "thp.baselines.tuning.RandomTuning",
    "max_gain": "thp.baselines.tuning.MaxGain",
}
GOALS = ("power_db", "target_rate", "weights", "max_power_db", "confidence")
SYSTEM_KEYS = ("user_antennas", "user_chains", "streams", "stations")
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


def _checked_constraints(given: Any) -> tuple[Constraint, ...]:
    constraints = (given,) if isinstance(given, Constraint | type | str) else tuple(given or ())
    for each in constraints:
        if not isinstance(each, Constraint):
            raise ValueError(
                f"constraints must be a list of objects such as thp.constraints.Sensing(), not {each!r}"
            )
    return constraints


def _checked_serving(given: Any, system: System) -> Index | None:
    if given is None:
        return None
    serving = checked_array("serving", given, "(K,)", (system.users,))
    if not np.isin(serving, np.arange(system.stations)).all():
        raise ValueError(
            f"serving must give each user's station, from 0 to {system.stations - 1}, not {given}"
        )
    return serving.real.astype(np.int64) if system.stations > 1 else None


class Request:
    """`given` holds the arguments by their names. The samples then decide the users and the antennas."""

    def __init__(self, given: dict[str, Any]) -> None:
        self._given, bits = given, given["bits"]
        chains = validation.whole("chains", given["chains"])
        self._system = System(0, chains, 0, **{key: given[key] for key in SYSTEM_KEYS})
        self._system.check()
        self._constraints = _checked_constraints(given["constraints"])
        self._link, self._seed = resolve(given["link"]), validation.whole("seed", given["seed"], 0)
        self._rows = validation.whole("rows", given["rows"])
        goals = {key: given[key] for key in GOALS}
        self._problem = _resolve("problem", given["problem"], Problem, PROBLEMS, **goals)
        bits = bits if bits is None else validation.whole("bits", bits)
        self._rf = _resolve("rf", given["rf"], Structure, STRUCTURES, bits=bits)
        track = given.get("track") or None
        self.method: Method = _resolve("method", given["method"], Method, METHODS, track=track)
        self.doubts = doubts.Doubts()

    def task(self, samples: Samples) -> Task:
        """The method's task on samples like these, or a ValueError if it does not apply."""
        (rows, columns), stations = samples.true.shape[1:], self._system.stations
        if columns % stations:
            raise ValueError(f"the {columns} antennas of H do not divide among {stations} stations")
        system = replace(self._system, antennas=columns // stations, users=rows // self._system.user_antennas)
        task = Task.of(
            self._problem,
            self._rf.sized(system.antennas, system.chains, self._rows),
            self._link,
            system,
            seed=self._seed,
            subcarriers=samples.subcarriers,
            offsets=checked_offsets(self._given["offsets"], samples.subcarriers),
            constraints=self._constraints,
            serving=_checked_serving(self._given["serving"], system),
        )
        task.link.check(task.users, task.streams, task.rf.chains)
        task.problem.check(task.users)
        if reason := reason_to_skip(self.method, task.copied()):
            raise ValueError(f"method {self._given['method']!r} does not apply: {reason}")
        task = posed(self.method, task.copied())
        with doubts.collecting(self.doubts):
            try_out(task, samples)
        return task

    def judged(self, design: Design, samples: Samples, task: Task) -> Design:
        """The design with its status. Any broken limit or doubt so far is added to its warning."""
        self.doubts.final = None
        with doubts.collecting(self.doubts), doubts.in_final_rating():
            design = scorer.with_status(design, samples, task, self.method.hardware)
        broken = scorer.violation(design, samples, task, self.method.hardware)
        return replace(design, warning=doubts.joined(broken, *self.doubts.texts(), design.warning))
