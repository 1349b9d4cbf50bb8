"""The time limit of a simulation, kept inside the worker."""

import faulthandler
import time
from collections.abc import Iterator
from contextlib import contextmanager

from numba.core import event

STANDARD_ERROR = 2


class _Countdown(event.Listener):
    """Ends the process when its time is up, and stands still while Numba compiles.

    faulthandler's timer needs no interpreter lock, so it also ends a kernel that never returns.
    """

    def __init__(self, seconds: float) -> None:
        self._left = seconds
        self._since = 0.0
        self._depth = 0

    def run(self) -> None:
        self._since = time.monotonic()
        faulthandler.dump_traceback_later(max(self._left, 1e-3), exit=True, file=STANDARD_ERROR)

    def pause(self) -> None:
        faulthandler.cancel_dump_traceback_later()
        self._left -= time.monotonic() - self._since

    def on_start(self, _: event.Event) -> None:
        if not self._depth:
            self.pause()
        self._depth += 1

    def on_end(self, _: event.Event) -> None:
        self._depth -= 1
        if not self._depth:
            self.run()


@contextmanager
def time_limit(seconds: float | None) -> Iterator[None]:
    """End this process if the block takes longer, compilation left out."""
    if seconds is None:
        yield
        return
    countdown = _Countdown(min(seconds, 1e9))  # the timer overflows on far more
    countdown.run()
    try:
        with event.install_listener("numba:compiler_lock", countdown):
            yield
    finally:
        countdown.pause()
