"""Designs made elsewhere, found by the id that `export --channels` gave their task and channel."""

import hashlib
import inspect
import math
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from thp.baselines.external import ExternalMethod
from thp.blocks import of_part
from thp.core.arrays import Complex
from thp.design import Design
from thp.io import tree
from thp.io.containers import Container, open_container
from thp.io.files import FileVersion, reading
from thp.links.general import NAMES
from thp.rf.stations import Stations
from thp.task import Task
from thp.tunable import TunableSamples

ARRAYS = ("F", "p", "alpha", "F_rf", "baseband", "mask", "W")
MAX_ID_LENGTH = 200  # characters
LAYOUT = "a struct array `designs` in a .mat file, or keys such as 0/id and 0/F in an .npz file"

Fields = dict[str, np.ndarray]


def _fingerprint(value: Any) -> str:
    """Text that stands for a setting or an array, and that another machine's rounding leaves as it is."""
    if isinstance(value, TunableSamples):
        return " ".join(_fingerprint(value.arrays[name]) for name in sorted(value.arrays))
    if value is None or isinstance(value, str):
        return repr(value)
    if not isinstance(value, int | float | complex | list | tuple | np.ndarray | np.number):
        return ""
    try:
        array = np.asarray(value, complex)
    except (TypeError, ValueError):
        return ""
    mixed = array.ravel().dot(np.exp(2j * np.pi * np.random.default_rng(0).random(array.size)))
    return f"{array.shape} {mixed.real:.6e} {mixed.imag:.6e}"


def _hash(*values: Any) -> str:
    return hashlib.sha256(" ".join(map(_fingerprint, values)).encode()).hexdigest()[:10]


def _settings(part: Any) -> list[Any]:
    return [value for name, value in sorted(vars(part).items()) if name[0] != "_" and name != "inventory"]


def identity(H: Complex, task: Task) -> str:
    """The id of training samples and their task: the seed, a hash of the task, and one of H.

    All but the problem and the structure counts only where it is not the default, so old ids hold.
    """
    problem, rf = task.problem, task.rf.station if isinstance(task.rf, Stations) else task.rf
    posed, keys = _settings(problem), inspect.signature(type(rf)).parameters
    built = [getattr(rf, name, None) for name in ("antennas", "chains", *keys)]
    if NAMES.get(type(task.link)) != "rzf":
        built += [type(task.link).__name__, *_settings(task.link)]
    if task.user_antennas > 1:
        built += [task.user_antennas, task.user_chains, task.streams]
    if task.estimate is not None:
        built += ["estimate", task.estimate]
    if task.stations > 1:
        built += [task.stations, task.serving]
    for limit in task.constraints:
        built += [type(limit).__name__, *_settings(limit)]
    return f"seed{task.seed}-{_hash(type(problem).__name__, *posed, type(rf).__name__, *built)}-{_hash(H)}"


def _entries(container: Container) -> Iterator[tree.Node]:
    root = container.root
    if isinstance(root, tree.Group) and "designs" in root.names:
        designs = container.child(root, "designs")
        if isinstance(designs, tree.Cells):
            yield from (container.child(designs, index) for index in range(math.prod(designs.shape)))
        else:
            yield designs
    elif isinstance(root, tree.Group):
        yield from (container.child(root, name) for name in root.names if name.isdigit())


def _id(container: Container, node: tree.Node) -> str:
    if isinstance(node, tree.Cells) and math.prod(node.shape) == 1:
        node = container.child(node, 0)
    if isinstance(node, tree.Variable) and math.prod(node.shape) <= MAX_ID_LENGTH:
        if node.unsupported == tree.TEXT or (not node.unsupported and node.dtype.kind in "USO"):
            with reading(container.path):
                text = np.asarray(node.read(())).item()
            return (text.decode("ascii", "replace") if isinstance(text, bytes) else str(text)).strip()
        if 0 in node.shape:
            return ""
    raise ValueError(
        f"{container.path}: each `id` must be the export's text. In MATLAB, keep it as char, not as a string"
    )


