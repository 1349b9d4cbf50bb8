"""Fully digital regularised zero forcing (Peel, Hochwald and Swindlehurst, 2005)."""

from dataclasses import replace

import numpy as np

from thp.core.arrays import Complex
from thp.design import Design
from thp.links.linear import Rzf
from thp.method import Method, posed
from thp.optim.baseband import refit
from thp.task import Task


class DigitalRzf(Method):
    """F = I, with the powers and alpha fitted to the problem on the training frames."""

    hardware = "digital"
    multi_antenna = True

    def skip(self, task: Task) -> str | None:
        streams, M = task.users * task.streams, task.rf.antennas
        return f"cannot send {streams} streams with {M} antennas" if streams > M else None

    def fit(self, H: Complex, task: Task) -> Design:
        return refit(H, np.eye(H.shape[-1], dtype=np.complex128), task)


@posed.register
def _under_rzf(method: DigitalRzf, task: Task) -> Task:
    return replace(task.digital(), link=Rzf())
