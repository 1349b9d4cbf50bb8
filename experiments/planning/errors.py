"""Mistakes in a config."""

from collections.abc import Iterable
from difflib import get_close_matches


class ConfigError(Exception):
    """The message names the key and says what to do. It is shown without a traceback."""


def suggestion(wrong: str, known: Iterable[str]) -> str:
    """The sentence that offers the nearest known name, or nothing."""
    close = get_close_matches(wrong, sorted(known), n=1)
    return f" Did you mean {close[0]}?" if close else ""
