"""How long a finished sweep waits for MLflow: for as long as it keeps a healthy pace."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

SECONDS_A_RUN = 0.6  # about ten times what a healthy server takes
RESERVE_SECONDS = 8.0  # how far behind that pace it may fall
OVERRUN_SECONDS = 6.0  # further, inside one call, before the call is abandoned


class Stopped(Exception):
    """The mirror gives up, between two calls to MLflow."""


class Patience:
    """Times the calls to MLflow. A call is the unit that must not be cut: it leaves no run half written."""

    def __init__(self) -> None:
        self.stopping = False
        self._reserve = RESERVE_SECONDS
        self._waited_for_since: float | None = None  # time counts only once the sweep is waiting
        self._call_since: float | None = None

    @property
    def in_call(self) -> bool:
        return self._call_since is not None

    @property
    def hopeless(self) -> bool:
        """Whether the call in hand should be abandoned."""
        return self._spent() > self._reserve + OVERRUN_SECONDS

    def begin_waiting(self) -> None:
        self._waited_for_since = time.monotonic()

    @contextmanager
    def call(self, runs: float) -> Iterator[None]:
        """A call that is worth so many runs."""
        self._call_since = time.monotonic()
        try:
            if self.stopping:
                raise Stopped("the sweep was interrupted")
            if self._reserve < 0:
                raise Stopped("it is too slow")
            self.grant(runs)
            yield
        finally:
            spent, self._call_since = self._spent(), None
            self._reserve = min(self._reserve - spent, RESERVE_SECONDS)

    def grant(self, runs: float) -> None:
        """Allow the call in hand the time of so many runs more."""
        self._reserve += runs * SECONDS_A_RUN

    def _spent(self) -> float:
        call, waiting = self._call_since, self._waited_for_since
        return 0.0 if call is None or waiting is None else time.monotonic() - max(call, waiting)
