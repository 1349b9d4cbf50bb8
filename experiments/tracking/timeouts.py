"""How long to wait for MLflow, and when to repeat a request that failed.

MLflow's own retries are off, since they would hide whether a slow server is making progress.
"""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from traceback import walk_tb
from typing import TypeVar

from tenacity import RetryCallState, Retrying, wait_exponential
from urllib3 import HTTPResponse
from urllib3.exceptions import InvalidHeader
from urllib3.util import Retry

from thp.core.system import causes

SILENCE_SECONDS = 15.0  # without progress, before a call is abandoned
LONGEST_BUSY_SECONDS = 180.0  # without progress, for a server that asks its clients to wait
T = TypeVar("T")

BUSY = 429
TEMPORARY = (408, BUSY, 500, 502, 503, 504)  # HTTP statuses
BACKOFF = wait_exponential(0.25, max=16)  # seconds
SILENT_TRIES = 3  # of a request that got no answer


class MirrorStopped(Exception):
    """The mirror gives up, between two requests to MLflow."""


class ProgressTimer:
    """Times the calls to MLflow. Stopping between two calls leaves no run half written."""

    def __init__(self) -> None:
        self.stopping = False
        self.in_call = False
        self._waited_for = False  # time counts only once the sweep is waiting
        self._progressed = self._busy_until = time.monotonic()

    @property
    def timed_out(self) -> bool:
        """Whether the current call should be abandoned."""
        silent = time.monotonic() - max(self._progressed, self._busy_until)
        return self._waited_for and self.in_call and silent > SILENCE_SECONDS

    def begin_waiting(self) -> None:
        self.progress()
        self._waited_for = True

    @contextmanager
    def call(self) -> Iterator[None]:
        self.progress()
        self.in_call = True
        try:
            if self.stopping:
                raise MirrorStopped("the sweep was interrupted")
            yield
        finally:
            self.in_call = False

    def progress(self) -> None:
        """Note that MLflow has done something."""
        self._progressed = time.monotonic()

    def allows(self, pause: float, asked: bool) -> bool:
        """Whether to pause for so many seconds and try again. `asked` says that the server wants that."""
        until = time.monotonic() + pause
        if until - self._progressed > (LONGEST_BUSY_SECONDS if asked else SILENCE_SECONDS - 1):
            return False
        if asked:
            self._busy_until = max(self._busy_until, until)
        return True


def call_with_retries(request: Callable[[], T], timer: ProgressTimer) -> T:
    """Make a request of MLflow's client, and repeat it for as long as its failure may be temporary."""

    def pause(state: RetryCallState) -> float:
        return max(_refusal(state)[1] or 0, BACKOFF(state))

    def too_long(state: RetryCallState) -> bool:
        status, retry_after = _refusal(state)
        asked = status == BUSY or retry_after is not None
        allowed = timer.allows(state.upcoming_sleep, asked)
        if asked and not allowed:
            raise MirrorStopped(f"it is busy (HTTP {status}) for {state.upcoming_sleep:.0f} s more")
        return not allowed

    result = Retrying(time.sleep, retry=_is_temporary, wait=pause, stop=too_long, reraise=True)(request)
    timer.progress()
    return result


def _is_temporary(state: RetryCallState) -> bool:
    if status := _refusal(state)[0]:
        return status in TEMPORARY
    unanswered = any(isinstance(error, ConnectionError | TimeoutError) for error in _errors(state))
    return unanswered and state.attempt_number < SILENT_TRIES


def _errors(state: RetryCallState) -> Iterator[BaseException]:
    """The error of the last attempt, if it failed, and the errors that caused it."""
    return causes(state.outcome.exception() if state.outcome else None)


def _refusal(state: RetryCallState) -> tuple[int | None, float | None]:
    """The HTTP status and the Retry-After seconds of a failed attempt, if the server answered.

    MLflow's errors do not keep the response, so it is taken from the calls that raised them.
    """
    for frame, _ in (call for error in _errors(state) for call in walk_tb(error.__traceback__)):
        response = frame.f_locals.get("response")
        response = getattr(response, "raw", response)  # requests wraps the response of urllib3
        if isinstance(response, HTTPResponse) and response.status >= 400:
            with suppress(InvalidHeader):
                return response.status, Retry().get_retry_after(response)
            return response.status, None
    return None, None
