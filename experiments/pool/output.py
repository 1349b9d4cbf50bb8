"""Bringing what plug-ins print, and their warnings, from an actor to the driver.

An actor writes to files. The driver follows those on its own machine, so it shows them at once, even if
the actor then crashes. From other machines they come with each answer.
"""

import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, NamedTuple

from thp.core.system import is_own

STREAMS = (1, 2)  # the descriptors of standard output and standard error, so that C and subprocesses count


class Printed(NamedTuple):
    stream: int
    text: str  # whole lines, without the last line break


class OutputCapture:
    """The actor's end. `folder` is the driver's, and is used by its owner's actors that can reach it."""

    def __init__(self, folder: Path | None) -> None:
        self._followed = folder is not None and os.access(folder, os.W_OK) and is_own(folder)
        self._files = {stream: _new_file(stream, folder if self._followed else None) for stream in STREAMS}

    @contextmanager
    def running(self) -> Iterator[None]:
        originals = {stream: os.dup(stream) for stream in STREAMS}
        for stream, file in self._files.items():
            os.dup2(file.fileno(), stream)
        try:
            yield
        finally:
            for own in (sys.stdout, sys.stderr):
                with suppress(OSError, ValueError):
                    own.flush()
            for stream, original in originals.items():
                os.dup2(original, stream)
                os.close(original)

    def collect(self) -> list[Printed]:
        """What the driver cannot read for itself."""
        printed = []
        for stream, file in () if self._followed else self._files.items():
            file.seek(0)
            if content := file.read():
                printed.append(_printed(stream, content))
                file.seek(0)
                file.truncate()
        return printed


def _new_file(stream: int, folder: Path | None) -> IO[bytes]:
    """It stays open until the actor ends. Without a folder, the system removes it then."""
    if folder is None:
        return tempfile.TemporaryFile(buffering=0)
    descriptor, name = tempfile.mkstemp(f".{stream}", dir=folder)
    os.close(descriptor)
    return Path(name).open("a+b", buffering=0)


class OutputReader:
    """The driver's end. Without a folder, it has nothing to read."""

    def __init__(self, folder: Path | None) -> None:
        self._folder = folder
        self._places: dict[Path, int] = {}

    def collect(self, last: bool = False) -> Iterator[Printed]:
        """The new lines. One that has no end yet waits for it, unless this is the `last` call."""
        for path in self._folder.glob("*") if self._folder else ():
            if path.stat().st_size > (place := self._places.get(path, 0)):
                with path.open("rb") as file:
                    file.seek(place)
                    content = file.read()
                if content := content if last else content[: content.rfind(b"\n") + 1]:
                    self._places[path] = place + len(content)
                    yield _printed(int(path.suffix[1:]), content)


def _printed(stream: int, content: bytes) -> Printed:
    """Of a line that was redrawn, as progress bars are, the last state."""
    lines = content.decode(errors="backslashreplace").removesuffix("\n").split("\n")
    return Printed(stream, "\n".join(line.rstrip("\r").rpartition("\r")[2] for line in lines))
