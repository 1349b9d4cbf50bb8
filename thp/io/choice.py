"""Which variables hold the channel, and where that is unclear, the likeliest settings to try."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from thp.core import validation
from thp.core.system import shell_arguments
from thp.io.axes import LEGEND, ORDER, Axes, describe_sizes
from thp.io.containers import Container
from thp.io.lookup import VariableNotFound, find, list_variables
from thp.io.tree import Variable

LISTED = 20  # variables in a message
SUGGESTED = 4  # settings in a message
# The names of a ray's angles, and of DeepMIMO v3's rays.
RAYS = re.compile(r"(?i)^channels(_VV)?/.*/p$|(ao[ad]|do[ad]|azim|angles|phi|theta|\baz\b|_az|az_)[^/]*$")
CSV_ROUTE = (
    "Save any other rays as a CSV file for channel=paths, with one ray in each row and the columns user, "
    "power_db and azimuth_deg (see docs/reference/channel-files.md)."
)
QUADRIGA_LIB = re.compile(r"channel_[0-9*]+/(Snap_[0-9*]+/)?coeff_re")  # each is paths x transmit x receive
IMAGINARY = {"real": "imag", "Real": "Imag", "re": "im", "Re": "Im", "r": "i", "R": "I"}  # within a name
TOOLS = {
    "TKNbMPt": "Sionna's impulse response",
    "TKNbMtF": "Sionna's frequency response",
    "TbMKNPt": "Sionna's impulse response of an uplink",
    "TbMKNtF": "Sionna's frequency response of an uplink",
    "nKNbMtT": "one of Sionna's frequency responses, with subcarriers as frames",
    "nKNbMTF": "one of Sionna's frequency responses, with symbols as frames",
    "nbMKNtT": "one of Sionna's frequency responses of an uplink, with subcarriers as frames",
    "nbMKNTF": "one of Sionna's frequency responses of an uplink, with symbols as frames",
    "KNbMtT": "Sionna RT's cfr, with subcarriers as frames",
    "KNbMPT": "Sionna RT's cir",
    "KNMT": "DeepMIMO, with subcarriers as frames",
    "bKNMT": "DeepMIMO, with subcarriers as frames",
    "KNMPT": "QuaDRiGa's coeff",
    "KNMFT": "QuaDRiGa's fr",
}
# By the number of axes longer than 1, the commonest orders first.
COMMON_ORDERS = {
    2: "TM MT",
    3: "TKM MKT KMT TMK KTM MTK MPT TMP",
    4: "TKNM TFKM TKMF NMKT MKFT KMFT TKFM TKMP KMPT TKMN KNMT TKMM MKTF KMTF KTNM",
    5: "TKNMF TFKNM TKNMP TFKMM TKMMF NMKFT",
}


@dataclass(frozen=True)
class AxesGuess:
    penalty: float  # the lower, the likelier
    axes: str
    lengths: dict[str, int]  # of each letter
    tool: str | None = None


def choose(container: Container, names: tuple[str, ...], axes: Axes) -> list[Variable]:
    """The variable that holds the channel, or its real and imaginary ones."""
    if not names:
        return [_only_fit(container, axes)]
    chosen = []
    for name in names:
        try:
            chosen.append(find(container, name))
        except VariableNotFound as error:
            raise ValueError(
                f"{container.path} has no variable {name!r}: {error}. It holds:{_overview(container, axes)}"
            ) from None
    if any(axes.mismatch(variable, part=len(names) == 2) for variable in chosen):
        raise _mismatch_error(container, chosen, axes)
    if chosen[0].shape != chosen[-1].shape:
        raise ValueError(f"{container.path}: the parts {' and '.join(map(_title, chosen))} differ in shape")
    return chosen


def advice(choices: Sequence[Sequence[Variable]], axes: Axes | None = None) -> str:
    """Lines of settings to paste, for some of these variables or pairs, other than the `axes` that failed."""
    ranked = [
        (guess.penalty + _penalty(chosen), _settings(chosen, guess))
        for chosen in choices
        for guess in guesses(chosen[0], part=len(chosen) == 2)
        if axes is None or guess.axes != axes.letters
    ]
    lines = [f"\n  {line}" for _, line in sorted(ranked, key=lambda row: row[0])[:SUGGESTED]]
    settings = f"\nJudging by the shape, try one of these settings:{''.join(lines)}\nAxes: {LEGEND}."
    return (_single_frame_note(choices[0][0]) if len(choices) == 1 else "") + (settings if lines else "")


def _single_frame_note(variable: Variable) -> str:
    """A small matrix is as likely to be users by antennas as to be frames by antennas."""
    lengths = sorted(length for length in variable.shape if length > 1)
    if len(lengths) != 2 or lengths[0] > validation.MAX_USERS or lengths[1] > validation.MAX_ANTENNAS:
        return ""
    return (
        f"\nThis may be a single frame, of {lengths[0]} users and {lengths[1]} antennas. If so, no setting "
        "can read it: save many frames in one array, as frames x users x antennas."
    )


def _mismatch_error(container: Container, chosen: list[Variable], axes: Axes) -> ValueError:
    is_pair = len(chosen) == 2
    mismatches = (f"{_title(v)} {words}" for v in chosen if (words := axes.mismatch(v, part=is_pair)))
    return ValueError(f"{container.path}: {next(mismatches)}.{advice([chosen], axes)}")


def _only_fit(container: Container, axes: Axes) -> Variable:
    try:
        variables = list_variables(container)
    except VariableNotFound:  # too many to search, but the overview below opens only a few
        variables = []
    fits = [v for v in variables if not axes.mismatch(v)]
    likely = [v for v in fits if min(axes.lengths(v)[letter] for letter in "TM") > 1]
    if len(likely) == 1:  # MATLAB's scalars and vectors fit too, as it shows them as matrices
        return likely[0]
    sizes = [math.prod(v.shape) for v in list_variables(container, cells=True)]
    largest = max(sizes, default=0)
    if len(fits) == 1 and math.prod(fits[0].shape) >= largest and fits[0] not in ray_arrays(variables):
        return fits[0]
    if len(variables) == len(sizes) == 1:
        raise _mismatch_error(container, variables, axes)
    raise ValueError(
        f"{container.path}: {'several variables fit' if len(likely) > 1 else 'no variable clearly fits'} "
        f"channel.axes={axes.letters}. Name one with channel.variable, or two as [real,imaginary]. "
        f"It holds:{_overview(container, axes)}"
    )


def _overview(container: Container, axes: Axes) -> str:
    variables = list_variables(container, cells=True)
    ranked = sorted(variables, key=lambda variable: _penalty([variable]))[:LISTED]
    rays = ray_arrays(variables)
    lines = [f"\n  {_title(v)} {'looks like rays' if v in rays else _describe_fit(v, axes)}" for v in ranked]
    if len(variables) > LISTED:
        lines.append(f"\n  and {len(variables) - LISTED} more, smaller or not numbers")
    if rays:
        lines.append(f"\nchannel=paths reads the rays of DeepMIMO and Sionna RT as they are. {CSV_ROUTE}")
    others = [variable for variable in ranked if variable not in rays]
    choices = [[variable] for variable in others] + list(_real_imaginary_pairs(others))
    return ("".join(lines) or " no arrays") + advice(choices)


def ray_arrays(variables: Sequence[Variable]) -> list[Variable]:
    """The arrays that seem to have an entry for each ray: those with the shape of an array of angles."""
    shapes = {v.shape for v in variables if v.dtype.kind in "iuf" and RAYS.search(v.name)}
    return [variable for variable in variables if variable.shape in shapes and math.prod(variable.shape) > 1]


def _describe_fit(variable: Variable, axes: Axes) -> str:
    if QUADRIGA_LIB.fullmatch(variable.name) and "Snap" not in variable.name:
        return "has only one snapshot of each link, so no setting can read it: save many snapshots"
    if not axes.mismatch(variable):
        return "fits"
    return axes.mismatch(variable, part=True) or "is real, and fits as a real or imaginary part"


def _penalty(chosen: Sequence[Variable]) -> float:
    """How unlike a channel a variable is. A channel is usually complex and large, with three axes or more."""
    variable = chosen[0]
    if variable.unsupported or variable.dtype.kind not in "iufc":
        return math.inf
    is_real = variable.dtype.kind != "c" and len(chosen) == 1
    long_axes = min(3, sum(length > 1 for length in variable.shape))
    return 8 * is_real - 4 * long_axes - math.log2(1 + math.prod(variable.shape)) / 2


def _real_imaginary_pairs(variables: Sequence[Variable]) -> Iterator[list[Variable]]:
    """Real and imaginary parts, known by their names."""
    by_name = {variable.name: variable for variable in variables}
    for variable in variables:
        for real, imaginary in IMAGINARY.items():
            other = by_name.get(imaginary.join(variable.name.rsplit(real, 1)), variable)
            if other is not variable and other.shape == variable.shape:
                yield [variable, other]
                break


def _settings(chosen: Sequence[Variable], guess: AxesGuess) -> str:
    names = [
        v.name if re.fullmatch(r"[A-Za-z_][\w/.*:-]*", v.name, re.ASCII) else f'"{v.name}"' for v in chosen
    ]
    words = [f"channel.variable={names[0] if len(names) == 1 else '[' + ','.join(names) + ']'}"]
    words.append(f"channel.axes={guess.axes}")
    n = guess.lengths
    if n["K"] > min(n["M"], validation.MAX_USERS):
        words.append(f"system.users={min(8, n['M'] // 2)}")
    tool = f", as in {guess.tool}" if guess.tool else ""
    return f"{shell_arguments(words)}\n    This reads {describe_sizes(*map(n.__getitem__, ORDER))}{tool}."


def _title(variable: Variable) -> str:
    cells = " from cells or numbered names" * ("*" in variable.name)
    return f"{variable.name[:200]} {variable.shape}{cells}" if variable.shape else variable.name[:200]


def guesses(variable: Variable, part: bool = False) -> list[AxesGuess]:
    """The axes that fit a variable, the likeliest first. With `part`, the variable is the real part alone."""
    found: dict[str, AxesGuess] = {}
    for letters, penalty, tool in _candidates(variable, variable.dtype.kind == "c" or part):
        axes = Axes.checked(letters)
        n = axes.lengths(variable)
        if axes.mismatch(variable, part) or n["T"] < 2 or not 2 <= n["M"] <= validation.MAX_ANTENNAS:
            continue
        penalty += math.log2(max(variable.shape) / n["T"]) / 2
        penalty += sum(n[letter] > 4 for letter, _ in axes.picks)
        penalty += (n["K"] == 1) + (n["K"] >= n["M"]) + (n["K"] > n["M"])
        penalty += (n["M"] % 4 > 0) + (n["M"] < 8) / 2 + 2 * (n["M"] > 256)
        penalty += (n["N"] > 8) + 2 * (n["N"] >= n["M"]) + (n["N"] > 1 and n["N"] % 2)
        found.setdefault(letters, AxesGuess(penalty, letters, n, tool))
    return sorted(found.values(), key=lambda guess: guess.penalty)


def _candidates(variable: Variable, is_complex: bool) -> Iterator[tuple[str, float, str | None]]:
    shape = variable.shape
    if QUADRIGA_LIB.fullmatch(variable.name):
        if "Snap_*" in variable.name:  # without all its snapshots, a link has no frames
            yield "KTPMN"[-len(shape) :], 0, "quadriga-lib's HDF5"
            yield "KTPNM"[-len(shape) :], 1, "quadriga-lib's HDF5 of an uplink"
        return
    pairs = [None] if is_complex else [axis for axis, length in enumerate(shape) if length == 2][::-1]
    for pair in pairs:
        others = [axis for axis in range(len(shape)) if axis != pair]
        for letters, tool in TOOLS.items():
            if len(letters) == len(others):
                short = (shape[axis] == 1 and c in "Nbnt" for axis, c in zip(others, letters, strict=True))
                named = ["1" if is_short else c for is_short, c in zip(short, letters, strict=True)]
                yield _axes_text(len(shape), pair, others, named), 0.5 - 0.75 * named.count("1"), tool
        long = [axis for axis in others if shape[axis] > 1]
        rarity = 2 * (len(others) > 5)  # so many axes mostly come from a tool
        for rank, letters in enumerate(COMMON_ORDERS.get(len(long), "").split()):
            yield _axes_text(len(shape), pair, long, list(letters)), rarity + rank / 4, None


def _axes_text(count: int, pair: int | None, axes: list[int], letters: list[str]) -> str:
    named = dict(zip(axes, letters, strict=True))
    return "".join("R" if axis == pair else named.get(axis, "1") for axis in range(count))
