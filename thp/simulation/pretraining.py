"""Training across drops: once for a point, on super-frames that no seed is scored on."""

import copy
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from thp.channels.base import Frames
from thp.core import validation
from thp.kernels.compile import Stopwatch
from thp.method import BaseMethod, posed, tunes
from thp.optim.tuning import max_gain
from thp.samples import Samples
from thp.scope import reason_to_skip
from thp.simulation.scenario import Scenario, SuperFrame
from thp.task import Task
from thp.tunable import TunableSamples

RESERVED = 2**31  # an endless channel's drops from here on; below 2**32, which old generators need


@dataclass(frozen=True, eq=False)
class Learned:
    """What `pretrain` returned."""

    arrays: dict[str, np.ndarray]
    seconds: float  # inside `pretrain`, drawing included and compilation left out


def pretrains(method: BaseMethod) -> bool:
    """Whether the method has a `pretrain` of its own."""
    return type(method).pretrain is not BaseMethod.pretrain


def open_seeds(held: int | None) -> int:
    """How many seeds a pretrained method may have, on a channel that holds so many super-frames.

    A finite channel keeps its last half for pretraining, however many seeds run, so that more can be added.
    """
    return RESERVED if held is None else held - held // 2


def _held(scenario: Scenario) -> int | None:
    return scenario.channel.survey(scenario.sizes, True).seeds


def obstacle(scenario: Scenario, seed: int) -> str | None:
    """Why a pretrained method cannot be scored on this seed, or None."""
    if (held := _held(scenario)) == 1:
        return "the channel holds one super-frame, and pretraining needs others: lower superframe.frames"
    if seed >= open_seeds(held):
        return f"it is pretrained on this seed's frames: use seeds below {open_seeds(held)}"
    return None


def _drops(scenario: Scenario) -> tuple[int, Callable[[int], Frames]]:
    """The first drop's seed, and the drops. Those of a finite channel repeat."""
    first = open_seeds(held := _held(scenario))
    count = RESERVED if held is None else held - first

    def drops(n: int) -> Frames:
        drawn = scenario.channel.draw(scenario.sizes, first + validation.whole("n", n, 0) % count)
        arrays = {name: value for name, value in vars(drawn).items() if isinstance(value, np.ndarray)}
        return replace(drawn, **{name: value.copy() for name, value in arrays.items()})  # type: ignore[arg-type]

    return first, drops


def _held_still(drawn: Frames, task: Task) -> Frames:
    """A drop with any variables of its channel at the values of `max_gain`."""
    if not isinstance(drawn.train, TunableSamples):
        return drawn
    values = max_gain(Samples.checked(drawn.train, None, task.user_antennas), task)
    arrays: dict[str, Any] = {
        name: H.at(values) for name, H in vars(drawn).items() if isinstance(H, TunableSamples)
    }
    return replace(drawn, **arrays, observe_score=None, refade=None)


def _arrays(returned: Any) -> dict[str, np.ndarray]:
    if not isinstance(returned, Mapping):
        raise ValueError(f"pretrain must return a dict of arrays, not {type(returned).__name__}")
    arrays = {}
    for name, value in returned.items():
        if not isinstance(name, str):
            raise ValueError(f"pretrain must name its arrays with strings, not {name!r}")
        try:
            arrays[name] = np.asarray(value).copy()
        except (ValueError, TypeError, RuntimeError) as error:
            raise ValueError(f"pretrain's {name!r} must be an array of numbers: {error}") from None
        if arrays[name].dtype.kind not in "biufc":
            raise ValueError(f"pretrain's {name!r} must be an array of numbers, not {type(value).__name__}")
    return arrays


def pretrain(scenario: Scenario, method: BaseMethod) -> Learned:
    """Run the method's `pretrain`. Where the method will be skipped, nothing is learned."""
    if obstacle(scenario, 0):
        return Learned({}, 0.0)
    first, drops = _drops(scenario)
    watch, task = Stopwatch(), SuperFrame(scenario, first).task
    if reason_to_skip(method, task.copied()):
        return Learned({}, 0.0)
    with watch:  # on a copy: in a sweep, what it keeps on itself reaches no other actor either
        returned = copy.copy(method).pretrain(
            drops if tunes(method) else lambda n: _held_still(drops(n), task), posed(method, task).copied()
        )
    return Learned(_arrays(returned), watch.seconds)
