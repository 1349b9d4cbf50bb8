"""Ctrl-C, SIGTERM and a lost terminal all stop a sweep in the same way."""

import signal
import threading
from typing import Self


class Signals:
    """The first signal raises KeyboardInterrupt. Later ones are ignored, so that cleaning up is finished."""

    def __init__(self) -> None:
        self._received: int | None = None

    def __enter__(self) -> Self:
        numbers = [signal.SIGINT, signal.SIGTERM]
        for name in ("SIGHUP", "SIGBREAK"):  # a system has one of them; Ctrl-Break sends the second
            if (number := getattr(signal, name, None)) and signal.getsignal(number) != signal.SIG_IGN:
                numbers.append(number)  # unless it is ignored, as under nohup
        if threading.current_thread() is not threading.main_thread():  # which alone gets signals
            numbers = []
        self._previous = {number: signal.signal(number, self._handle) for number in numbers}
        return self

    def __exit__(self, *error: object) -> None:
        for number, handler in self._previous.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)

    @property
    def exit_status(self) -> int:
        return 128 + (self._received or signal.SIGINT)

    def check(self) -> None:
        """Raise again, in case a library or a finaliser swallowed the exception."""
        if self._received:
            raise KeyboardInterrupt

    def _handle(self, number: int, frame: object) -> None:
        if not self._received:
            self._received = number
            raise KeyboardInterrupt
