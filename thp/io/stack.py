"""Several arrays as one, along a new first axis."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from thp.io import tree
from thp.io.tree import Selection, Variable


def stack(parts: Sequence[Variable]) -> Variable:
    """Shorter parts are padded with zeros, and an empty one, such as a blocked user's, is all zero."""
    for index, part in enumerate(parts):
        if part.obstacle:
            return tree.unreadable(part.obstacle)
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


def _read(parts: Sequence[Variable], shape: tuple[int, ...], dtype: Any, selection: Selection) -> Any:
    """A ragged axis can only be selected whole."""
    wanted = [range(n)[s] if isinstance(s, slice) else s for n, s in zip(shape, selection, strict=True)]
    array = np.zeros([len(indices) for indices in wanted], dtype)
    for row, index in enumerate(wanted[0]):
        if 0 not in (part := parts[index]).shape:
            values = np.asarray(part.read(selection[1 : 1 + len(part.shape)]))
            dropped = (0,) * (array.ndim - 1 - values.ndim)
            place: Selection = (row, *map(slice, values.shape), *dropped)
            array[place] = values
    return array
