"""MLflow as a mirror of the results folder. Only the mirror's own process imports MLflow."""

from experiments.tracking.destination import redact
from experiments.tracking.tracker import Tracker

__all__ = ["Tracker", "redact"]
