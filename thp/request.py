"""The arguments of `thp.solve` and `thp.OnlineSolver`, checked, with their names resolved."""

import importlib
import inspect
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from thp.core import doubts, validation
from thp.core.arrays import Real
from thp.design import Design
from thp.links.general import resolve
from thp.method import Method, posed, reason_to_skip
from thp.problems.base import Problem
from thp.rf.base import Structure
from thp.samples import Samples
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
RECEIVER = ("user_antennas", "user_chains", "streams")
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


class Request:
    """`given` holds the arguments by their names. The samples then decide the users and the antennas."""

    def __init__(self, given: dict[str, Any]) -> None:
        self._given, bits = given, given["bits"]
        self._system = System(
            0, validation.whole("chains", given["chains"]), 0, *(given[key] for key in RECEIVER)
        )
        self._system.check()
        self._link, self._seed = resolve(given["link"]), validation.whole("seed", given["seed"], 0)
        self._rows = validation.whole("rows", given["rows"])
        goals = {key: given[key] for key in GOALS}
        self._problem = _resolve("problem", given["problem"], Problem, PROBLEMS, **goals)
        self._rf = _resolve(
            "rf",
            given["rf"],
            Structure,
            STRUCTURES,
            bits=bits if bits is None else validation.whole("bits", bits),
        )
        self.method: Method = _resolve(
            "method", given["method"], Method, METHODS, track=given.get("track") or None
        )
        self.doubts = doubts.Doubts()

    def task(self, samples: Samples) -> Task:
        """The method's task on samples like these, or a ValueError if it does not apply."""
        rows, antennas = samples.true.shape[1:]
        system = replace(self._system, antennas=antennas, users=rows // self._system.user_antennas)
        rf = self._rf.sized(antennas, system.chains, self._rows)
        task = Task.of(
            self._problem, rf, self._link, system, seed=self._seed, subcarriers=samples.subcarriers
        )
        task.link.check(task.users, task.streams, rf.chains)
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