def _fields(container: Container, entry: tree.Group) -> Fields:
    """The entries of ARRAYS in that order, and then any variables, as `variables.NAME`."""
    fields = dict.fromkeys(ARRAYS, np.zeros(0))
    nodes = {name: container.child(entry, name) for name in entry.names if name in (*ARRAYS, "variables")}
    if isinstance(struct := nodes.pop("variables", None), tree.Group):
        nodes |= {f"variables.{name}": container.child(struct, name) for name in struct.names}
    for name, node in nodes.items():
        if not isinstance(node, tree.Variable):
            raise ValueError(f"{container.path}: {name} must be an array of numbers, not a cell or struct")
        fields[name] = container.read(replace(node, name=name))
    return fields


def _same(first: Fields, second: Fields) -> bool:
    return first.keys() == second.keys() and all(np.array_equal(first[key], second[key]) for key in first)


@lru_cache(maxsize=2)
def _designs(version: FileVersion) -> dict[str, Fields]:
    """The file's designs, by their id. An element without an id is a gap in a MATLAB array."""
    designs: dict[str, Fields] = {}
    with open_container(version.path) as container:
        for entry in _entries(container):
            if not isinstance(entry, tree.Group) or not {"id", "F"} <= set(entry.names):
                raise ValueError(f"{version.path}: each design needs `id` and `F`, in {LAYOUT}")
            if name := _id(container, container.child(entry, "id")):
                fields = _fields(container, entry)
                first = designs.setdefault(name, fields)
                if first is not fields and not _same(first, fields):
                    raise ValueError(f"{version.path} has two different designs with the id {name}")
    if not designs:
        raise ValueError(f"{version.path} holds no designs. They must be {LAYOUT}")
    return designs


class Imported(ExternalMethod):
    """Looks each design up in a file, so it is fitted once whatever `superframe.refresh` says."""

    refits = False
    tunes = True

    def skip(self, task: Task) -> str | None:
        return None if self._given else "needs a file: set baseline.imported.path"

    def inputs(self) -> list[Path]:
        if not self._given:
            return []
        _designs(FileVersion.of(self._path))  # so that a sweep refuses a bad file before it starts
        return [self._path]

    def _find(self, wanted: str, seed: int) -> Fields:
        designs = _designs(FileVersion.of(self._path))
        if wanted in designs:
            return designs[wanted]
        missing = f"{self._path.name} has no design for seed {seed} at this point, whose id is {wanted}"
        if any(name.startswith(wanted.rpartition("-")[0] + "-") for name in designs):
            raise ValueError(
                f"{missing}. Its design for this seed was made for another channel, and is refused"
            )
        if any(name.endswith(wanted.rpartition("-")[2]) for name in designs):
            raise ValueError(
                f"{missing}. Its design for this channel is for another problem or structure, "
                "or for another link, estimate or receiver, or for other constraints or stations"
            )
        raise ValueError(f"{missing}: it is missing")

    def _identity(self, H: Complex, task: Task) -> str:
        """A digital method's users have no combiners, so an export for any user_chains serves it."""
        own, designs = identity(H, task), _designs(FileVersion.of(self._path))
        chains = range(1, task.user_antennas + 1) if self.hardware == "digital" and own not in designs else ()
        others = (identity(H, replace(task, user_chains=R)) for R in chains)
        return next(filter(designs.__contains__, others), own)

    def fit(self, H: Complex, task: Task) -> Design:
        fields = self._find(self._identity(H, task), task.seed)
        F, p, alpha, F_rf, baseband, mask, W = (fields[name] for name in ARRAYS)
        design = self.design(F, p, alpha, H, task, W, of_part("variables", fields))
        if F_rf.size and baseband.size:
            if not (p.size and F_rf.shape == F.shape and np.allclose(F_rf @ baseband, F)):
                raise ValueError("with F_rf and baseband, F must be their product, and p and alpha be given")
            design = replace(design, F=F_rf, baseband=baseband)
        return replace(design, mask=mask) if not mask.all() else design
