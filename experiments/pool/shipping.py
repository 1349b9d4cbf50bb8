"""Getting input files and plug-in code to nodes that share no disk with the driver."""

import hashlib
import os
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import ray

from experiments.errors import PoolError
from experiments.job import Job, Recipe
from experiments.store.layout import files_under
from experiments.store.locking import Lock
from experiments.user_code import contained
from thp.channels.base import Channel

CHUNK = 32 * 2**20  # bytes, so that no process holds a large file whole
FETCH_SECONDS = 86_400.0  # that an actor waits for another to fetch a bundle


@dataclass(frozen=True)
class FileBundle:
    """Files in Ray's object store, by their paths within one folder."""

    digest: str  # of the names and the content
    files: dict[Path, list[ray.ObjectRef]]

    def unpack(self) -> Path:
        """The folder of this node's copy. The first actor to ask fetches it, and the others wait."""
        context = ray.get_runtime_context()
        folder = Path(context.get_temp_dir(), context.get_session_name(), "thp", context.get_node_id())
        folder.mkdir(parents=True, exist_ok=True)
        whole, partial = folder / self.digest, folder / f"{self.digest}.partial"
        with Lock(folder / f"{self.digest}.lock", FETCH_SECONDS):
            if not whole.exists():
                partial.mkdir(exist_ok=True)
                for name, chunks in self.files.items():
                    (partial / name).parent.mkdir(parents=True, exist_ok=True)
                    with (partial / name).open("wb") as copy:
                        copy.writelines(map(ray.get, chunks))
                partial.rename(whole)
        return whole


def pack(files: dict[Path, Path]) -> FileBundle:
    """Put files, given by their names in the bundle, into the object store."""
    digest = hashlib.sha256()
    packed: dict[Path, list[ray.ObjectRef]] = {}
    for name, path in sorted(files.items()):
        packed[name] = []
        try:
            digest.update(f"{name!r} {path.stat().st_size}".encode())
            with path.open("rb") as source:
                while chunk := source.read(CHUNK):
                    digest.update(chunk)
                    packed[name].append(ray.put(chunk))
        except OSError as error:
            raise PoolError(f"Cannot read {path} to send it to the cluster: {error.strerror}.") from error
    return FileBundle(digest.hexdigest()[:32], packed)


FileGroup = tuple[Path, ...]  # files that travel together, and keep their places beside each other


Bundles = dict[FileGroup, tuple[FileBundle, dict[Path, Path]]]  # each with its files' names in the bundle


class InputBundler:
    """The input files that have been packed so far. Each group is packed once, when a job first needs it."""

    def __init__(self) -> None:
        self._bundles: Bundles = {}
        self._built: dict[str, Any] = {}

    def prepare(self, jobs: list[Job]) -> tuple[list[Job], Bundles]:
        """The jobs with their methods built here, where the files are, and the bundles that they need."""
        recipes = [recipe for job in jobs for recipe in job.methods]
        groups = {_inputs(job.channel) for job in jobs} | {recipe.inputs for recipe in recipes}
        groups = (groups | {(recipe.learned,) for recipe in recipes if recipe.learned}) - {()}
        for group in groups - self._bundles.keys():
            self._bundles[group] = _bundle_files(group)
        jobs = [replace(job, methods=tuple(map(self._with_instance, job.methods))) for job in jobs]
        return jobs, {group: self._bundles[group] for group in groups}

    def _with_instance(self, recipe: Recipe) -> Recipe:
        if not recipe.inputs:
            return recipe
        if (key := repr((recipe.target, recipe.arguments))) not in self._built:
            with contained():
                self._built[key] = recipe.build()
        return replace(recipe, built=self._built[key])


def relocate(job: Job, bundles: Bundles) -> Job:
    """The job, reading this node's copies of its files."""

    def copies(group: FileGroup) -> dict[Path, Path]:
        bundle, names = bundles[group]
        folder = bundle.unpack()
        return {path: folder / name for path, name in names.items()}

    def moved(recipe: Recipe) -> Recipe:
        built = recipe.built.relocated(copies(recipe.inputs)) if recipe.inputs else None
        learned = recipe.learned and copies((recipe.learned,))[recipe.learned]
        return replace(recipe, built=built, learned=learned)

    channel = job.channel.relocated(copies(group)) if (group := _inputs(job.channel)) else job.channel
    return replace(job, channel=channel, methods=tuple(map(moved, job.methods)))


def _inputs(channel: Channel) -> FileGroup:
    with contained():
        return tuple(map(Path, channel.inputs()))


def _bundle_files(group: FileGroup) -> tuple[FileBundle, dict[Path, Path]]:
    places = [Path(os.path.normpath(path.absolute())) for path in group]
    shared = os.path.commonpath([place.parent for place in places])
    names = {path: place.relative_to(shared) for path, place in zip(group, places, strict=True)}
    files = {
        name / file.relative_to(path): file for path, name in names.items() for file in files_under(path)
    }
    return pack(files), names


def modules(code: Iterable[Path]) -> dict[Path, Path]:
    """The files of top-level modules and packages, data included, by their names in a common folder."""
    return {path.relative_to(source.parent): path for source in code for path in files_under(source)}
