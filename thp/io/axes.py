"""How a variable's axes become (T, F, K, N, M)."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from thp.core import validation
from thp.core.arrays import Complex, Index
from thp.io.containers import Container
from thp.io.tree import Variable, to_complex

ORDER = "TFKNM"
LEGEND = (
    "T frames, K users, M the base station's antennas, N a user's antennas, F subcarriers, "
    "B base stations, P paths to be summed, R real and imaginary, 1 an axis of length 1, "
    "a lower-case letter an axis from which one entry is taken"
)


def describe_sizes(frames: int, subcarriers: int, users: int, user_antennas: int, antennas: int) -> str:
    """Such as "120 frames, 1 user, 16 antennas"."""
    each = f" with {user_antennas} antennas{' each' * (users > 1)}" * (user_antennas > 1)
    band = f"{subcarriers} subcarriers, " * (subcarriers > 1)
    return re.sub(r"\b(1 \w+)s\b", r"\1", f"{frames} frames, {band}{users} users{each}, {antennas} antennas")


def checked_pick(value: object) -> dict[str, int]:
    """`channel.pick` as an entry for each letter."""
    if value is None:
        return {}
    if not isinstance(value, Mapping) or not all(re.fullmatch("[a-z]", str(letter)) for letter in value):
        raise ValueError(f"pick must give lower-case letters an entry from 0, as {{b:2}}, not {value!r}")
    return {letter: validation.whole(f"pick for {letter}", entry, 0) for letter, entry in value.items()}


@dataclass(frozen=True)
class Axes:
    """A letter for each axis. The axes of one letter are merged, in C order."""

    letters: str
    picks: tuple[tuple[str, int], ...] = ()  # every lower-case letter, and the entry taken from it

    @classmethod
    def checked(cls, value: object, pick: object = None) -> Self:
        letters = value if isinstance(value, str) else ""
        capitals = letters.upper().replace("1", "")
        if not set("TM") <= set(letters) and len(set(capitals)) == len(capitals):
            letters = letters.upper()  # tkm can only mean TKM
        complete = set("TM") <= set(letters)
        if not (complete and re.fullmatch("[TFKNBMPR1a-z]+", letters)) or letters.count("R") > 1:
            raise ValueError(
                f"axes must name each axis, T and M among them ({LEGEND}), not {value!r}. "
                "To use subcarriers as the samples, call that axis T"
            )
        entries = dict.fromkeys(filter(str.islower, letters), 0)
        for letter in (picked := checked_pick(pick)).keys() - entries.keys():
            raise ValueError(
                f"pick names {letter}, but channel.axes={letters} has no such letter. "
                f"Write {letter} in channel.axes, or remove it from channel.pick"
            )
        return cls(letters, tuple((entries | picked).items()))

    def lengths(self, variable: Variable) -> dict[str, int]:
        """The length of each letter's axis. It is 1 if the variable has no such axis."""
        lengths = dict.fromkeys(ORDER + "BPR" + self.letters, 1)
        for letter, length in zip(self.letters, variable.shape, strict=False):
            lengths[letter] *= length
        return lengths

    def mismatch(self, variable: Variable, part: bool = False) -> str | None:
        """Why this cannot be the channel, or with `part` its real or imaginary part."""
        if variable.unsupported:
            return f"is {variable.unsupported}"
        if variable.dtype.kind not in "iufc":
            return f"holds {variable.dtype}, not numbers"
        if 0 in variable.shape:
            return "is empty"
        return self._shape_mismatch(variable) or self._type_mismatch(variable.dtype.kind == "c", part)

    def _shape_mismatch(self, variable: Variable) -> str | None:
        named, shape = f"channel.axes={self.letters}", variable.shape
        if variable.matlab:
            shape = shape[: len(self.letters)] if set(shape[len(self.letters) :]) == {1} else shape
            shape += (1,) * (len(self.letters) - len(shape))
        if len(shape) != len(self.letters):
            return f"has {len(shape)} axes, but {named} names {len(self.letters)}"
        for axis, (letter, length) in enumerate(zip(self.letters, shape, strict=True)):
            if length != (needed := {"R": 2, "1": 1}.get(letter, length)):
                return f"has length {length}, not {needed}, where {named} says {letter}"
            if axis in variable.ragged and letter != "P":
                return f"holds arrays that differ in length where {named} says {letter}. Only P allows that"
        for letter, entry in self.picks:
            if entry >= (length := self.lengths(variable)[letter]):
                return f"has {length} entries along {letter}, from 0, so channel.pick cannot take {entry}"
        return None

    def _type_mismatch(self, is_complex: bool, part: bool) -> str | None:
        if is_complex and (part or "R" in self.letters):
            return "is complex already: name it alone in channel.variable, with no R in channel.axes"
        if not (is_complex or part or "R" in self.letters):
            return (
                "is real, but a channel is complex: name both parts (channel.variable=[real,imaginary]), "
                "mark their axis with R in channel.axes, or save it as complex"
            )
        return None

    def extract(
        self, container: Container, chosen: Sequence[Variable], wanted: Mapping[str, Index]
    ) -> Complex:
        """Samples (T, F, K, N, B M) at the wanted, rising indices of each letter, or at all of them."""
        wanted = {**wanted, **{letter: np.array([entry]) for letter, entry in self.picks}}
        planes = [plane for part in chosen for plane in self._arranged(container, part, wanted)]
        H = to_complex(*planes) if len(planes) == 2 else np.array(planes[0], np.complex128, order="C")
        with np.errstate(over="ignore", invalid="ignore"):  # the caller looks for what is not finite
            return H[..., 0] if H.shape[-1] == 1 else H.sum(-1)

    def _arranged(self, container: Container, variable: Variable, wanted: Mapping[str, Index]) -> Any:
        """The wanted part as (R, T, F, K, N, B M, P)."""
        letters = self.letters.ljust(len(variable.shape), "1")[: len(variable.shape)]
        groups = {
            letter: [axis for axis, other in enumerate(letters) if other == letter]
            for letter in dict.fromkeys("RTFKNBMP" + letters)
        }
        selection: list[Any] = [slice(None)] * len(letters)
        places = {}
        for letter in wanted.keys() & set(letters):
            first, *others = groups[letter]
            inner = math.prod(variable.shape[axis] for axis in others)
            outer, within = np.divmod(wanted[letter], inner)
            selection[first], read = _covering_slice(np.unique(outer), listed=letter == "K")
            places[letter] = np.searchsorted(read, outer) * inner + within
        array = container.read(variable, tuple(selection))
        merged = [math.prod(array.shape[axis] for axis in axes) for axes in groups.values()]
        array = array.transpose([axis for axes in groups.values() for axis in axes]).reshape(merged)
        for axis, letter in enumerate(groups):
            if letter in places and len(places[letter]) < array.shape[axis]:
                array = array.take(places[letter], axis)
        return array.reshape(*array.shape[:5], -1, array.shape[7])


def _covering_slice(indices: Index, listed: bool) -> tuple[slice | list[int], Index]:
    """A slice that covers these rising indices (or with `listed` a list), and the indices in it."""
    step = int(np.gcd.reduce(np.diff(indices))) or 1
    covered = np.arange(indices[0], indices[-1] + 1, step)
    if listed and len(covered) > len(indices):
        return indices.tolist(), indices
    return slice(int(indices[0]), int(indices[-1]) + 1, step), covered
