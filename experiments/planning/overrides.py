"""Parsing overrides with Hydra, with corrections for paths, ranges and common mistakes."""

import math
import os
import re
from dataclasses import dataclass
from fractions import Fraction
from glob import glob
from typing import Any

from hydra.core.override_parser import types
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException

from experiments.errors import ConfigError
from experiments.groups import GROUPS
from experiments.planning import arithmetic
from experiments.planning.library import Library

MAX_COMBINATIONS = 1_000_000  # of the swept values, before those that coincide are merged
TEXT_KEYS = (
    *("out", "channel.path", "rf.codebook", "tracking.uri", "ray.address"),
    *("baseline.mfile.path", "baseline.mfile.program", "baseline.imported.path"),
)
# Other keys that seem to name a file. They may hold a number or a list too.
PATH_KEY = re.compile(r"(.*[._])?(path|file|filename|folder|dir|directory|variable)")
# Text without quotes, which has a backslash that escapes nothing.
WINDOWS_PATH = re.compile(r"[^'\"\[{].*\\[\w\\]|\\[\w\\]", re.DOTALL)
KEY = re.compile(r"(?P<prefix>\+{0,2}|~)(?P<key>[\w.\-/@]+)(=(?P<value>.*))?", re.DOTALL)
BARE = re.compile(r"[A-Za-z_/][\w./-]*", re.ASCII)  # text that needs no quotes
LITERALS = ("null", "true", "false", "inf", "nan")


@dataclass(frozen=True)
class Override:
    key: str
    values: list[Any]  # plain; more than one in a sweep
    swept: bool = False  # written as a sweep, even if of one value
    adds: bool = False  # the key need not exist
    globbed: bool = False  # its values are options that the user did not name

    @property
    def has_dict(self) -> bool:
        return any(isinstance(value, dict) for value in self.values)


def parse(text: str, library: Library) -> Override:
    match = KEY.fullmatch(text)
    if not match or (match["value"] is None and match["prefix"] != "~"):
        raise ConfigError(
            f"{text!r} is not an override. Write key=value, with no space around `=` or after a comma."
        )
    key, value, adds = match["key"], match["value"], "+" in match["prefix"]
    if re.match(r"hydra\b", key):
        raise ConfigError(
            f"{key} has no effect here: `out` is the results folder, Ray runs the grid, "
            "and --config-dir adds your own configs."
        )
    if match["prefix"] == "~":
        return Override(key, [None])
    if key in TEXT_KEYS or (PATH_KEY.fullmatch(key) and not value.startswith(("[", "{"))):
        return _path(key, value, adds, library)
    try:
        override = _parsed(key, value, adds, library)
        return _seeds(override, value) if key == "seeds" and override.swept else override
    except HydraException as error:
        cause = str(error).splitlines()[0].partition(" expecting ")[0]  # the rest lists the parser's tokens
        cause = "put no space after a comma" if value.endswith(",") else cause
        raise ConfigError(
            f"{text} is not in Hydra's syntax ({cause}).\n"
            f"Write a list as {key}=[a,b], a sweep as -m {key}=a,b and odd text as \"{key}='text'\"."
        ) from None


def format_override(override: Override, value: Any) -> str:
    """The text that `parse` reads as this one value of the override."""
    return f"{'+' * override.adds}{override.key}={_text(value)}"


def _text(value: Any) -> str:
    if isinstance(value, list):
        return f"[{','.join(map(_text, value))}]"
    if isinstance(value, dict):
        return "{" + ",".join(f"{key}:{_text(item)}" for key, item in value.items()) + "}"
    if not isinstance(value, str):
        return "null" if value is None else str(value).lower()
    bare = BARE.fullmatch(value) and value != "None" and value.lower() not in LITERALS
    return value if bare else types.QuotedString(value, types.Quote.double).with_quotes()


