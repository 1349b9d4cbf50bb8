"""Argument checks. Each raises a ValueError that starts with the argument's name."""

import math
from numbers import Integral
from numbers import Real as Number
from typing import Any

import numpy as np

from thp.core.arrays import Complex, Real, energy

# Sizes past these are refused before anything is allocated.
MAX_ANTENNAS = 4096
MAX_USERS = 256
MAX_FRAMES = 1_000_000
MAX_ENTRIES = 2**29  # frames x subcarriers x users x antennas of one super-frame: 8 GiB
MAX_DB = 300.0


def whole(name: str, value: Any, least: int = 1, most: float = math.inf) -> int:
    """An integer in [least, most]."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise ValueError(f"{name} must be a whole number, not {value!r}")
    return int(number(name, value, least, most))


def number(name: str, value: Any, least: float = -math.inf, most: float = math.inf) -> float:
    """A finite number in [least, most]."""
    if isinstance(value, bool) or not isinstance(value, Number) or not math.isfinite(value):
        raise ValueError(f"{name} must be a finite number, not {value!r}")
    if float(value) < least:
        raise ValueError(f"{name} must be at least {least}, not {value}")
    if float(value) > most:
        raise ValueError(f"{name} must be at most {most}, not {value}")
    return float(value)


def positive(name: str, value: Any, most: float = math.inf) -> float:
    """A finite number in (0, most]."""
    if number(name, value, most=most) <= 0:
        raise ValueError(f"{name} must be above 0, not {value}")
    return float(value)


def numbers(name: str, value: Any, count: int, least: float = -math.inf) -> None:
    """Refuse all but a list of so many finite numbers, which are at least `least`."""
    if np.shape(np.asarray(value, dtype=object)) != (count,):
        raise ValueError(f"{name} must be a list of {count} numbers, not {value!r}")
    for entry in value:
        number(name, entry, least)


def switch(name: str, value: Any) -> Any:
    """True or false, or None for the default."""
    if not isinstance(value, bool | np.bool_ | None):
        raise ValueError(f"{name} must be true or false, not {value!r}")
    return value


def one_of(name: str, value: Any, options: Any) -> str:
    """One of the named options."""
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(options)}, not {value!r}")
    return value


def per_user(name: str, value: Any, *, zero: bool) -> Real:
    """One number, or one a user, as a vector. `zero` says whether 0 is allowed."""
    listed = np.ndim(np.asarray(value, dtype=object)) > 0
    values = [number(name, v, 0) if zero else positive(name, v) for v in (value if listed else [value])]
    if not values:
        raise ValueError(f"{name} is empty: give one number for all users, or one for each user")
    return np.array(values)


def fits_users(name: str, values: Real, users: int) -> None:
    """Refuse a per-user vector of another length than 1 or `users`."""
    if len(values) not in (1, users):
        raise ValueError(
            f"{name} has {len(values)} entries for {users} users: "
            "give one for all users, or one for each user"
        )


def complex_array(name: str, value: Any) -> Complex:
    """A C-ordered complex128 array, copied only if need be."""
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{name} must be an array of numbers: {error}") from None
    if array.dtype.kind not in "iufc":
        raise ValueError(f"{name} must be an array of numbers, not of {array.dtype}")
    return np.asarray(array, dtype=np.complex128, order="C")


def finite(name: str, array: Complex | Real) -> None:
    """Refuse NaN and infinity, naming the first index."""
    if not np.isfinite(array).all():
        index = tuple(int(i) for i in np.argwhere(~np.isfinite(array))[0])
        kind = "NaN" if np.isnan(array[index]) else "infinity"
        raise ValueError(f"{name} must be finite, but holds {kind} at index {index}")


def channel(name: str, H: Complex) -> None:
    """Refuse NaN, infinity, and a scale whose powers double precision cannot hold."""
    with np.errstate(over="ignore", invalid="ignore"):
        gain = energy(H) / H.size
    if not 1e-60 < gain < 1e60:
        finite(name, H)
        if H.any():
            raise ValueError(
                f"{name} must have an RMS between 1e-30 and 1e30: rescale it, and the power with it"
            )


def sizes(name: str, frames: int, subcarriers: int, users: int, antennas: int) -> None:
    """Refuse a channel past the limits."""
    entries = frames * subcarriers * users * antennas
    for what, count, most in (
        ("frames", frames, MAX_FRAMES),
        ("users", users, MAX_USERS),
        ("antennas", antennas, MAX_ANTENNAS),
        ("entries", entries, MAX_ENTRIES),
    ):
        if count > most:
            raise ValueError(f"{name} has {count:,} {what}, and the limit is {most:,}")


def receiver(user_antennas: Any, user_chains: Any, streams: Any) -> None:
    """Refuse a user that cannot be built: it needs d <= R <= N, or d <= N with a digital receiver."""
    outputs, name = whole("user_antennas", user_antennas, most=MAX_ANTENNAS), "user_antennas (N"
    if user_chains is not None:
        if whole("user_chains", user_chains) > outputs:
            raise ValueError(f"user_chains (R={user_chains}) must not exceed user_antennas (N={outputs})")
        outputs, name = user_chains, "user_chains (R"
    if whole("streams", streams) > outputs:
        raise ValueError(f"streams (d={streams}) must not exceed {name}={outputs})")
