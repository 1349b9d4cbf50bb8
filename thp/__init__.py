"""Two-timescale hybrid precoding: the mathematics."""

from thp.api import solve
from thp.blocks import Choice, Interval, Phases, Priorities
from thp.channels.base import Channel, Frames, Sizes
from thp.constraints.base import Constraint
from thp.contracts import check
from thp.design import Design, Trace, rates
from thp.drawing import draw
from thp.links.base import Link, TunableLink
from thp.method import Method, Online, OnlineMethod, PerFrameMethod
from thp.metrics.base import Metric
from thp.online_solver import OnlineSolver
from thp.optim.baseband import refit
from thp.problems.base import Problem, Terms
from thp.problems.utility import Utility
from thp.rf.base import Inventory, Structure
from thp.rf.tunable import TunableStructure
from thp.task import Task
from thp.tunable import TunableSamples

__all__ = [
    "Channel",
    "Choice",
    "Constraint",
    "Design",
    "Frames",
    "Interval",
    "Inventory",
    "Link",
    "Method",
    "Metric",
    "Online",
    "OnlineMethod",
    "OnlineSolver",
    "PerFrameMethod",
    "Phases",
    "Priorities",
    "Problem",
    "Sizes",
    "Structure",
    "Task",
    "Terms",
    "Trace",
    "TunableLink",
    "TunableSamples",
    "TunableStructure",
    "Utility",
    "check",
    "draw",
    "rates",
    "refit",
    "solve",
]
