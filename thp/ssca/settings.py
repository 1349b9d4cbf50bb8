"""The settings that both online solvers share."""

from typing import ClassVar

from thp.core import validation
from thp.core.arrays import Complex
from thp.design import Design
from thp.method import OnlineMethod, Task
from thp.optim.start import STARTS
from thp.ssca.history import Recording


class Solver(OnlineMethod):
    """Step sizes rho_l = rho (n / (n + l))^rho_decay and gamma_l likewise, with n = `horizon`."""

    horizon: ClassVar[int]

    def __init__(
        self,
        rho: float,
        rho_decay: float,
        gamma: float,
        gamma_decay: float,
        tau: float,
        epsilon: float,
        start: str,
    ) -> None:
        self.rho = validation.positive("rho", rho, most=1)
        self.rho_decay = validation.number("rho_decay", rho_decay, 0, 2)
        self.gamma = validation.positive("gamma", gamma, most=1)
        self.gamma_decay = validation.number("gamma_decay", gamma_decay, 0, 2)
        self.tau = validation.number("tau", tau, 1e-6, 1e6)
        self.epsilon = validation.number("epsilon", epsilon, 1e-9, 1e3)
        self.start = validation.one_of("start", start, STARTS)

    @property
    def tightening(self) -> int:
        """The frames over which a structure's constraints reach full strength."""
        return 150

    def fit(self, H: Complex, task: Task) -> Design:
        run = self.begin(task)
        return run.fit(H) if isinstance(run, Recording) else super().fit(H, task)

    def schedule(self, frame: int) -> tuple[float, float, float]:
        """rho, gamma and the tightness of the structure's constraints, for a frame counted from 0."""
        age = self.horizon / (self.horizon + frame)
        return (
            self.rho * age**self.rho_decay,
            self.gamma * age**self.gamma_decay,
            min(1.0, frame / self.tightening),
        )
