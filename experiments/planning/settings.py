"""The keys that say where and how a sweep runs. None of them changes a result."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from experiments.planning.errors import ConfigError
from experiments.planning.library import Tree
from thp.core import validation

JOB_FOLDER = "working_dir_files"  # where Ray unpacks a job's temporary working folder


@dataclass(frozen=True)
class Settings:
    out: Path
    precision: float | None
    address: str | None
    actors: int | None  # 0 is this process
    timeout: float | None
    retries: int
    tracking: bool
    uri: str | None


def read_settings(tree: Tree) -> Settings:
    ray, tracking = tree["ray"], tree["tracking"]
    if not isinstance(tracking["enabled"], bool):
        raise ConfigError(f"tracking.enabled must be true or false, not {tracking['enabled']!r}")
    if tree["out"] in (None, ""):
        raise ConfigError("out must name a folder, as in out=runs/mine")
    try:
        return Settings(
            out=_lasting(Path(os.path.expanduser(str(tree["out"])))),  # noqa: PTH111
            precision=None
            if tree["precision"] is None
            else validation.positive("precision", tree["precision"]),
            address=_text(ray["address"]),
            actors=None if ray["actors"] is None else validation.whole("ray.actors", ray["actors"], 0),
            timeout=None if ray["timeout"] is None else validation.positive("ray.timeout", ray["timeout"]),
            retries=validation.whole("ray.retries", ray["retries"], least=0),
            tracking=tracking["enabled"],
            uri=_text(tracking["uri"]),
        )
    except ValueError as error:
        raise ConfigError(str(error)) from None


def _lasting(out: Path) -> Path:
    """Ray deletes a job's working folder, so there a relative `out` starts from the home folder."""
    return Path.home() / out if JOB_FOLDER in Path.cwd().parts else out


def _text(value: Any) -> str | None:
    return None if value in (None, "") else str(value)
