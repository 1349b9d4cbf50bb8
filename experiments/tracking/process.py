"""The mirror's process: follows the store while the sweep runs, then catches up and exits."""

import json
import os
import signal
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO, NoReturn

from experiments.store import list_parts
from experiments.tracking.destination import Destination
from experiments.tracking.mirror import describe_error, mirror_lock, open_mirror
from experiments.tracking.timeouts import ProgressTimer
from experiments.tracking.tracker import FINISH, STOP_SECONDS
from thp.core.system import detach_stdin

POLL_SECONDS = 1.0  # between two looks for new results
PAUSE_SECONDS = 10.0  # before trying again an MLflow that failed
LOCK_SECONDS = 600.0  # for another mirror of the folder: that of `thp ui`, or of a sweep that was killed


class MirrorProcess:
    def __init__(self, messages: BinaryIO) -> None:
        self._messages, given = messages, json.loads(messages.readline())
        self._planned = given["simulations"]
        self._destination = Destination(Path(given["folder"]), given["uri"])
        self._last_added = given["after"]  # the last part of the store that MLflow already has
        self._timer = ProgressTimer()
        self._finishing = threading.Event()
        self._deadline = float("inf")
        self._output = os.dup(sys.stdout.fileno())
        os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # MLflow prints links to its runs

    def run(self) -> NoReturn:
        signal.signal(signal.SIGTERM, lambda *_: self._stop())
        threading.Thread(target=self._read_messages, daemon=True).start()
        threading.Thread(target=self._enforce_timeouts, daemon=True).start()
        try:
            experiment = self._mirror()
        except Exception as error:
            self._exit(describe_error(error, self._destination))
        self._exit(experiment, status=0)

    def _mirror(self) -> str:
        """Gives the id of the experiment, once it is up to date."""
        folder = self._destination.folder
        with mirror_lock(self._destination, LOCK_SECONDS):
            mirror = None
            while not self._finishing.is_set():
                try:
                    mirror = mirror or open_mirror(self._destination, self._timer)
                    for part in list_parts(folder):
                        if part > self._last_added and not self._finishing.is_set():
                            mirror.add_part(part, self._planned, self._finishing.is_set)
                            self._last_added = part
                    self._finishing.wait(POLL_SECONDS)
                except Exception:
                    if self._finishing.is_set():
                        raise
                    mirror = None  # what MLflow holds is unknown after a failure
                    self._finishing.wait(PAUSE_SECONDS)
            # Open it again, since runs or the database may have been deleted during a long sweep.
            mirror = open_mirror(self._destination, self._timer)
            mirror.catch_up(lambda note: self._say(f"{note}\n"))
            return mirror.experiment

    def _read_messages(self) -> None:
        while self._messages.read(1) == FINISH:
            self._timer.begin_waiting()
            self._finishing.set()
        self._stop()

    def _stop(self) -> None:
        self._timer.stopping = True
        self._deadline = min(self._deadline, time.monotonic() + STOP_SECONDS)

    def _enforce_timeouts(self) -> None:
        timer = self._timer
        while True:
            if timer.stopping and (not timer.in_call or time.monotonic() > self._deadline):
                self._exit("the sweep was interrupted")
            if timer.timed_out:
                self._exit("it does not answer")
            time.sleep(0.05)

    def _say(self, message: str) -> None:
        with suppress(OSError):  # the driver may be gone
            os.write(self._output, message.encode(errors="replace"))

    def _exit(self, message: str, status: int = 1) -> NoReturn:
        self._say(message)
        os._exit(status)


if __name__ == "__main__":
    MirrorProcess(os.fdopen(detach_stdin(), "rb")).run()
