"""What a method is given: the problem, the hardware and the link."""

import contextlib
import copy
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from thp.blocks import Block, Priorities, Values, of_part
from thp.constraints.base import Constraint, StationPower
from thp.core.arrays import Complex, Index, Real
from thp.core.streams import stream
from thp.design import Design, values_of
from thp.links.base import Link, link_variables
from thp.links.combiners import Combiners
from thp.links.estimates import ErrorModel
from thp.links.general import LINKS, NAMES, resolve
from thp.links.model import RateModel
from thp.links.scheduling import Scheduling, equal, priorities
from thp.links.traced import rate_model
from thp.problems.base import Problem
from thp.problems.utility import traced_once
from thp.rf.base import Inventory, Structure
from thp.rf.stations import Stations
from thp.rf.tunable import Matrices, TunableStructure
from thp.samples import Samples
from thp.stages import Layout, Stages
from thp.system import System
from thp.tunable import TunableRows, TunableSamples


def _own_copy(part: Any) -> Any:
    """A deep copy. Attributes that cannot be copied, such as an open file, are shared."""
    try:
        return copy.deepcopy(part)
    except Exception:
        own = copy.copy(part)
        for name, value in vars(part).items():
            with contextlib.suppress(Exception):
                vars(own)[name] = copy.deepcopy(value)
        return own


