"""The keys that say where and how a sweep runs. None of them changes a result."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from experiments.errors import ConfigError, as_config_error
from experiments.planning.library import Tree
from thp.core import validation

JOB_FOLDER = "working_dir_files"  # where Ray unpacks a job's temporary working folder


@dataclass(frozen=True)
class Settings:
    out: Path  # as it was typed, for messages
    folder: Path  # the same, absolute
    precision: float | None
    address: str | None  # of a cluster, also if RAY_ADDRESS names it
    actors: int | None  # 0 is this process
    timeout: float | None
    retries: int
    tracking: bool
    uri: str | None


def read_settings(tree: Tree, directory: Path | None = None) -> Settings:
    """`directory` is where a relative `out` starts, if not in the working folder."""
    ray, tracking = tree["ray"], tree["tracking"]
    if not isinstance(tracking["enabled"], bool):
        raise ConfigError(f"tracking.enabled must be true or false, not {tracking['enabled']!r}")
    if tree["out"] in (None, ""):
        raise ConfigError("out must name a folder, as in out=runs/mine")
    precision, actors, timeout = tree["precision"], ray["actors"], ray["timeout"]
    out = _outside_job_folder(Path(os.path.expanduser(str(tree["out"]))))  # noqa: PTH111
    address = (_text(ray["address"]) or os.environ.get("RAY_ADDRESS", "")).strip()
    with as_config_error():
        return Settings(
            out=out,
            folder=(directory or Path.cwd()) / out,
            precision=None if precision is None else validation.positive("precision", precision),
            address=None if address in ("", "local") else address,
            actors=None if actors is None else validation.whole("ray.actors", actors, 0),
            timeout=None if timeout is None else validation.positive("ray.timeout", timeout),
            retries=validation.whole("ray.retries", ray["retries"], least=0),
            tracking=tracking["enabled"],
            uri=_text(tracking["uri"]),
        )


def job_folder() -> Path | None:
    """The folder that `ray job submit` has unpacked, if this process works in it."""
    here = Path.cwd()
    return next((folder for folder in (here, *here.parents) if folder.parent.name == JOB_FOLDER), None)


def _outside_job_folder(out: Path) -> Path:
    """Ray deletes a job's working folder, so there a relative `out` starts from the home folder."""
    return Path.home() / out if job_folder() else out


def _text(value: Any) -> str | None:
    return None if value in (None, "") else str(value)