def _seeds(sweep: Override, text: str) -> Override:
    """Read a range or several lists of seeds as one list. `seeds=3,7` is ambiguous, and is refused."""
    if all(isinstance(value, list) for value in sweep.values):
        return Override("seeds", [[seed for value in sweep.values for seed in value]])
    if "range(" in text:
        return Override("seeds", [sweep.values])
    listed, last = _text(sweep.values), _text(sweep.values[-1])
    raise ConfigError(
        f"seeds={text}: seeds is not swept. Write 'seeds={listed}' for just those seeds, "
        f"or seeds={last} for that many, from 0."
    )


def _path(key: str, value: str, adds: bool, library: Library) -> Override:
    """A path is taken as typed where Hydra would refuse it, change it or read it as a number."""
    pieces = value.split(",")
    try:
        override = _parsed(key, value, adds, library)
    except HydraException:
        several = key != "out" and len(pieces) > 1 and all(map(glob, map(os.path.expanduser, pieces)))
        return Override(key, pieces if several else [value], several, adds)
    items = override.values
    if key == "channel.path" and not os.path.exists(value):  # noqa: PTH110
        # It may list one file for each base station.
        items = [entry for item in items for entry in (item if isinstance(item, list) else [item])]
    kept = key not in TEXT_KEYS or all(isinstance(item, str | None) for item in items)
    if kept and not (WINDOWS_PATH.match(value) and not value.startswith("choice(")):
        return override
    return Override(key, pieces if override.swept else [value], override.swept, adds)


def _parsed(key: str, value: str, adds: bool, library: Library) -> Override:
    parser = OverridesParser.create()
    parser.functions.functions["range"] = _range
    try:
        parsed = parser.parse_overrides([f"{key}={arithmetic.quoted(value)}"])[0]
    except HydraException as error:
        if isinstance(error.__cause__, ConfigError):
            raise ConfigError(f"{key}={value}{error.__cause__}") from None
        raise
    except AttributeError:
        if __debug__:
            raise
        raise ConfigError(  # its parser does some of its work inside `assert` statements
            f"Hydra cannot read {key}={value} while Python's assertions are off. "
            "Unset PYTHONOPTIMIZE, and run python without -O."
        ) from None
    if not parsed.is_sweep_override():
        return Override(key, [_plain(parsed._value)], adds=adds)
    sweep: Any = parsed.value()
    if isinstance(sweep, types.Glob):
        if key not in (*GROUPS, "experiment"):
            raise ConfigError(
                f"{key}={value}: glob() picks options of a group, but {key} is not a group. "
                f"List the values, as in {key}=a,b."
            )
        values = sweep.filter(library.names(key))
    elif parsed.is_interval_sweep():
        raise ConfigError(f"{key}={value} has no grid. Use range(start,stop,step) or a list of values.")
    else:
        values = [_plain(item) for item in sweep.list]
    if not values:
        raise ConfigError(f"{key}={value} gives no values.")
    return Override(key, values, True, adds, isinstance(sweep, types.Glob))


def _range(start: float, stop: float | None = None, step: float = 1) -> types.ChoiceSweep:
    """Replaces Hydra's `range`, which can include `stop` by rounding, and gives wrong values in `sort`.

    It counts in the decimals that were typed, so range(0,1,0.1) gives the same results as a typed 0.3.
    """
    ends = (0, start, step) if stop is None else (start, stop, step)
    if not step or not all(map(math.isfinite, ends)):
        raise ConfigError(": the step must not be 0, and no number may be inf or nan.")
    first, last, stride = (Fraction(repr(number)) for number in ends)
    if (count := math.ceil((last - first) / stride)) > MAX_COMBINATIONS:
        raise ConfigError(f" has more values than the limit of {MAX_COMBINATIONS:,} in a sweep.")
    if all(isinstance(number, int) for number in ends):
        return types.ChoiceSweep(list=list(range(*map(int, ends))))
    return types.ChoiceSweep(list=[float(f"{float(first + n * stride):.14g}") for n in range(count)])


def _plain(value: Any) -> Any:
    if isinstance(value, types.QuotedString):
        return value.text
    if isinstance(value, list):
        return [_plain(item) for item in value]
    if isinstance(value, dict):
        return {str(_plain(key)): _plain(item) for key, item in value.items()}
    return None if value == "None" else value
