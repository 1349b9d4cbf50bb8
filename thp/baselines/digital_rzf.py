"""Fully digital regularised zero forcing (Peel, Hochwald and Swindlehurst, 2005)."""

import numpy as np

from thp.core.arrays import Complex
from thp.design import Design
from thp.method import Method, Task
from thp.optim.refit import refit


class DigitalRzf(Method):
    """F = I, with the powers and alpha fitted to the problem on the training frames."""

    hardware = "digital"

    def fit(self, H: Complex, task: Task) -> Design:
        return refit(H, np.eye(H.shape[2], dtype=np.complex128), task)
