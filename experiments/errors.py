"""The errors that the commands show without a traceback. Those of a results folder are in `store`."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class ConfigError(Exception):
    """A mistake in a config. The message names the key and says what to do.

    Examples
    --------
    >>> import experiments
    >>> try:
    ...     experiments.run("system.users=many")
    ... except experiments.ConfigError as error:
    ...     print(error)
    system.users must be a whole number, not 'many'
    """


class PoolError(Exception):
    """The pool cannot go on. The message says why, and what to do."""


class ExportError(Exception):
    """An export cannot be written. The message says why."""


@contextmanager
def as_config_error(form: str = "{}") -> Iterator[None]:
    """Turn the error of a check, which names its key, into a ConfigError. Its text goes into `form`."""
    try:
        yield
    except (TypeError, ValueError) as error:
        raise ConfigError(form.format(error)) from None


def suggestion(wrong: str, known: Iterable[str]) -> str:
    """The sentence "Did you mean ...?" with the most similar known name, or "" if none is similar."""
    close = get_close_matches(wrong, sorted(known), n=1)
    return f" Did you mean {close[0]}?" if close else ""
