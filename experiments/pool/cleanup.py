"""A process that clears up after an embedded Ray, however its driver ends.

Ray's agents outlive a driver that is killed, or interrupted while Ray starts.
"""

import secrets
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

MARK = "THP_EMBEDDED_RAY"
PATIENCE_SECONDS = 5.0


@contextmanager
def clean_up_after(folder: Path) -> Iterator[dict[str, str]]:
    """Variables that mark the processes which inherit them. Those and `folder` do not outlast the block."""
    from thp.core.system import own_process_group  # here, since this file also runs alone

    mark = secrets.token_hex(16)
    # Run as a file, it imports nothing of the package. Its own session keeps the driver's signals from it.
    command = [sys.executable, "-P", __file__, mark, str(folder)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, **own_process_group()):
        yield {MARK: mark, "SPT_NOENV": "1"}  # or Ray's process titles overwrite the environment


def _kill_marked(mark: str) -> bool:
    found = False
    for process in psutil.process_iter():
        with suppress(psutil.Error, OSError):
            if process.environ().get(MARK) == mark:
                process.kill()
                found = True
    return found


if __name__ == "__main__":
    sys.stdin.read()  # returns when the driver closes the pipe, or dies
    deadline = time.monotonic() + PATIENCE_SECONDS
    while _kill_marked(sys.argv[1]) and time.monotonic() < deadline:  # a dying process may start another
        time.sleep(0.05)
    shutil.rmtree(sys.argv[2], ignore_errors=True)
