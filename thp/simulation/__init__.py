"""One simulation: draw a super-frame, train each method on its first frames, and score it on the rest."""

from thp.simulation.pretraining import Learned, open_seeds, pretrain, pretrains
from thp.simulation.scenario import Scenario, Timing
from thp.simulation.simulation import simulate
from thp.simulation.two_timescale import CHECKPOINTS

__all__ = ["CHECKPOINTS", "Learned", "Scenario", "Timing", "open_seeds", "pretrain", "pretrains", "simulate"]
