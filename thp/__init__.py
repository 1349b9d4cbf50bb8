"""Two-timescale hybrid precoding: the mathematics."""

from thp.api import solve
from thp.channels.base import Channel, Frames, Sizes
from thp.contracts import check
from thp.design import Design, Trace, rates
from thp.drawing import draw
from thp.links.base import Link
from thp.method import Method, Online, OnlineMethod, PerFrameMethod
from thp.metrics.base import Metric
from thp.online_solver import OnlineSolver
from thp.optim.refit import refit
from thp.problems.base import Problem, Terms
from thp.rf.base import Inventory, Structure
from thp.task import Task

__all__ = [
    "Channel",
    "Design",
    "Frames",
    "Inventory",
    "Link",
    "Method",
    "Metric",
    "Online",
    "OnlineMethod",
    "OnlineSolver",
    "PerFrameMethod",
    "Problem",
    "Sizes",
    "Structure",
    "Task",
    "Terms",
    "Trace",
    "check",
    "draw",
    "rates",
    "refit",
    "solve",
]
