"""All that differs between Linux, macOS and Windows."""

import subprocess
import sys
from pathlib import Path
from typing import Any

WINDOWS = sys.platform == "win32"
NEW_PROCESS_GROUP = 0x200  # a creation flag of Windows

# A process of its own, since one that is killed cannot end its children. Its input closes when its parent
# ends, in whatever way.
GUARD = """
import contextlib, shutil, sys, psutil
family = []
with contextlib.suppress(psutil.Error):
    family = [psutil.Process(int(sys.argv[1]))]
sys.stdin.buffer.read(1)
with contextlib.suppress(psutil.Error, IndexError):
    family += family[0].children(recursive=True)
for process in family:
    with contextlib.suppress(psutil.Error):
        process.kill()
shutil.rmtree(sys.argv[2], ignore_errors=True)
"""


def file_stamp(path: Path) -> tuple[int, ...]:
    """Numbers that change when a file is written or replaced. The first is its size in bytes.

    No one of them is enough: a copy may keep the time of modification, and on Windows `st_ctime` is the
    time of creation.
    """
    status = path.stat()
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino


def own_process_group() -> dict[str, Any]:
    """Arguments of `subprocess.Popen` that keep the terminal's Ctrl-C from reaching the new process."""
    return {"creationflags": NEW_PROCESS_GROUP} if WINDOWS else {"start_new_session": True}


def matlab_batch_flags(statement: str) -> list[str]:
    """MATLAB's arguments to run a statement on one thread. On Windows its launcher must be told to wait."""
    return [*(["-wait"] if WINDOWS else []), "-singleCompThread", "-batch", statement]


class GuardedProcess(subprocess.Popen[str]):
    """A process that ends with its children when this one does. Its `scratch` folder is removed then."""

    def __init__(self, command: list[str], scratch: Path, **options: Any) -> None:
        super().__init__(command, **options, **own_process_group())
        self._guard = subprocess.Popen(
            [sys.executable, "-P", "-c", GUARD, str(self.pid), str(scratch)],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            **own_process_group(),
        )

    def close(self) -> None:
        """End it now, and wait for that."""
        if self._guard.returncode is None:
            self._guard.communicate(b"\n")
        self.kill()
        self.wait()
