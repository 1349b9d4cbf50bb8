"""Scenarios from flat keywords, so that a test need not say which part of a scenario holds each."""

from dataclasses import fields, replace

from thp.simulation import Scenario, Timing
from thp.system import System


def changed(scenario, sizes=None, **changes):
    """A copy with other sizes, or with other fields of its own, of its system or of its timing."""
    scenario = scenario.resized(sizes) if sizes else scenario
    for name in "system", "timing":
        part = getattr(scenario, name)
        own = {key.name: changes.pop(key.name) for key in fields(part) if key.name in changes}
        scenario = replace(scenario, **{name: replace(part, **own)})
    return replace(scenario, **changes)


def scenario_of(problem, rf, channel, sizes, chains, **others):
    system = System(sizes.antennas, chains, sizes.users, sizes.user_antennas)
    return changed(Scenario(problem, rf, channel, system, Timing(sizes.frames, sizes.train)), **others)
