"""All that differs between Linux, macOS and Windows."""

import os
import re
import shlex
import subprocess
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import closing, suppress
from functools import cache
from pathlib import Path, PurePath
from typing import Any, NoReturn

WINDOWS = sys.platform == "win32"
NEW_PROCESS_GROUP = 0x200  # a creation flag of Windows
HOME_VARIABLES = ("HOME", "USERPROFILE")  # Windows finds the home folder by the second, and ignores the first
# Windows takes these for devices, in any folder and with any ending.
DEVICE_NAMES = frozenset(
    {"con", "prn", "aux", "nul", *(f"{x}{n}" for x in ("com", "lpt") for n in range(10))}
)
LONGEST_WINDOWS_PATH = 247  # characters, of a folder, unless long paths are turned on
IN_USE_SECONDS = 2.0  # for a virus scanner or a reader to close a file
SHELLS = {"cmd": "cmd", "powershell": "powershell", "pwsh": "powershell", "bash": "posix", "sh": "posix"}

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
if sys.argv[2]:
    shutil.rmtree(sys.argv[2], ignore_errors=True)
"""


def file_stamp(path: Path) -> tuple[int, ...]:
    """Numbers that change when a file is written or replaced. The first is its size in bytes.

    No one of them is enough: a copy may keep the time of modification, and some file systems keep no other.
    """
    status = path.stat()
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino, _change_time_ns(path)


def last_change(path: Path) -> float:
    """When a file was last written or replaced, in seconds since the epoch."""
    status = path.stat()
    return max(status.st_mtime, status.st_ctime, _change_time_ns(path) / 1e9)


def _change_time_ns(path: Path) -> int:
    """What `st_ctime_ns` is elsewhere. On Windows that is the time of creation. 0 if there is none to add."""
    if sys.platform == "win32":
        import _winapi
        import ctypes

        read_attributes, share_all, folders_too = 0x80, 0x7, 0x02000000
        with suppress(OSError):
            handle = _winapi.CreateFile(
                str(path), read_attributes, share_all, 0, _winapi.OPEN_EXISTING, folders_too, 0
            )
            times = (ctypes.c_int64 * 5)()  # FILE_BASIC_INFO, in units of 100 ns since the year 1601
            ctypes.windll.kernel32.GetFileInformationByHandleEx(
                ctypes.c_void_p(handle), 0, times, ctypes.sizeof(times)
            )
            _winapi.CloseHandle(handle)
            return max(0, 100 * (times[3] - 116_444_736 * 10**9))
    return 0


def is_own(path: Path) -> bool:
    """Whether a file belongs to this user. Windows reports no owner, and only lets its users in."""
    return not hasattr(os, "getuid") or path.stat().st_uid == os.getuid()


def is_device_name(name: str) -> bool:
    """Whether no file can have this name here."""
    return WINDOWS and name.partition(".")[0].lower() in DEVICE_NAMES


def relative_path(path: Path, start: Path) -> str:
    """With forward slashes, which every system reads. From another drive there is only the absolute path."""
    try:
        return PurePath(os.path.relpath(path, start)).as_posix()
    except ValueError:
        return path.as_posix()


class FileInUse(PermissionError):
    """A file cannot be replaced."""


def replace_file(source: Path, target: Path) -> None:
    """Rename a file over another. Windows refuses while that one is open, so this waits a little."""
    deadline = time.monotonic() + IN_USE_SECONDS
    while True:
        try:
            source.replace(target)
            return
        except PermissionError as error:
            if time.monotonic() > deadline:
                cause = "it is open in another program, or is read-only"
                raise FileInUse(error.errno, cause, str(target)) from None
            time.sleep(0.05)


def causes(error: BaseException | None) -> Iterator[BaseException]:
    """An error, and those that led to it. A library often hides the system's error behind its own."""
    while error:
        yield error
        error = error.__cause__ or error.__context__


def describe_os_error(error: OSError) -> str:
    """The error's message. Windows reports a path that is too long as one that does not exist."""
    name = error.filename
    if WINDOWS and isinstance(name, str | Path) and len(str(Path(name).absolute())) > LONGEST_WINDOWS_PATH:
        return f"{error}. That path may be too long for Windows: choose a folder with a shorter one."
    return str(error)


