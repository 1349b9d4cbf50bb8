"""Which variables hold the channel, and how their axes become (T, F, K, M)."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from thp.arrays import Complex
from thp.channels.formats import containers
from thp.channels.formats.containers import Variable

ORDER = "TFKM"
LEGEND = "T frames, K users, M antennas, F subcarriers, R real and imaginary, 1 an axis of length 1"
PARTS = (("real", "imag"), ("r", "i"), ("re", "im"), ("real", "imaginary"), ("i", "q"))
LISTED = 20  # variables in a message


def checked_axes(value: object) -> str:
    """The letters of `axes`, in capitals."""
    axes = value.upper() if isinstance(value, str) else ""
    letters = axes.replace("1", "")
    if not set("TM") <= set(letters) <= set("TFKMR") or len(set(letters)) < len(letters):
        raise ValueError(
            f"axes must name each axis once, T and M among them ({LEGEND}), not {value!r}. "
            "To use subcarriers as the samples, call that axis T"
        )
    return axes


def lengths(variable: Variable, axes: str) -> dict[str, int]:
    """The length of each named axis. Those that the variable lacks have length 1."""
    return dict.fromkeys(ORDER + "R", 1) | dict(zip(axes, variable.shape, strict=False))


def choose(path: Path, variables: list[Variable], names: tuple[str, ...], axes: str) -> list[Variable]:
    """The variable that holds the channel, or its real and imaginary ones."""
    if not names:
        return [_only_fit(path, variables, axes)]
    known = {_plain(v.name): v for v in variables} | {v.name: v for v in variables}
    chosen = []
    for name in names:
        variable = known.get(name) or known.get(_plain(name))
        if variable is None:
            raise ValueError(f"{path} has no variable {name!r}. It holds:{_listing(variables, axes)}")
        if misfit := _misfit(variable, axes, part=len(names) == 2):
            raise ValueError(f"{path}: {_title(variable)} {misfit}")
        chosen.append(variable)
    if chosen[0].shape != chosen[-1].shape:
        raise ValueError(f"{path}: the parts {' and '.join(map(_title, chosen))} differ in shape")
    return chosen


def extract(path: Path, chosen: list[Variable], axes: str, selection: Mapping[str, Any]) -> Complex:
    """The selected indices of each named axis, as (T, F, K, M)."""
    stored = axes[: len(chosen[0].shape)]
    index = tuple(selection.get(letter, slice(None)) for letter in stored)
    parts = [_arrange(containers.read(path, variable, index), stored) for variable in chosen]
    if fields := _complex_fields(chosen[0].dtype):
        parts = [parts[0][field] for field in fields]
    planes = [plane for part in parts for plane in part]
    H = np.array(planes[0], np.complex128, order="C")
    if len(planes) == 2:
        H.imag = planes[1]
    return H


def _arrange(array: Any, stored: str) -> Any:
    """The array as (R, T, F, K, M)."""
    array = array.squeeze(tuple(i for i, letter in enumerate(stored) if letter == "1"))
    letters = [letter for letter in stored if letter != "1"]
    absent = [letter for letter in "R" + ORDER if letter not in letters]
    array = array.reshape(array.shape + (1,) * len(absent))
    return array.transpose([(letters + absent).index(letter) for letter in "R" + ORDER])


def _only_fit(path: Path, variables: list[Variable], axes: str) -> Variable:
    fits = [v for v in variables if not _misfit(v, axes)]
    if len(fits) > 1:  # MATLAB shows scalars and vectors as matrices
        fits = [v for v in fits if min(lengths(v, axes)[letter] for letter in "TM") > 1] or fits
    if len(fits) == 1:
        return fits[0]
    if len(variables) == 1:
        raise ValueError(f"{path}: {_title(variables[0])} {_misfit(variables[0], axes)}")
    raise ValueError(
        f"{path}: {'several variables fit' if fits else 'no single variable fits'} channel.axes={axes}. "
        f"Name one with channel.variable, or two as [real,imaginary]. It holds:{_listing(variables, axes)}"
    )


def _misfit(variable: Variable, axes: str, part: bool = False) -> str | None:
    """Why this cannot be the channel, or with `part` its real or imaginary part."""
    if variable.obstacle:
        return f"is {variable.obstacle}"
    is_complex = variable.dtype.kind == "c" or _complex_fields(variable.dtype)
    if not is_complex and variable.dtype.kind not in "iuf":
        return f"holds {variable.dtype}, not numbers"
    shape = variable.shape + (1,) * (len(axes) - len(variable.shape)) * variable.matlab
    if len(shape) != len(axes):
        return f"has {len(shape)} axes, but channel.axes={axes} names {len(axes)} ({LEGEND})"
    if 0 in shape:
        return "is empty"
    for letter, length in zip(axes, shape, strict=True):
        if length != (needed := {"R": 2, "1": 1}.get(letter, length)):
            return f"has length {length}, not {needed}, where channel.axes={axes} says {letter}"
    if is_complex and (part or "R" in axes):
        return "is complex already: name it alone in channel.variable, with no R in channel.axes"
    if not (is_complex or part or "R" in axes):
        return (
            "is real, but a channel is complex: name both parts (channel.variable=[real,imaginary]), "
            "mark their axis with R in channel.axes, or save it as complex"
        )
    return None


def _complex_fields(dtype: np.dtype[Any]) -> list[str]:
    """The real and imaginary fields of a compound type, if it is one."""
    names = {name.lower(): name for name in dtype.names or () if dtype[name].kind in "iuf"}
    return next(([names[part] for part in pair] for pair in PARTS if set(pair) == set(names)), [])


def _plain(name: str) -> str:
    return name.replace(".", "/").strip("/")


def _title(variable: Variable) -> str:
    return f"{variable.name} {variable.shape}"


def _listing(variables: list[Variable], axes: str) -> str:
    def verdict(variable: Variable) -> str:
        if not _misfit(variable, axes):
            return "fits"
        return _misfit(variable, axes, part=True) or "fits as a real or imaginary part"

    ranked = sorted(((verdict(v), _title(v)) for v in variables), key=lambda row: row[0][:4] != "fits")
    lines = [f"\n  {title} {words}" for words, title in ranked[:LISTED]]
    if len(ranked) > LISTED:
        lines.append(f"\n  and {len(ranked) - LISTED} more")
    return "".join(lines) or " no arrays"
