"""What all commands share: their names, their common arguments, and their output streams."""

import argparse
import io
import shutil
import sys
import sysconfig
from pathlib import Path
from typing import Any


class CommandParser(argparse.ArgumentParser):
    """Its `prog` is the command as typed: `thp sweep`, `thp-sweep`, or else `python -m experiments.sweep`."""

    def __init__(self, command: str, description: str | None, **options: Any) -> None:
        escape_unprintable()
        installed = {"thp": f"thp {command}", f"thp-{command}": f"thp-{command}"}
        program = installed.get(Path(sys.argv[0]).stem, f"python -m experiments.{command}")
        super().__init__(program, description=description, **options)

    def add_results_folder(self, optional: bool = False) -> None:
        about = "the results folder, which a sweep had as `out`" + " (default: %(default)s)" * optional
        options: dict[str, Any] = {"nargs": "?", "default": "runs/default"} if optional else {}
        self.add_argument("folder", type=user_path, help=about, **options)

    def add_number(self, flag: str, default: float, help: str) -> None:
        """Add a flag that takes a number of the same type as its default."""
        metavar, about = "N" if isinstance(default, int) else None, f"{help} (default: %(default)s)"
        self.add_argument(flag, type=type(default), default=default, metavar=metavar, help=about)

    def add_folders(self, *flags: str, help: str) -> None:
        """Add a flag that may be repeated, each time with one folder."""
        self.add_argument(*flags, action="append", default=[], type=Path, metavar="FOLDER", help=help)


def user_path(text: str) -> Path:
    return Path(text).expanduser()


def warn(message: str) -> None:
    print(f"Warning: {message}", file=sys.stderr)


def fail(message: object, status: int = 1) -> int:
    """Print why a command ends, and return its exit status."""
    print(message, file=sys.stderr)
    return status


def thp_program() -> list[str]:
    """The words that start this environment's `thp`, even if the environment is not activated."""
    script = shutil.which("thp", path=sysconfig.get_path("scripts"))
    if not script:
        return [sys.executable, "-m", "experiments"]
    return ["thp" if Path(shutil.which("thp") or "") == Path(script) else script]


def escape_unprintable() -> None:
    """Print escapes for the letters that the output's encoding lacks, as a Windows code page does."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
