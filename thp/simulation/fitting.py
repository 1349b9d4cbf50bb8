"""Giving a method its samples. One that cannot tune a channel gets it with the variables held still."""

from dataclasses import replace

from thp.blocks import Values
from thp.core import doubts
from thp.design import Design
from thp.kernels.compile import Stopwatch
from thp.method import BaseMethod, Method, tunes
from thp.optim.tuning import max_gain
from thp.samples import Samples
from thp.simulation.outcome import HELD
from thp.task import Task


def held_for(method: BaseMethod, samples: Samples, task: Task) -> Values:
    """The values of the channel's variables that are held for this method. It has none if it tunes them."""
    if tunes(method) or not samples.tunable:
        return {}
    doubts.note(HELD)
    return max_gain(samples, task)


def fitted(method: Method, samples: Samples, task: Task, watch: Stopwatch, copy: bool = True) -> Design:
    """The method's design, as it returns it. `copy` is that of `Task.shown`."""
    with watch:
        held = held_for(method, samples, task)
    H, estimate = task.shown(samples if tunes(method) else samples.held(held), copy)
    own = task.copied().for_samples(H, estimate)
    with watch:
        design = method.fit(H, own)
    return (
        replace(design, variables=design.variables | held) if held and isinstance(design, Design) else design
    )
