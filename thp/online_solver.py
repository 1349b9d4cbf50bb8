"""`thp.OnlineSolver`: a design after every frame."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from thp.constraints.base import Constraint
from thp.core import doubts, validation
from thp.design import Design
from thp.links.base import Link
from thp.method import Online, OnlineMethod, tunes, updater
from thp.optim.buffer import SampleStore
from thp.problems.base import Problem
from thp.request import PerUser, Request
from thp.rf.base import Structure
from thp.samples import ChannelSamples, Samples, shape_of
from thp.task import Task, imitate
from thp.tunable import TunableSamples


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
    link, user_antennas, user_chains, streams, offsets, constraints, stations, serving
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
        offsets: ArrayLike | None = None,
        constraints: Sequence[Constraint] = (),
        stations: int = 1,
        serving: ArrayLike | None = None,
    ) -> None:
        self._request, self._user_antennas = Request(locals()), user_antennas
        chosen = self._request.method
        if track and not getattr(chosen, "track", False):
            raise ValueError(f"method {method!r} cannot track a changing channel: use method='ssca'")
        if not isinstance(chosen, OnlineMethod):
            raise ValueError(
                f"method {method!r} is not online, so it cannot learn frame by frame: "
                "use method='ssca' or method='ssca_paper'"
            )
        self._method = chosen
        self._shape: tuple[int, ...] = ()
        self._run: tuple[Task, Online] | None = None

    def update(self, H: ChannelSamples, estimate: ChannelSamples | None = None) -> None:
        """Learn from one frame.

        Parameters
        ----------
        H : complex array (K, M) or (subcarriers, K, M)
            The frame's channel. If users have N > 1 antennas, (K, N, M) takes the place of (K, M).
            For a tunable channel, give a slice of `TunableSamples` that holds one frame, such as `H[t]`.
        estimate : complex array of the same shape, optional
            What the baseband knows of H. Give it in every frame, or in none.
        """
        with doubts.collecting(self._request.doubts):
            frame = self._checked(H, estimate)
            task, _ = self._run or self._begin(frame)
            if frame.true.shape != self._first.true.shape or frame.tunable != self._first.tunable:
                raise ValueError(f"H must keep the first frame's shape {self._shape}, not {shape_of(H)}")
            if (frame.known is None) != (self._first.known is None):
                raise ValueError("estimate must be given in every frame or in none, as in the first")
            self._store.add(frame)
            self._update(*task.shown(frame))

    def _checked(self, H: ChannelSamples, estimate: ChannelSamples | None) -> Samples:
        N = self._user_antennas
        if estimate is not None and not isinstance(estimate, TunableSamples):
            estimate = np.asarray(estimate)[None]
        if isinstance(H, TunableSamples):
            if len(H) != 1:
                raise ValueError(f"H must be one frame, such as H[t], but it holds {len(H)}")
            if self._run:
                return Samples.of(H, estimate, N, self._first.subcarriers, self._first)
            return Samples.checked(H, estimate, N)
        if (H := validation.complex_array("H", H)).ndim - (N > 1) not in (2, 3):
            axes = "K, M" if N == 1 else "K, N, M"
            raise ValueError(
                f"H must be one frame, of shape ({axes}) or (subcarriers, {axes}), not {H.shape}"
            )
        self._shape = self._shape or H.shape
        return Samples.checked(H[None], estimate, N)

    def _begin(self, frame: Samples) -> tuple[Task, Online]:
        if frame.tunable and not tunes(self._method):
            raise ValueError("the method cannot learn a tunable channel: its class does not set tunes = True")
        task = self._request.task(frame)
        if frame.known is not None:
            task = task.with_estimator(lambda H: imitate(self._store.samples, task.users, H))
        online = self._method.begin(task.copied())
        self._first, self._store = frame, SampleStore(frame, online.memory and online.memory * len(frame))
        self._run, self._update = (task, online), updater(online)
        return self._run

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
        with doubts.collecting(self._request.doubts):
            design = online.close()
        return self._request.judged(design, self._store.samples, task)
