"""What a method is given: the problem, the hardware and the link."""

import contextlib
import copy
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from thp.blocks import Block
from thp.core.arrays import Complex
from thp.core.streams import stream
from thp.design import Design
from thp.links.base import Link
from thp.links.combiners import Combiners
from thp.links.estimates import ErrorModel
from thp.links.general import LINKS, NAMES, rate_model, resolve
from thp.links.model import RateModel
from thp.problems.base import Problem
from thp.rf.base import Inventory, Structure
from thp.samples import Samples
from thp.system import System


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

    def __post_init__(self) -> None:
        object.__setattr__(self, "link", resolve(self.link))
        if self.problem.sees_hardware and self.problem.inventory is None:
            object.__setattr__(self, "problem", self.problem.on(self.rf.inventory()))

    def digital(self) -> Self:
        """This task for a transmitter and users with a chain for each antenna, and no phase shifters."""
        parts = Inventory(self.rf.antennas, self.rf.antennas, 0)
        problem = self.problem.on(parts) if self.problem.sees_hardware else self.problem
        return replace(self, problem=problem, user_chains=None)

    def rng(self) -> np.random.Generator:
        """A fresh generator on the method's own stream."""
        return stream(self.seed, "method")

    # The rest serves the solvers and the simulation, and is not public.

    @classmethod
    def of(cls, problem: Problem, rf: Structure, link: Link, system: System, **others: Any) -> Self:
        """The task for a system, whose structure knows its sizes."""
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

    def blocks(self) -> dict[str, Block]:
        """The blocks of slow variables, by name."""
        return {"F": self.rf} | ({"W": self.combiners} if self.combiners else {})

    @cached_property
    def model(self) -> RateModel:
        """What computes the rates and their gradients under the link, behind any combiners."""
        return rate_model(self.link, self.users, self.outputs, self.streams)

    def copied(self) -> Self:
        """A task that shares nothing with this one that its holder could change."""
        learned = {name: array.copy() for name, array in self.learned.items()}
        problem, rf, link = map(_own_copy, (self.problem, self.rf, self.link))
        return replace(self, problem=problem, rf=rf, link=link, learned=learned)

    def with_estimator(self, estimator: Callable[[Complex], Complex]) -> Self:
        """This task with a function that draws the estimates of any samples."""
        return replace(self, _estimator=estimator)

    def for_samples(self, H: Complex, estimate: Complex | None) -> Self:
        """This task for a call of `fit` with these samples and their estimate."""
        if estimate is None:
            return self
        estimator = self._estimator or partial(imitate, self.samples(H, estimate), self.users)
        return replace(self, estimate=estimate, _samples=H, _estimator=estimator)

    def shaped(self, rows: Complex) -> Complex:
        """Samples (T, K N, M) as methods get them, with an axis for the users' antennas if N > 1."""
        return rows.reshape(len(rows), self.users, -1, rows.shape[-1]) if self.user_antennas > 1 else rows

    def shown(self, samples: Samples, copy: bool = True) -> tuple[Complex, Complex | None]:
        """H and its estimate for a method, read-only. Without `copy`, their `base` shows other frames."""

        def read_only(rows: Complex) -> Complex:
            H = self.shaped(rows.copy() if copy else rows.view())
            H.flags.writeable = False
            return H

        return read_only(samples.true), None if samples.known is None else read_only(samples.known)

    def samples(self, H: Complex, estimate: Complex | None = None) -> Samples:
        """A method's samples as one value. By default, the estimate is that of `estimate_of`."""
        estimate = self.estimate_of(H) if estimate is None else estimate
        return Samples.of(H, estimate, self.user_antennas, self.subcarriers)

    def estimate_of(self, H: Complex) -> Complex | None:
        """What the baseband knows of H: `estimate` for the samples that `fit` got, and else a new one."""
        if self._estimator is None or np.array_equal(H, self._samples):  # type: ignore[arg-type]
            return self.estimate
        return self._estimator(H)

    def completed(self, design: Design, **changes: Any) -> Design:
        """A copy of the design with this task's link and users, so that it can compute its rates."""
        link = NAMES.get(type(self.link), self.link)
        return replace(design, link=link, user_antennas=self.user_antennas, streams=self.streams, **changes)


def imitate(samples: Samples, users: int, H: Complex) -> Complex:
    """Estimates of H, with errors like those of the samples."""
    return ErrorModel.fitted(samples, users).estimate(samples.true, H)
