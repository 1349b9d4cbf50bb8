"""What all commands share: their names in help and provenance, and their output streams."""

import io
import shutil
import sys
import sysconfig
from pathlib import Path


def program(command: str) -> str:
    """A command as the user typed it: `thp sweep`, `thp-sweep`, or else `python -m experiments.sweep`."""
    installed = {"thp": f"thp {command}", f"thp-{command}": f"thp-{command}"}
    return installed.get(Path(sys.argv[0]).stem, f"python -m experiments.{command}")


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
