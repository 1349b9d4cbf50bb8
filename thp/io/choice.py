"""Which variables hold the channel, and where that is unclear, what to try."""

import math
import re
import shlex
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress

from thp.core import validation
from thp.io.axes import LEGEND, Axes
from thp.io.containers import Container
from thp.io.guesses import Guess, guesses
from thp.io.lookup import Absent, find, inventory
from thp.io.tree import Variable

LISTED = 20  # variables in a message
SUGGESTED = 4  # settings in a message
RAYS = re.compile(r"^channels(_VV)?/.*/p$|\b(phi_t|aod_az)$")
IMAGINARY = {"real": "imag", "Real": "Imag", "re": "im", "Re": "Im", "r": "i", "R": "I"}  # within a name


def choose(container: Container, names: tuple[str, ...], axes: Axes) -> list[Variable]:
    """The variable that holds the channel, or its real and imaginary ones."""
    if not names:
        return [_only_fit(container, axes)]
    chosen = []
    for name in names:
        try:
            chosen.append(find(container, name))
        except Absent as error:
            raise ValueError(
                f"{container.path} has no variable {name!r}: {error}. It holds:{_overview(container, axes)}"
            ) from None
    if any(axes.misfit(variable, part=len(names) == 2) for variable in chosen):
        raise _refusal(container, chosen, axes)
    if chosen[0].shape != chosen[-1].shape:
        raise ValueError(f"{container.path}: the parts {' and '.join(map(_title, chosen))} differ in shape")
    return chosen


def advice(choices: Sequence[Sequence[Variable]], axes: Axes | None = None) -> str:
    """Lines of settings to paste, for some of these variables or pairs, other than the `axes` that failed."""
    ranked = [
        (guess.doubt + _doubt(chosen), _settings(chosen, guess))
        for chosen in choices
        for guess in guesses(chosen[0], part=len(chosen) == 2)
        if axes is None or guess.axes != axes.letters
    ]
    lines = [f"\n  {line}" for _, line in sorted(ranked, key=lambda row: row[0])[:SUGGESTED]]
    return f"\nThe likeliest settings, by shape alone:{''.join(lines)}\nAxes: {LEGEND}." if lines else ""


def _refusal(container: Container, chosen: list[Variable], axes: Axes) -> ValueError:
    misfits = (f"{_title(v)} {words}" for v in chosen if (words := axes.misfit(v, part=len(chosen) == 2)))
    return ValueError(f"{container.path}: {next(misfits)}.{advice([chosen], axes)}")


def _only_fit(container: Container, axes: Axes) -> Variable:
    variables = inventory(container)
    fits = [v for v in variables if not axes.misfit(v)]
    likely = [v for v in fits if min(axes.lengths(v)[letter] for letter in "TM") > 1]
    if len(likely) == 1:  # MATLAB's scalars and vectors fit too, as it shows them as matrices
        return likely[0]
    sizes = [math.prod(v.shape) for v in inventory(container, cells=True)]
    if len(fits) == 1 and math.prod(fits[0].shape) >= max(sizes, default=0):
        return fits[0]
    if len(variables) == len(sizes) == 1:
        raise _refusal(container, variables, axes)
    raise ValueError(
        f"{container.path}: {'several variables fit' if len(likely) > 1 else 'no variable clearly fits'} "
        f"channel.axes={axes.letters}. Name one with channel.variable, or two as [real,imaginary]. "
        f"It holds:{_overview(container, axes)}"
    )


def _overview(container: Container, axes: Axes) -> str:
    variables = inventory(container, cells=True)
    ranked = sorted(variables, key=lambda variable: _doubt([variable]))[:LISTED]
    lines = [f"\n  {_title(variable)} {_verdict(variable, axes)}" for variable in ranked]
    if len(variables) > LISTED:
        lines.append(f"\n  and {len(variables) - LISTED} more, smaller or not numbers")
    if any(RAYS.search(variable.name) for variable in variables):
        lines.append("\nThese look like a ray tracer's rays, which channel=paths reads.")
    choices = [[variable] for variable in ranked] + list(_pairs(ranked))
    return ("".join(lines) or " no arrays") + advice(choices + list(_series(container, variables)))


def _verdict(variable: Variable, axes: Axes) -> str:
    if not axes.misfit(variable):
        return "fits"
    return axes.misfit(variable, part=True) or "is real, and fits as a real or imaginary part"


def _doubt(chosen: Sequence[Variable]) -> float:
    """A channel tends to be complex, to have three axes or more, and to be the largest array in its file."""
    variable = chosen[0]
    if variable.obstacle or variable.dtype.kind not in "iufc":
        return math.inf
    is_real = variable.dtype.kind != "c" and len(chosen) == 1
    long_axes = min(3, sum(length > 1 for length in variable.shape))
    return 8 * is_real - 4 * long_axes - math.log2(1 + math.prod(variable.shape)) / 2


def _pairs(variables: Sequence[Variable]) -> Iterator[list[Variable]]:
    """Real and imaginary parts, known by their names."""
    by_name = {variable.name: variable for variable in variables}
    for variable in variables:
        for real, imaginary in IMAGINARY.items():
            other = by_name.get(imaginary.join(variable.name.rsplit(real, 1)), variable)
            if other is not variable and other.shape == variable.shape:
                yield [variable, other]
                break


def _series(container: Container, variables: Sequence[Variable]) -> Iterator[list[Variable]]:
    """Complex variables whose names differ only in a number, as QuaDRiGa's mat_save writes them, stacked."""
    patterns = [re.sub("[0-9]+", "*", v.name, count=1) for v in variables if v.dtype.kind == "c"]
    for pattern, count in Counter(patterns).most_common(1):
        if count > 1:
            with suppress(Absent):
                yield [find(container, pattern)]


def _settings(chosen: Sequence[Variable], guess: Guess) -> str:
    names = [
        v.name if re.fullmatch(r"[A-Za-z_][\w/.*:-]*", v.name, re.ASCII) else f'"{v.name}"' for v in chosen
    ]
    words = [f"channel.variable={names[0] if len(names) == 1 else '[' + ','.join(names) + ']'}"]
    words.append(f"channel.axes={guess.axes}")
    if guess.users > min(guess.antennas, validation.MAX_USERS):
        words.append(f"system.users={min(8, guess.antennas // 2)}")
    sizes = f"{guess.frames} frames, {guess.users} users, {guess.antennas} antennas"
    return f"{shlex.join(words)}  # {sizes}" + (f"; as {guess.tool}" if guess.tool else "")


def _title(variable: Variable) -> str:
    cells = " from cells" * ("*" in variable.name)
    return f"{variable.name[:200]} {variable.shape}{cells}" if variable.shape else variable.name[:200]
