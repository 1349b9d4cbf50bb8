"""The likeliest `channel.axes` for an array, judged by its shape."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from thp.core import validation
from thp.io.axes import Axes
from thp.io.tree import Variable

TOOLS = {
    "TKabMPt": "Sionna's impulse response",
    "TKabMtF": "Sionna's frequency response",
    "KabMtT": "Sionna RT's cfr, with subcarriers as samples",
    "KabMPT": "Sionna RT's cir",
    "KaMT": "DeepMIMO, with subcarriers as samples",
    "bKaMT": "DeepMIMO, with subcarriers as samples",
    "KaMPT": "QuaDRiGa's coeff",
    "KaMFT": "QuaDRiGa's fr",
}
# By the number of axes longer than 1, the commonest orders first.
USUAL = {
    2: ["TM", "MT"],
    3: ["TKM", "MKT", "KMT", "TMK", "KTM", "MTK", "MPT", "TMP"],
    4: ["TFKM", "TKMF", "MKFT", "KMFT", "TKFM", "TKMP", "KMPT", "TKMM", "TKaM", "KaMT", "MKTF", "KMTF"],
    5: ["TKaMF", "TFKaM", "TKaMP", "TFKMM", "TKMMF", "aMKFT"],
}


@dataclass(frozen=True)
class Guess:
    doubt: float  # the lower, the likelier
    axes: str
    frames: int
    users: int
    antennas: int
    tool: str | None = None


def guesses(variable: Variable, part: bool = False) -> list[Guess]:
    """Those that fit, the likeliest first. With `part`, the variable is the real part alone."""
    found: dict[str, Guess] = {}
    for letters, doubt, tool in _candidates(variable, variable.dtype.kind == "c" or part):
        axes = Axes.checked(letters)
        n = axes.lengths(variable)
        if axes.misfit(variable, part) or n["T"] < 2 or not 2 <= n["M"] <= validation.MAX_ANTENNAS:
            continue
        doubt += math.log2(max(variable.shape) / n["T"]) / 2 + sum(n[letter] > 4 for letter, _ in axes.picks)
        doubt += (n["K"] == 1) + (n["K"] >= n["M"]) + (n["K"] > n["M"])
        doubt += (n["M"] % 4 > 0) + (n["M"] < 8) / 2 + 2 * (n["M"] > 256)
        found.setdefault(letters, Guess(doubt, letters, n["T"], n["K"], n["M"], tool))
    return sorted(found.values(), key=lambda guess: guess.doubt)


def _candidates(variable: Variable, is_complex: bool) -> Iterator[tuple[str, float, str | None]]:
    shape = variable.shape
    pairs = [None] if is_complex else [axis for axis, length in enumerate(shape) if length == 2][::-1]
    for pair in pairs:
        others = [axis for axis in range(len(shape)) if axis != pair]
        for letters, tool in TOOLS.items():
            if len(letters) == len(others):
                short = (shape[axis] == 1 and c.islower() for axis, c in zip(others, letters, strict=True))
                named = ["1" if is_short else c for is_short, c in zip(short, letters, strict=True)]
                yield _spelled(len(shape), pair, others, named), 0.5 - 0.75 * named.count("1"), tool
        long = [axis for axis in others if shape[axis] > 1]
        for rank, letters in enumerate(USUAL.get(len(long), [])):
            yield _spelled(len(shape), pair, long, list(letters)), rank / 4, None


def _spelled(count: int, pair: int | None, axes: list[int], letters: list[str]) -> str:
    named = dict(zip(axes, letters, strict=True))
    return "".join("R" if axis == pair else named.get(axis, "1") for axis in range(count))
