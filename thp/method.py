"""The three kinds of method."""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from functools import singledispatch
from pathlib import Path
from typing import Any, ClassVar, Literal, Self

import numpy as np

from thp.channels.base import Frames
from thp.core.arrays import Complex
from thp.design import Design
from thp.samples import Samples
from thp.task import Task
from thp.tunable import TunableSamples

Hardware = Literal["structure", "unconstrained", "digital", "per_frame"]
# The beams. Or the RF precoders, the basebands and any combiners. Or a design for each frame.
Transmission = Complex | tuple[Complex, ...] | list[Design]


class BaseMethod:
    """What a method of any kind may define."""

    # The limits that F keeps: the RF structure's, only its shape (M, S), or none ("digital").
    hardware: ClassVar[Hardware] = "structure"
    multi_antenna: ClassVar[bool] = (
        False  # whether it takes samples (T, K, N, M). If not, it is skipped there.
    )
    tunes: ClassVar[bool] = False  # whether it takes `TunableSamples`, and sets `Design.variables`

    def __init_subclass__(cls, **options: Any) -> None:
        """A user's class does not inherit these switches from a built-in method, but must set them itself."""
        super().__init_subclass__(**options)
        for switch in "multi_antenna", "tunes":
            owner = next(each for each in cls.__mro__ if switch in vars(each))
            if owner.__module__.startswith("thp.") and not cls.__module__.startswith("thp."):
                setattr(cls, switch, False)

    def skip(self, task: Task) -> str | None:
        """Why this method does not apply, or None."""
        return None

    def pretrain(self, drops: Callable[[int], Frames], task: Task) -> Mapping[str, np.ndarray]:
        """Learn once for a point, from drops(0), drops(1), ..., which no seed uses. Fills `task.learned`."""
        return {}

    def inputs(self) -> list[Path]:
        """The files whose content decides the results. A sweep hashes them, and ships them to a cluster."""
        return []

    def relocated(self, copies: Mapping[Path, Path]) -> Self:
        """This method, reading each of its `inputs` from a copy on another machine."""
        return self


class Method(BaseMethod, ABC):
    """A two-timescale method: it chooses one design from the training samples. Write `fit`.

    Attributes
    ----------
    hardware : str
        The limits that F keeps: "structure" for those of the RF structure, "unconstrained" for any (M, S)
        matrix, or "digital" for an (M, M) matrix.
    multi_antenna : bool
        Set it to True if `fit` takes samples (T, K, N, M). Otherwise the method is skipped where N > 1.
    tunes : bool
        Set it to True if `fit` takes `TunableSamples`, and returns their values in `Design.variables`.
        Otherwise it gets the plain array at the values of the baseline `max_gain`.
    refits : bool
        Set it to False if the method cannot be fitted again under `superframe.refresh`.

    Examples
    --------
    >>> import numpy as np, thp
    >>> class Eigenbeams(thp.Method):
    ...     def fit(self, H, task):
    ...         directions = np.linalg.svd(H.reshape(-1, H.shape[2])).Vh[: task.rf.chains]
    ...         return thp.refit(H, task.rf.nearest(directions.conj().T), task)
    >>> thp.check(Eigenbeams())
    """

    refits: ClassVar[bool] = True  # False if it cannot go on learning under `superframe.refresh`

    @abstractmethod
    def fit(self, H: Complex, task: Task) -> Design:
        """Choose a design.

        Parameters
        ----------
        H : complex array (T, K, M), or (T, K, N, M)
            The training samples, which are read-only. Each subcarrier of a frame is one sample.
        task : Task
            The problem, the hardware and the link.

        Returns
        -------
        Design
            `thp.refit` makes one from your F, with the best powers.
        """


class Online(ABC):
    """What an `OnlineMethod` keeps during one super-frame. Write `update`, `current` and `close`.

    Attributes
    ----------
    memory : int or None
        The largest `fitted_frames` that a closed design can have. None means that it answers for all frames.

    Examples
    --------
    >>> import thp
    >>> class LatestFrame(thp.Online):
    ...     def __init__(self, task):
    ...         self.task = task
    ...     def update(self, H):
    ...         self.H = H
    ...     def current(self):
    ...         return thp.refit(self.H, self.task.rf.nearest(self.H[0].conj().T), self.task)
    ...     def close(self):
    ...         return self.current()
    >>> run = LatestFrame(thp.Task(thp.problems.SumRate(), thp.rf.FullDps().sized(16, 2), users=2))
    >>> run.update(thp.draw(antennas=16, users=2).train[:1])
    >>> run.close().F.shape
    (16, 2)
    """

    memory: int | None = None

    @abstractmethod
    def update(self, H: Complex) -> None:
        """Learn from one frame.

        To get the frame's estimate too, add an argument `estimate=None` to your method.

        Parameters
        ----------
        H : complex array (subcarriers, K, M), or (subcarriers, K, N, M)
            The frame's channel, for K users with N antennas each, and M base station antennas.
        """

    @abstractmethod
    def current(self) -> Design:
        """Give the design to use in the next frame.

        Returns
        -------
        Design
            A design whose F (M, S) the hardware can build.
        """

    @abstractmethod
    def close(self) -> Design:
        """Give the final design for the frames so far. More calls of `update` may follow.

        Returns
        -------
        Design
            The design after the closing step, with the trace of the learning.
        """


