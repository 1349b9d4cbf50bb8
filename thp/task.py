"""What a method is given: the problem, the hardware and the link."""

import contextlib
import copy
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from thp.core.arrays import Complex
from thp.core.streams import stream
from thp.design import Design
from thp.links.base import Link
from thp.links.estimates import imitate_estimate
from thp.links.general import LINKS, NAMES, rate_model, resolve
from thp.links.model import RateModel
from thp.problems.base import Problem
from thp.rf.base import Inventory, Structure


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

    @property
    def estimated(self) -> bool:
        """Whether the baseband works from an estimate."""
        return self.estimate is not None or self._estimator is not None

    @property
    def outputs(self) -> int:
        """The RF chains of a user: R, or N for a digital receiver."""
        return self.user_chains or self.user_antennas

    @property
    def bits(self) -> int | None:
        """The resolution of the combiners' phase shifters, which is that of the base station's."""
        return getattr(self.rf, "bits", None)

    @cached_property
    def model(self) -> RateModel:
        """What computes the rates and their gradients under the link, behind any combiners."""
        return rate_model(self.link, self.users, self.outputs, self.streams, self.estimated)

    @cached_property
    def model_to_differentiate(self) -> RateModel:
        """With an estimate, the gradient must pass through each step of WMMSE, so that takes fewer."""
        return self.model.simplified() if self.estimated else self.model

    def copied(self) -> Self:
        """A task that shares nothing with this one that its holder could change."""
        learned = {name: array.copy() for name, array in self.learned.items()}
        problem, rf, link = map(_own_copy, (self.problem, self.rf, self.link))
        return replace(self, problem=problem, rf=rf, link=link, learned=learned)

    def for_samples(self, H: Complex, estimate: Complex | None) -> Self:
        """This task for a call of `fit` with these samples and their estimate."""
        if estimate is None:
            return self
        estimator = self._estimator or partial(imitate_estimate, H, estimate)
        return replace(self, estimate=estimate, _samples=H, _estimator=estimator)

    def shaped(self, rows: Complex) -> Complex:
        """Give samples the shape in which methods get them.

        Parameters
        ----------
        rows : complex array (T, K N, M)
            T samples, with a row for each of the N antennas of each of the K users.

        Returns
        -------
        complex array (T, K, M), or (T, K, N, M)
            The same samples. They have an axis for the users' antennas only if N > 1.
        """
        return rows.reshape(len(rows), self.users, -1, rows.shape[-1]) if self.user_antennas > 1 else rows

    def rows(self, H: Complex, estimate: Complex | None = None) -> Complex:
        """A method's samples as `RateModel` takes them: a row for each antenna, and then the estimate's."""
        H = np.ascontiguousarray(H, complex)
        rows = H if H.ndim == 3 else H.reshape(len(H), -1, H.shape[-1])
        return rows if estimate is None else np.concatenate([rows, estimate.reshape(rows.shape)], axis=1)

    def true_rows(self, rows: Complex) -> Complex:
        """The rows of the true channel, (T, K N, M), without those of the estimate."""
        return rows[:, : self.users * self.user_antennas] if self.estimated else rows

    def estimate_of(self, H: Complex) -> Complex | None:
        """Give what the baseband knows of some channel samples.

        Parameters
        ----------
        H : complex array (T, K, M), or (T, K, N, M)
            T samples of the channel, for K users with N antennas each, and M base station antennas.

        Returns
        -------
        complex array like H, or None
            It is `estimate` for the array that `fit` got. For other samples, it is drawn from the model of
            the estimation errors. None means that the baseband knows the true channel.
        """
        if self._estimator is None or H is self._samples:
            return self.estimate
        return self._estimator(H)

    def completed(self, design: Design, **changes: Any) -> Design:
        """Add this task's link and users to a design, so that the design can compute its rates.

        Parameters
        ----------
        design : Design
            The design, which is not changed.
        **changes
            Other fields of the design to replace.

        Returns
        -------
        Design
            The completed copy.
        """
        link = NAMES.get(type(self.link), self.link)
        return replace(design, link=link, user_antennas=self.user_antennas, streams=self.streams, **changes)
