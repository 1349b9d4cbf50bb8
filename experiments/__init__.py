"""The platform: sweep, report and export. Importing it loads none of Hydra, Ray and MLflow."""

import os
import sys
import warnings
from typing import TYPE_CHECKING

from experiments.errors import ConfigError

if TYPE_CHECKING:
    import pyarrow as pa

__all__ = ["ConfigError", "run"]


def run(*overrides: str) -> "pa.Table":
    """Run a sweep from Python, as `thp sweep` does, and return its table.

    Plug-ins that were edited since the last call are imported again.

    Parameters
    ----------
    *overrides : str
        The words of the command line, each as a string of its own.

    Returns
    -------
    pyarrow.Table
        The folder's results. A result that failed is a row with that `status`, and a warning counts those.

    Raises
    ------
    ConfigError
        If the words hold a mistake.

    Examples
    --------
    >>> import experiments
    >>> words = "system.antennas=16 system.chains=4 system.users=2 seeds=2 ray.actors=0".split()
    >>> table = experiments.run(*words, "tracking.enabled=false", "out=runs/example")  # doctest: +ELLIPSIS
    runs/example: ...
    >>> table.num_rows
    4
    """
    thp_was_loaded = "thp" in sys.modules
    import pyarrow as pa

    from experiments.running import command, session
    from experiments.running.signals import Signals
    from experiments.running.terminal import Terminal
    from experiments.store import read_table
    from experiments.store.layout import Layout
    from experiments.sweep import argument_parser

    def refuse(message: str) -> None:
        raise ConfigError(f"{message}. Give each word of the command line as a string of its own.")

    for word in overrides:
        if not isinstance(word, str | os.PathLike):
            refuse(f"experiments.run takes strings such as 'seeds=5', not {word!r}")
    words, parser = [os.fspath(word) for word in overrides], argument_parser()
    parser.error = refuse  # type: ignore[assignment,method-assign]  # argparse would end the process
    arguments = parser.parse_intermixed_args(words)
    with session.guard_caller(thp_was_loaded), Signals() as signals:
        result = command.perform(parser, arguments, words, Terminal(), signals)
    for fault in result.faults:
        warnings.warn(fault, stacklevel=2)
    out = result.out
    return read_table(out) if out and Layout(out).format.exists() else pa.table({})