def longest_socket_path() -> int | None:
    """In bytes. None on Windows, where Ray uses ports in the place of socket files."""
    return None if WINDOWS else 103 if sys.platform == "darwin" else 107


@cache
def user_shell() -> str:
    """The kind of shell that started this program: "posix", "cmd" or "powershell"."""
    if not WINDOWS:
        return "posix"
    import psutil

    with suppress(psutil.Error):
        for parent in psutil.Process().parents():
            if shell := SHELLS.get(parent.name().lower().removesuffix(".exe")):
                return shell
    return "powershell"  # the default of Windows Terminal


def shell_arguments(words: Iterable[str]) -> str:
    """The words as one line, which the user's shell splits into the same words again."""
    words, shell = list(words), user_shell()
    if shell == "posix":
        return shlex.join(words)
    if shell == "cmd":
        return " ".join(map(_for_cmd, words))
    # Versions of PowerShell differ in how they pass such words on. After --% they all pass the line as it is.
    if any(not word or '"' in word or word.endswith("\\") for word in words):
        return " ".join(["--%", *(word if _is_plain(word) else _double_quoted(word) for word in words)])
    return " ".join(map(_for_powershell, words))


def shell_command(program: str, *words: str) -> str:
    """A command that can be pasted into the user's shell."""
    start = shell_arguments([program])
    call = "& " if user_shell() == "powershell" and start != program else ""  # or it is taken for text
    return f"{call}{start} {shell_arguments(words)}".rstrip()


def _is_plain(word: str) -> bool:
    return re.fullmatch(r"[\w+=:./\\-]+", word) is not None


def _double_quoted(word: str) -> str:
    """As a Windows program reads its command line: backslashes are special only before a quote."""
    return '"' + re.sub(r'(\\*)("|\Z)', r"\1\1\2\2", word) + '"'


def _for_cmd(word: str) -> str:
    """cmd.exe expands %NAME% even within quotes."""
    if _is_plain(word):
        return word
    return "^%".join(_double_quoted(piece) if piece else "" for piece in word.split("%")) or '""'


def _for_powershell(word: str) -> str:
    """It also takes the typographic single quotes for quotes."""
    return word if _is_plain(word) else "'" + re.sub("['\u2018-\u201b]", r"\g<0>\g<0>", word) + "'"


def wait_for(process: subprocess.Popen) -> int:
    """Its exit status. On Windows, Ctrl-C does not interrupt a wait that has no time limit."""
    while True:
        with suppress(subprocess.TimeoutExpired):
            return process.wait(0.25)


def hand_over_to(command: list[str]) -> NoReturn:
    """Run a program in the place of this one. On Windows, `os.execv` would give the prompt back at once."""
    if WINDOWS:
        with suppress(KeyboardInterrupt), closing(GuardedProcess(command)) as process:
            sys.exit(wait_for(process))
        sys.exit(130)
    os.execv(command[0], command)


def detach_stdin() -> int:
    """Move standard input to a new descriptor, for a thread that is to wait on it.

    On Windows, loading a library can hang while another thread waits on the standard input itself.
    """
    descriptor = os.dup(0)
    with Path(os.devnull).open("rb") as nothing:
        os.dup2(nothing.fileno(), 0)
    return descriptor


def own_process_group() -> dict[str, Any]:
    """Arguments of `subprocess.Popen` that keep the terminal's Ctrl-C from reaching the new process."""
    return {"creationflags": NEW_PROCESS_GROUP} if WINDOWS else {"start_new_session": True}


def matlab_batch_flags(statement: str) -> list[str]:
    """MATLAB's arguments to run a statement on one thread. On Windows its launcher must be told to wait."""
    return [*(["-wait"] if WINDOWS else []), "-singleCompThread", "-batch", statement]


class GuardedProcess(subprocess.Popen[str]):
    """A process that ends with its children when this one does. Its `scratch` folder is removed then."""

    def __init__(self, command: list[str], scratch: Path | None = None, **options: Any) -> None:
        super().__init__(command, **options, **own_process_group())
        self._guard = subprocess.Popen(
            [sys.executable, "-P", "-c", GUARD, str(self.pid), str(scratch or "")],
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
