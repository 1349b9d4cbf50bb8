"""The keys that say where and how a sweep runs. None of them changes a result."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from experiments.errors import ConfigError, as_config_error
from experiments.planning.library import Tree
from thp.core import validation

JOB_FOLDER = "working_dir_files"  # where Ray unpacks a job's temporary working folder


@dataclass(frozen=True)
class RaySettings:
    """The section `ray` of the config, whose comments give the meanings."""

    address: str | None = None  # of a cluster, also if RAY_ADDRESS names it. None means an embedded Ray
    actors: int | None = None  # 0 is this process
    timeout: float | None = None
    retries: int = 2
    gpus: float = 0.0
    memory_gib: float | None = None


@dataclass(frozen=True)
class Settings:
    out: Path  # as it was typed, for messages
    folder: Path  # the same, absolute
    precision: float | None
    ray: RaySettings
    tracking: bool
    uri: str | None
    trace_seeds: int | None


def read_settings(tree: Tree, directory: Path | None = None) -> Settings:
    """`directory` is where a relative `out` starts, if not in the working folder."""
    tracking = tree["tracking"]
    if not isinstance(tracking["enabled"], bool):
        raise ConfigError(f"tracking.enabled must be true or false, not {tracking['enabled']!r}")
    if tree["out"] in (None, ""):
        raise ConfigError("out must name a folder, as in out=runs/mine")
    home = Path.home() if job_folder() else Path()  # Ray deletes a job's working folder
    out = home / os.path.expanduser(str(tree["out"]))  # noqa: PTH111
    with as_config_error():
        return Settings(
            out=out,
            folder=(directory or Path.cwd()) / out,
            precision=_optional(validation.positive, "precision", tree["precision"]),
            ray=_read_ray(tree["ray"]),
            tracking=tracking["enabled"],
            uri=_text(tracking["uri"]),
            trace_seeds=_optional(validation.whole, "tracking.trace_seeds", tracking["trace_seeds"], 0),
        )


def job_folder() -> Path | None:
    """The folder that `ray job submit` has unpacked, if this process works in it."""
    here = Path.cwd()
    return next((folder for folder in (here, *here.parents) if folder.parent.name == JOB_FOLDER), None)


def _read_ray(ray: Tree) -> RaySettings:
    address = (_text(ray["address"]) or os.environ.get("RAY_ADDRESS", "")).strip()
    gpus = validation.number("ray.gpus", ray["gpus"], least=0)
    if 0 < gpus < 1e-4 or (gpus > 1 and gpus % 1):  # which Ray refuses
        raise ValueError(f"ray.gpus must be 0, a share from 0.0001 to 1, or a whole number, not {gpus:g}")
    return RaySettings(
        address=None if address in ("", "local") else address,
        actors=_optional(validation.whole, "ray.actors", ray["actors"], 0),
        timeout=_optional(validation.positive, "ray.timeout", ray["timeout"]),
        retries=validation.whole("ray.retries", ray["retries"], least=0),
        gpus=gpus,
        memory_gib=_optional(validation.positive, "ray.memory_gib", ray["memory_gib"]),
    )


def _optional(check: Callable[..., Any], key: str, value: Any, *limits: int) -> Any:
    return None if value is None else check(key, value, *limits)


def _text(value: Any) -> str | None:
    return None if value in (None, "") else str(value)
