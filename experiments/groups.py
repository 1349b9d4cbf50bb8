"""The sections of a config. This table is the one place that names them."""

from typing import NamedTuple

from experiments.formats import departures as departures
from thp.channels.base import Channel
from thp.constraints.base import Constraint
from thp.links.base import Link
from thp.method import Method, Reference
from thp.metrics.base import Metric
from thp.problems.base import Problem
from thp.rf.base import Structure


class Section(NamedTuple):
    """A section of the config. It is a group if it has options, each a YAML file that names a class."""

    of_point: bool  # whether all the methods at a point share it
    bases: tuple[type, ...] = ()  # of a group: an option's class must derive from one of these
    several: bool = False  # of a group: it takes a list of options, whose keys are `group.option.key`


SECTIONS = {
    "problem": Section(of_point=True, bases=(Problem,)),
    "rf": Section(of_point=True, bases=(Structure,)),
    "system": Section(of_point=True),
    "superframe": Section(of_point=True),
    "channel": Section(of_point=True, bases=(Channel,)),
    "link": Section(of_point=True, bases=(Link,)),
    "constraint": Section(of_point=True, bases=(Constraint,), several=True),
    "csi": Section(of_point=True),
    "solver": Section(of_point=False, bases=(Method, Reference)),
    "baseline": Section(of_point=False, bases=(Method, Reference), several=True),
    "metric": Section(of_point=False, bases=(Metric,), several=True),
}

GROUPS = tuple(name for name, section in SECTIONS.items() if section.bases)
LIST_GROUPS = tuple(name for name in GROUPS if SECTIONS[name].several)
POINT_SECTIONS = tuple(name for name, section in SECTIONS.items() if section.of_point)
POINT_GROUPS = tuple(name for name in GROUPS if name in POINT_SECTIONS)  # each has a column `group.name`

USER_ARRAY_KEYS = ("user_rows", "user_spacing", "arrival_spread_deg")  # of a channel; they need N > 1