@dataclass(frozen=True)
class Task:
    """All that a method knows, besides its training samples. Each method gets a copy of its own.

    Attributes
    ----------
    problem : Problem
        What is wanted of the rates and powers.
    rf : Structure
        The RF hardware. `rf.antennas` is M, and `rf.chains` is S.
    users : int
        K.
    seed : int
        The number of the drop. Use `rng()` for random numbers.
    subcarriers : int
        So many consecutive samples make one frame.
    learned : dict of arrays
        What the method's `pretrain` returned.
    link : Link
        The baseband under which the design will be scored.
    estimate : complex array or None
        What the baseband knows of the samples that `fit` gets. None means that it knows them exactly.
    user_antennas : int
        N, the antennas of each user.
    user_chains : int or None
        R, the RF chains behind each user's analog combiner. None is a digital receiver.
    streams : int
        d, the data streams of each user.
    user_rows : int
        The rows of a user's array. 1 is a linear array.
    offsets : real array (subcarriers,) or None
        (f - fc) / fc for each subcarrier, if the carrier is known.
    constraints : tuple of Constraint
        The limits on means that the design must keep.
    serving : integer array (K,) or None
        Each user's station, if the stations do not cooperate. With several stations, `rf` and `problem`
        describe all of them together.

    Examples
    --------
    >>> import thp
    >>> task = thp.Task(thp.problems.SumRate(), thp.rf.FullDps().sized(antennas=16, chains=4), users=2)
    >>> task.rf.chains, task.problem.power_db
    (4, 10.0)
    """

    problem: Problem
    rf: Structure
    users: int
    seed: int = 0
    subcarriers: int = 1
    learned: Mapping[str, np.ndarray] = field(default_factory=dict, compare=False)
    link: Link = field(default=LINKS["rzf"], compare=False)
    estimate: Complex | None = field(default=None, compare=False)
    user_antennas: int = 1
    user_chains: int | None = None
    streams: int = 1
    user_rows: int = 1
    # The array that `estimate` belongs to, and what draws estimates of other samples.
    _samples: Complex | None = field(default=None, compare=False, repr=False)
    _estimator: Callable[[Complex], Complex] | None = field(default=None, compare=False, repr=False)
    offsets: Real | None = field(default=None, compare=False, kw_only=True)
    constraints: tuple[Constraint, ...] = field(default=(), compare=False, kw_only=True)
    serving: Index | None = field(default=None, compare=False, kw_only=True)

    def __post_init__(self) -> None:
        object.__setattr__(self, "link", resolve(self.link))
        if self.problem.sees_hardware and self.problem.inventory is None:
            object.__setattr__(self, "problem", self.problem.on(self.rf.inventory()))

    def digital(self) -> Self:
        """This task for a transmitter and users with a chain for each antenna, and no phase shifters."""
        parts = Inventory(self.rf.antennas, self.rf.antennas, 0, stations=self.stations)
        problem = self.problem.on(parts) if self.problem.sees_hardware else self.problem
        return replace(self, problem=problem, user_chains=None)

    def rng(self) -> np.random.Generator:
        """A fresh generator on the method's own stream."""
        return stream(self.seed, "method")

    # The rest serves the solvers and the simulation, and is not public.

    @classmethod
    def of(cls, problem: Problem, rf: Structure, link: Link, system: System, **others: Any) -> Self:
        """The task for a system. The structure is that of one station, and knows its sizes."""
        if system.stations > 1:
            rf, problem = Stations(rf, system.stations), copy.copy(problem)
            if problem.power_db is not None:
                problem.power_db += 10 * math.log10(system.stations)
        users = {name: getattr(system, name) for name in ("users", "user_antennas", "user_chains", "streams")}
        return cls(problem, rf, link=link, **users, **others)

    @property
    def outputs(self) -> int:
        """The RF chains of a user: R, or N for a digital receiver."""
        return self.user_chains or self.user_antennas

    @property
    def bits(self) -> int | None:
        """The resolution of the combiners' phase shifters, which is that of the base station's."""
        return getattr(self.rf, "bits", None)

    @property
    def combiners(self) -> Combiners | None:
        """The block of the users' analog combiners, if they have any."""
        shape = self.users, self.user_antennas, self.outputs
        return Combiners(shape, self.bits) if self.user_chains else None

    @property
    def stations(self) -> int:
        return self.rf.count if isinstance(self.rf, Stations) else 1

    @property
    def limits(self) -> tuple[Constraint, ...]:
        """The constraints, and then the budget of each of several stations."""
        if self.stations == 1 or self.problem.power_db is None:
            return self.constraints
        return *self.constraints, StationPower(self.stations, self.problem.power_limit(1.0) / self.stations)

    @cached_property
    def link_variables(self) -> dict[str, Any]:
        return link_variables(self.link, self.users)

    @cached_property
    def usual_values(self) -> Values:
        """Those of the link's variables, for a design that has none of its own."""
        return {name: kind.usual() for name, kind in self.link_variables.items()}

    @cached_property
    def priorities(self) -> list[str]:
        """The names of the link's priorities, which no block moves."""
        return [name for name, kind in self.link_variables.items() if isinstance(kind, Priorities)]

    def blocks(self, samples: Samples) -> dict[str, Block]:
        """The blocks of slow variables that a solver moves on such samples, by name."""
        own: Mapping[str, Block] = (
            self.rf.declared_variables if isinstance(self.rf, TunableStructure) else {"F": self.rf}
        )
        of_link = {name: kind for name, kind in self.link_variables.items() if name not in self.priorities}
        return {**own, **({"W": self.combiners} if self.combiners else {}), **samples.blocks, **of_link}

    @cached_property
    def model(self) -> RateModel:
        """What computes the rates and limits of a finished design, behind any combiners."""
        return rate_model(self.link, self.users, self.outputs, self.streams, self.limits)

    @cached_property
    def solver_model(self) -> RateModel:
        """The same for designs that are not `finished`, whose powers stand for any priorities."""
        names = [name.removeprefix("link.") for name in self.priorities]
        return Scheduling(self.model, names, self.users) if names else self.model

    @cached_property
    def layout(self) -> Layout:
        mask = None if self.serving is None else np.eye(self.stations)[self.serving]
        matrices = Matrices(self.rf, self.offsets) if isinstance(self.rf, TunableStructure) else None
        return Layout(mask, matrices, self.stations)

    @property
    def follows_subcarrier(self) -> bool:
        """Whether F is not the same matrix on every subcarrier as at the carrier."""
        return bool(self.layout.matrices and self.layout.matrices.follows_offsets)

    def stages(self, design: Design, samples: Samples, model: RateModel | None = None) -> Stages:
        """A sound design on these samples. Every design is scored through this."""
        layout = self.layout if design.mask is None else self.layout._replace(mask=design.mask)
        return Stages(model or self.model, samples, self.usual_values | values_of(design), layout)

    def design(self, values: Values, p: Real, alpha: float) -> Design:
        """The design with this value of each block."""
        variables = {name: value for name, value in values.items() if "." in name}
        from_variables = isinstance(self.rf, TunableStructure) and of_part("rf", values)
        F = self.rf.at_carrier(values) if from_variables else values["F"]  # type: ignore[attr-defined]
        return Design(F, p, alpha, W=values.get("W"), variables=variables)

    def copied(self) -> Self:
        """A task that shares nothing with this one that its holder could change."""
        learned = {name: array.copy() for name, array in self.learned.items()}
        names = "problem", "rf", "link", "offsets", "serving"
        copies = {name: _own_copy(getattr(self, name)) for name in names}
        traced_once(copies["problem"])
        return replace(self, **copies, constraints=tuple(map(_own_copy, self.constraints)), learned=learned)

    def with_estimator(self, estimator: Callable[[Complex], Complex]) -> Self:
        """This task with a function that draws the estimates of any samples."""
        return replace(self, _estimator=estimator)

    def for_samples(self, H: Complex, estimate: Complex | None) -> Self:
        """This task for a call of `fit` with these samples and their estimate."""
        if estimate is None:
            return self
        estimator = self._estimator or (lambda other: imitate(self.samples(H, estimate), self.users, other))
        return replace(self, estimate=estimate, _samples=H, _estimator=estimator)

    def shaped(self, rows: Complex) -> Complex:
        """Samples (T, K N, M) as methods get them, with an axis for the users' antennas if N > 1."""
        return rows.reshape(len(rows), self.users, -1, rows.shape[-1]) if self.user_antennas > 1 else rows

    def shown(self, samples: Samples, copy: bool = True) -> tuple[Any, Any]:
        """H and its estimate for a method, read-only. Without `copy`, their `base` shows other frames."""

        def read_only(array: np.ndarray) -> np.ndarray:
            array = array.copy() if copy else array.view()
            array.flags.writeable = False
            return array

        def for_method(rows: Any) -> Any:
            if isinstance(rows, TunableRows):
                arrays = {name: read_only(array) for name, array in rows.frames.arrays.items()}
                return rows.frames.with_frames(arrays)
            return read_only(self.shaped(rows))

        return for_method(samples.true), None if samples.known is None else for_method(samples.known)

    def samples(self, H: Complex, estimate: Complex | None = None, like: Samples | None = None) -> Samples:
        """A method's samples as one value, with any trace of those `like` them. See `estimate_of`."""
        estimate = self.estimate_of(H) if estimate is None else estimate
        return Samples.of(H, estimate, self.user_antennas, self.subcarriers, like)

    def estimate_of(self, H: Complex) -> Complex | None:
        """What the baseband knows of H: `estimate` for the samples that `fit` got, and else a new one."""
        given: Any = self._samples
        tunable = isinstance(H, TunableSamples) or isinstance(given, TunableSamples)
        if self._estimator is None or H is given or (not tunable and np.array_equal(H, given)):
            return self.estimate
        if isinstance(H, TunableSamples):
            raise ValueError(
                "give the estimate of these tunable samples, such as the same slice of task.estimate"
            )
        return self._estimator(H)

    def completed(self, design: Design, **changes: Any) -> Design:
        """A copy of the design with this task's link and users, so that it can compute its rates."""
        if self.layout.matrices:
            changes |= {"offsets": self.offsets, "rf": self.rf if self.follows_subcarrier else None}
        if (mask := self.layout.mask) is not None:
            own = mask.repeat(np.shape(design.F)[-1] // self.stations, 1)
            changes["mask"] = own if design.mask is None else own * design.mask
        link = NAMES.get(type(self.link), self.link)
        return replace(design, link=link, user_antennas=self.user_antennas, streams=self.streams, **changes)

    def finished(self, design: Design, **changes: Any) -> Design:
        """A solver's design, `completed`, with any priorities that its powers stand for."""
        if self.priorities:
            variables = design.variables | dict.fromkeys(self.priorities, priorities(design.p))
            changes |= {"variables": variables, "p": equal(design.p)}
        return self.completed(design, **changes)


def imitate(samples: Samples, users: int, H: Complex) -> Complex:
    """Estimates of H, with errors like those of the samples."""
    held = samples.held()
    return ErrorModel.fitted(held, users).estimate(held.true, H)
