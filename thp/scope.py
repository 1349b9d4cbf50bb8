"""The combinations that the platform cannot make right. Their rows are `skipped`, with the reason."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from thp.method import BaseMethod, Method, PerFrameMethod, posed, tunes
from thp.rf.stations import Stations
from thp.rf.tunable import TunableStructure
from thp.task import Task


class Unsupported(NamedTuple):
    """Two things that do not go together. The manual's table is made from these."""

    first: str
    second: str
    reason: str
    applies: Callable[[BaseMethod, Task], object]


def _uses_the_link(method: BaseMethod) -> bool:
    return not isinstance(method, PerFrameMethod) or tunes(method)


def _is_overloaded(method: BaseMethod, task: Task) -> bool:
    chains = task.rf.antennas if method.hardware == "digital" else task.rf.chains
    most = 0 if task.serving is None else np.bincount(task.serving).max()
    return most * task.streams > chains // task.stations


UNSUPPORTED = (
    Unsupported(
        "users with several antennas",
        "a method without `multi_antenna`",
        "takes only users with one antenna: its class does not set multi_antenna = True",
        lambda method, task: task.user_antennas > 1 and not method.multi_antenna,
    ),
    Unsupported(
        "several stations",
        "a `TunableStructure`",
        "the declared variables of a structure are those of one station",
        lambda _, task: isinstance(task.rf, Stations) and isinstance(task.rf.station, TunableStructure),
    ),
    Unsupported(
        "`system.cooperation=none`",
        "a method that makes its own baseband",
        "it makes one baseband for all stations, but they do not cooperate",
        lambda method, task: task.serving is not None and not _uses_the_link(method),
    ),
    Unsupported(
        "`system.cooperation=none`",
        "a link that shares out the power",
        "the link would move power between stations in each sample, but they do not cooperate",
        lambda _, task: task.serving is not None and task.link.allocates,
    ),
    Unsupported(
        "`system.cooperation=none`",
        "more streams than chains at one station",
        "one station is the strongest for more users than its RF chains can serve: raise the chains",
        _is_overloaded,
    ),
    Unsupported(
        "a structure whose F follows the subcarrier",
        "a two-timescale method without `tunes`",
        "it chooses one F for all subcarriers, so it cannot set this hardware: "
        "its class does not set tunes = True",
        lambda method, task: (
            isinstance(method, Method)
            and method.hardware == "structure"
            and not tunes(method)
            and task.follows_subcarrier
        ),
    ),
)


def reason_to_skip(method: BaseMethod, task: Task) -> str | None:
    """Why the method cannot run on this task, or None."""
    own = posed(method, task)
    if reason := next((pair.reason for pair in UNSUPPORTED if pair.applies(method, own)), None):
        return reason
    return (own.link.skip(own.problem) if _uses_the_link(method) else None) or method.skip(task)