class Run(Online):
    """A run of our own solvers. It needs no copy of a frame, and its designs need no check."""

    task: Task

    @abstractmethod
    def learn(self, frame: Samples) -> None:
        """`update`, for a frame that is known to be sound."""

    @abstractmethod
    def in_use(self) -> Design:
        """The design for the next frame, which is valid only until that frame is learned."""


def updater(online: Online) -> Callable[[Complex, Complex | None], None]:
    """A function of a frame and its estimate. It passes the estimate on only if `update` takes one."""
    update: Any = online.update
    takes = "estimate" in inspect.signature(update).parameters
    return lambda H, known: update(H, estimate=known) if takes and known is not None else update(H)


class OnlineMethod(Method):
    """A method that learns frame by frame, and has a design after each.

    Write `begin`, which returns an `Online`.

    Examples
    --------
    >>> import thp
    >>> class LongSteps(thp.OnlineMethod):
    ...     def begin(self, task):
    ...         return thp.ssca.Ssca(tau=0.5).begin(task)
    >>> H = thp.draw(antennas=16, users=2, frames=100, train=50).train
    >>> thp.solve(H, method=LongSteps(), chains=4).iterations
    50
    """

    @abstractmethod
    def begin(self, task: Task) -> Online:
        """Start to learn a new super-frame.

        Parameters
        ----------
        task : Task
            The problem, the hardware and the link.

        Returns
        -------
        Online
            A new object, whose `update` then gets the frames one at a time.
        """

    def fit(self, H: Complex, task: Task) -> Design:
        online = self.begin(task)
        estimate, update = task.estimate_of(H), updater(online)
        count = 1 if isinstance(H, TunableSamples) else task.subcarriers
        for start in range(0, len(H), count):
            frame = slice(start, start + count)
            update(H[frame], None if estimate is None else estimate[frame])
        return online.close()


class PerFrameMethod(BaseMethod, ABC):
    """A method that adapts to each frame's whole channel. Write `transmit`.

    It has no design, and it is ranked only against other per-frame methods.

    Attributes
    ----------
    frames : int or None
        If set, it is scored on only so many of the scoring frames, which are evenly spaced.
    multi_antenna : bool
        Set it to True if `transmit` takes samples (T, K, N, M).

    Examples
    --------
    >>> import numpy as np, thp
    >>> class DigitalMrt(thp.PerFrameMethod):
    ...     def transmit(self, H, task):
    ...         power = task.problem.power_limit(np.mean(abs(H) ** 2))
    ...         return H.conj().mT * power**0.5 / np.linalg.norm(H, axis=(1, 2), keepdims=True)
    >>> task = thp.Task(thp.problems.SumRate(), thp.rf.FullDps().sized(16, 4), users=2)
    >>> DigitalMrt().transmit(np.ones((5, 2, 16)), task).shape
    (5, 16, 2)
    """

    hardware: ClassVar[Hardware] = "per_frame"
    frames: int | None = None  # score on only so many of the scoring frames, evenly spaced

    @abstractmethod
    def transmit(self, H: Complex, task: Task) -> Transmission:
        """Choose a precoder for each sample.

        Parameters
        ----------
        H : complex array (T, K, M), or (T, K, N, M)
            T samples of the channel, for K users with N antennas each, and M base station antennas. Under
            `csi`, H is the estimate.
        task : Task
            The problem, the hardware and the link.

        Returns
        -------
        complex array, or tuple of complex arrays
            Either fully digital beams (T, M, K), or F (T, M, S) and the baseband precoder (T, S, K). The
            squared norm of a beam is its power. The subcarriers of a frame must share their F. With d
            streams a user, there are K d beams in place of K. If the users have analog combiners with R
            chains, return those as a third array, (T, K, N, R). A method that sets `tunes` returns a list
            with a `Design` for each frame instead, and the task's link makes the baseband.
        """


@singledispatch
def transmission(method: PerFrameMethod, H: Complex, task: Task) -> Transmission:
    """What the scorer checks and rates."""
    return method.transmit(H, task)


@singledispatch
def posed(method: BaseMethod, task: Task) -> Task:
    """The task under which a method is trained and scored."""
    return task.digital() if method.hardware == "digital" else task


def tunes(method: BaseMethod) -> bool:
    """Whether it designs declared variables. An older class may have another attribute of that name."""
    return method.tunes is True


Reference = PerFrameMethod  # its other name
