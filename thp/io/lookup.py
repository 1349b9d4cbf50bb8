"""Finding a variable by its name, such as `data/0/user/*/channel`, and listing those that a file holds."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from functools import partial
from typing import Any

import numpy as np

from thp.io import tree
from thp.io.containers import Container
from thp.io.files import natural_key
from thp.io.tree import MAX_DEPTH, MAX_ELEMENTS, Cells, Group, Node, Slices, Variable

SUBSCRIPTS = re.compile(r"([0-9]{1,9}|\*)(:([0-9]{1,9}|\*))*")
SAMPLES = 6  # elements of a cell that a listing looks at
MAX_LISTED = 20_000  # nodes that a listing opens

_Samples = dict[Any, dict[str, Variable]]  # for some children of a node, the arrays below each by their paths


class VariableNotFound(ValueError):
    """A name or a search leads to no array. The text says why."""


def find(container: Container, name: str) -> Variable:
    """Find a variable by steps between / or dots. A number takes an element, and * stacks all of them."""
    return replace(_Resolver(container).descend(container.root, name.strip("/"), 0, MAX_ELEMENTS), name=name)


class _Resolver:
    """`limit` is how many arrays may still be stacked, so that too many are refused before any is opened."""

    def __init__(self, container: Container) -> None:
        self._container = container

    def descend(self, node: Node, rest: str, depth: int, limit: int) -> Variable:
        if isinstance(node, Variable):
            if rest and not node.unsupported and 0 not in node.shape:
                raise VariableNotFound(
                    f"{rest!r} cannot follow, because the name before it is already an array of numbers"
                )
            return node
        if depth > MAX_DEPTH:
            return tree.unreadable(f"more than {MAX_DEPTH} steps deep")
        if isinstance(node, Group):
            return self._by_name(node, rest, depth, limit)
        return self._by_number(node, rest, depth, limit)

    def _by_name(self, group: Group, path: str, depth: int, limit: int) -> Variable:
        for end in (len(path), *(cut.start() for cut in reversed(list(re.finditer("[/.]", path))))):
            if path[:end] in group.names:  # a name may hold a dot itself, so the longest counts
                return self._gather(group, path[:end], path[end + 1 :], depth, limit)
        step, rest = _first_step(path)
        if group.struct and SUBSCRIPTS.fullmatch(step):
            return self._by_number(Cells((1, 1), lambda _: group), path, depth, limit)
        if "*" in step and (names := [name for name in group.names if fnmatchcase(name, step)]):
            return self._gather(group, sorted(names, key=natural_key), rest, depth, limit)
        raise VariableNotFound(
            f"nothing there is called {step!r}" if step else "it is a group or struct, not an array"
        )

    def _by_number(self, cells: Cells, path: str, depth: int, limit: int) -> Variable:
        step, rest = _first_step(path)
        if not SUBSCRIPTS.fullmatch(step):
            raise VariableNotFound("a cell or struct array needs a number from 0, or *, as its next step")
        subscripts, count = step.split(":"), math.prod(cells.shape)
        if count > MAX_ELEMENTS:
            return tree.unreadable(tree.TOO_MANY)
        shape = (count,) if len(subscripts) == 1 else cells.shape
        if len(shape) != len(subscripts) or any(
            s != "*" and int(s) >= length for s, length in zip(subscripts, shape, strict=True)
        ):
            raise VariableNotFound(
                f"a cell or struct array of shape {cells.shape} has no element {step}, counted from 0"
            )
        if not count:
            return tree.EMPTY
        index = tuple(slice(None) if subscript == "*" else int(subscript) for subscript in subscripts)
        keys = np.arange(count).reshape(shape, order="F")[index].tolist()
        return self._gather(cells, keys, rest, depth, limit)

    def _gather(self, node: Group | Cells, keys: Any, rest: str, depth: int, limit: int) -> Variable:
        """What lies under one key, or stacked under nested lists of them."""
        if not isinstance(keys, list):
            return self.descend(self._container.child(node, keys), rest, depth + 1, limit)
        if len(keys) > limit:
            return tree.unreadable(tree.TOO_MANY)
        parts = []
        for key in keys:
            parts.append(self._gather(node, key, rest, depth, limit // len(keys)))
            if parts[-1].unsupported:
                break
        return stack(parts)


def _first_step(path: str) -> tuple[str, str]:
    step, *rest = re.split("[/.]", path, maxsplit=1)
    return step, "".join(rest)


def list_variables(container: Container, cells: bool = False) -> list[Variable]:
    """Every array once, under a name that `find` takes.

    With `cells`, also what those hold, and the stacks of names that differ only in a number. Only a few
    elements of each are opened and listed, so the shapes are only for show.
    """
    listing = _Listing(container, cells)
    found = listing.under(container.root, 0)
    if listing.opened > MAX_LISTED and not cells:
        raise VariableNotFound(f"{container.path} holds too many variables to search: save fewer in it")
    return [replace(variable, name=name.lstrip("/")) for name, variable in found.items()]


class _Listing:
    def __init__(self, container: Container, cells: bool) -> None:
        self._container, self._cells = container, cells
        self._seen: set[int] = set()
        self.opened = 0

    def under(self, node: Node, depth: int) -> dict[str, Variable]:
        """The arrays below a node, by their paths from it."""
        if node.address is not None:
            if node.address in self._seen:
                return {}
            self._seen.add(node.address)
        if isinstance(node, Variable):
            return {"": node}
        if depth > MAX_DEPTH:
            return {"": tree.unreadable(f"more than {MAX_DEPTH} steps deep")}
        if isinstance(node, Cells):
            return self._elements(node, depth) if self._cells else {}
        numbered = defaultdict(list)
        for name in node.names:
            numbered[re.sub("[0-9]+", "*", name, count=1) if self._cells else name].append(name)
        found: dict[str, Variable] = {}
        for pattern, names in numbered.items():
            samples = self._sample(node, sorted(names, key=natural_key), depth)
            found |= {f"/{name}{rest}": v for name, sample in samples.items() for rest, v in sample.items()}
            plain = len(names) > 1 and self.opened < MAX_LISTED and re.fullmatch(r"[\w *-]+", pattern)
            if plain and len(names) == sum(fnmatchcase(name, pattern) for name in node.names):
                found |= _stacks(samples, pattern, (len(names),))
        return found

    def _sample(self, node: Group | Cells, keys: Sequence[Any], depth: int) -> _Samples:
        """The arrays below a few evenly spaced children of a node."""
        places = sorted({n * (len(keys) - 1) // (SAMPLES - 1) for n in range(SAMPLES)}) if keys else []
        return {keys[place]: self._open(node, keys[place], depth) for place in places}

    def _open(self, node: Group | Cells, key: Any, depth: int) -> dict[str, Variable]:
        self.opened += 1
        return {} if self.opened > MAX_LISTED else self.under(self._container.child(node, key), depth + 1)

    def _elements(self, cells: Cells, depth: int) -> dict[str, Variable]:
        count = math.prod(cells.shape)
        lengths = cells.shape if count > max(cells.shape, default=1) else (count,)
        return _stacks(self._sample(cells, range(count), depth), ":".join("*" * len(lengths)), lengths)


def _stacks(samples: _Samples, step: str, lengths: tuple[int, ...]) -> dict[str, Variable]:
    """The arrays below some children, by their paths. Those that all have are stacked under `step`."""
    found: dict[str, Variable] = {}
    for rest in dict.fromkeys(rest for sample in samples.values() for rest in sample):
        parts = {key: sample[rest] for key, sample in samples.items() if rest in sample}
        whole = stack(list(parts.values()))
        lacking = [v for key in samples.keys() - parts.keys() for v in samples[key].values()]
        mixed = whole.unsupported and not all(part.unsupported for part in parts.values())
        if len(samples) == 1 or mixed or any(0 not in variable.shape for variable in lacking):
            found |= {f"/{key}{rest}": part for key, part in parts.items()}
        else:
            ragged = frozenset(axis + len(lengths) - 1 for axis in whole.ragged)
            found[f"/{step}{rest}"] = replace(whole, shape=lengths + whole.shape[1:], ragged=ragged)
    return found


def stack(parts: Sequence[Variable]) -> Variable:
    """Stack arrays along a new first axis. Short or empty ones are padded with zeros."""
    for index, part in enumerate(parts):
        if part.unsupported:
            return tree.unreadable(part.unsupported)
        if part.dtype.kind not in "iufcb":
            return tree.unreadable(f"not all numbers: element {index} holds {part.dtype}")
    filled = [part for part in parts if 0 not in part.shape]
    if not filled:
        return tree.EMPTY
    shapes, matlab = {part.shape for part in filled}, all(part.matlab for part in filled)
    axes = max(map(len, shapes))
    if not matlab and min(map(len, shapes)) < axes:
        return tree.unreadable("made of arrays with differing numbers of axes")
    lengths = list(zip(*(shape + (1,) * (axes - len(shape)) for shape in shapes), strict=True))
    ragged = {axis for axis in range(axes) if len(set(lengths[axis])) > 1}
    ragged.update(*(part.ragged for part in filled))
    shape = (len(parts), *map(max, lengths))
    dtype = np.result_type(*{part.dtype for part in filled})
    read = partial(_read, parts, shape, dtype)
    return Variable(shape, dtype, read, matlab, ragged=frozenset(axis + 1 for axis in ragged))


def _read(parts: Sequence[Variable], shape: tuple[int, ...], dtype: Any, selection: Slices) -> Any:
    """Read part of a stack. An axis along which the parts differ must be selected whole."""
    wanted = [range(n)[s] if isinstance(s, slice) else s for n, s in zip(shape, selection, strict=True)]
    array = np.zeros([len(indices) for indices in wanted], dtype)
    for row, index in enumerate(wanted[0]):
        if 0 not in (part := parts[index]).shape:
            values = np.asarray(part.read(selection[1 : 1 + len(part.shape)]))
            dropped = (0,) * (array.ndim - 1 - values.ndim)
            place: Slices = (row, *map(slice, values.shape), *dropped)
            array[place] = values
    return array
