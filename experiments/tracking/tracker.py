"""The driver's end of tracking. It never waits for MLflow while a sweep runs, and it raises nothing.

The driver writes one line of JSON to the mirror's input, and later FINISH. The end of that input means
"stop". The mirror writes whole lines for the user to its output. Last, with no line break, it writes the
experiment's id, or the cause if its exit status is not 0.
"""

import json
import os
import subprocess
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Self

from experiments.store import list_parts
from experiments.tracking.destination import Destination, redact
from thp.core.system import own_process_group, wait_for

FINISH = b"f"  # results.parquet is final: catch up, then exit
STOP_SECONDS = 4.0  # to finish the current run after the order to stop
GRACE_SECONDS = 2.0  # to catch up after an interruption


def mirror_environment(destination: Destination) -> dict[str, str]:
    """The variables of the only process that imports MLflow. It gets the driver's code, wherever that is."""
    return destination.variables | {"OPENBLAS_NUM_THREADS": "1", "PYTHONPATH": os.pathsep.join(sys.path)}


class Tracker:
    """Mirrors a results folder into MLflow from a process of its own, and catches up on exit.

    `simulations` is how many the sweep plans, which decides how far their traces are thinned.
    `tell` gets the mirror's lines for the user, in another thread.
    """

    def __init__(
        self,
        folder: str | Path,
        uri: str | None = None,
        simulations: int = 0,
        tell: Callable[[str], None] = print,
    ) -> None:
        self._tell = tell
        self._simulations = simulations
        self._destination = Destination.choose(folder, uri)
        self.ui_command = self._destination.ui_command
        self.ui_link: str | None = None  # the page of the folder's summaries; known on exit
        self.problem: str | None = None  # why MLflow is behind; known on exit

    def __enter__(self) -> Self:
        folder, uri = self._destination.folder, self._destination.uri
        after = max(list_parts(folder), default="")
        arguments = {"folder": str(folder), "uri": uri, "after": after, "simulations": self._simulations}
        self._mirror = subprocess.Popen(
            [sys.executable, "-P", "-m", "experiments.tracking.process"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            bufsize=0,
            env=os.environ | mirror_environment(self._destination),
            **own_process_group(),  # Ctrl-C must not reach it in the middle of a run
        )
        self._send(json.dumps(arguments).encode() + b"\n")  # not as arguments, which any user can list
        self._verdict = ThreadPoolExecutor(1).submit(self._listen)
        return self

    def __exit__(self, error: type[BaseException] | None, *_: object) -> None:
        mirror = self._mirror
        assert mirror.stdin is not None
        try:
            self._send(FINISH)
            with suppress(subprocess.TimeoutExpired):
                mirror.wait(GRACE_SECONDS) if error else wait_for(mirror)  # it limits its own waiting
        finally:
            mirror.stdin.close()  # which stops it, as it would if this process were killed
            with suppress(subprocess.TimeoutExpired):
                mirror.wait(STOP_SECONDS + 1)
            mirror.kill()
            message = self._verdict.result()
            if mirror.wait():
                self.problem = self._explain(message or "the process that writes to it was stopped")
            else:
                self.ui_link = self._destination.link(message)

    def _listen(self) -> str:
        assert self._mirror.stdout is not None
        with self._mirror.stdout as output:
            while (line := output.readline().decode(errors="replace")).endswith("\n"):
                self._tell(line.strip())
        return line.strip()

    def _send(self, message: bytes) -> None:
        assert self._mirror.stdin is not None
        with suppress(OSError):  # a mirror that has died is reported on exit
            self._mirror.stdin.write(message)

    def _explain(self, cause: str) -> str:
        return (
            f"MLflow at {redact(self._destination.uri)} is not up to date: {cause.rstrip('.')}. "
            "No result is lost, and the next sweep in this folder writes what is missing."
        )
