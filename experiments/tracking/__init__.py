"""MLflow as a mirror of the results folder. Only the mirror's process and the server import MLflow."""

from experiments.tracking.destination import redact
from experiments.tracking.tracker import Tracker

__all__ = ["Tracker", "redact"]
