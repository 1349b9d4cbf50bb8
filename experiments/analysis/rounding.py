"""Round a mean to what its interval supports."""

import math
from collections.abc import Iterable
from statistics import median_high

from experiments.statistics import Interval

MOST_DIGITS = 7  # significant digits. An interval that is narrower is only rounding error.
LONE_DIGITS = 3  # for a value without an interval
TINY = 1e-5  # a smaller value that needs many decimals is written with an exponent


def rounded(found: Interval, places: int | None = None) -> tuple[str, str]:
    """The mean and the half-width, which by default keeps one digit, or two if it starts with 1 or 2."""
    if math.isnan(found.mean):
        return "", ""
    digits = _places(found) if places is None else places
    if math.isnan(found.half_width):
        return _fixed(found.mean, digits), ""
    exact = places is None and not _spread(found)
    return _fixed(found.mean, digits), "0" if exact else _fixed(found.half_width, digits)


def common_places(column: Iterable[Interval | None]) -> int:
    """The decimals for a column: those of its median interval, but two digits of any mean that is not 0."""
    known = [found for found in column if found and not math.isnan(found.mean)]
    usual = median_high(map(_places, list(filter(_spread, known)) or known)) if known else 0
    nonzero = (1 - _exponent(one.mean) for one in known if one.mean and not one.low <= 0 <= one.high)
    return max(0, usual, *nonzero)


def places_to_show(difference: float) -> int:
    """The fewest decimals at which any two numbers that differ by so much are printed differently."""
    return max(0, -_exponent(difference))


def in_detail(found: Interval, least_places: int = 0) -> str:
    """The mean ± two digits of the half-width, as the terminal and MLflow show it."""
    two_digits = 1 - _exponent(found.half_width) if _spread(found) else 0
    usual = max(_places(found), two_digits) if found.count else 0
    return plus_minus(found, places=max(usual, least_places) if _spread(found) or least_places else None)


def plus_minus(found: Interval | None, signed: bool = False, places: int | None = None) -> str:
    """Such as "40.2 ± 1.3", with a true minus sign. A skewed interval is written as "0.02 [0.004, 0.1]"."""
    if found is None or math.isnan(found.mean):
        return "\N{EN DASH}"
    mean, width = rounded(found, places)
    spread = " [{}, {}]".format(*ends(found)) if found.skewed else f" ± {width}" * bool(width)
    sign = "+" if signed and float(mean) > 0 else ""
    return (sign + mean + spread).replace("-", "\N{MINUS SIGN}")


def ends(found: Interval, places: int | None = None) -> list[str]:
    """The limits: at these decimals, or with two digits each."""
    return [_fixed(end, 1 - _exponent(end) if places is None else places) for end in (found.low, found.high)]


def _spread(found: Interval) -> bool:
    return found.half_width > abs(found.mean) * 10**-MOST_DIGITS


def _places(found: Interval) -> int:
    if found.skewed:
        return 1 - _exponent(found.mean)
    if _spread(found):
        return -_exponent(found.half_width) + (f"{found.half_width:e}"[0] in "12")
    digits = LONE_DIGITS if math.isnan(found.half_width) else LONE_DIGITS + 1
    return digits - 1 - _exponent(found.mean) if found.mean else 0


def _exponent(value: float) -> int:
    return int(f"{value:e}".partition("e")[2])


def _fixed(value: float, places: int) -> str:
    near = round(value, places) + 0.0  # adding 0.0 turns -0.0 into 0.0
    if places > MOST_DIGITS and abs(near) < TINY:
        return f"{near:.{max(places + _exponent(near), 0)}e}".replace("e-0", "e-") if near else "0"
    return f"{near:.{max(places, 0)}f}"
