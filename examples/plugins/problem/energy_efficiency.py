"""A new problem: the most bits for the energy spent."""

import numpy as np

import thp


class EnergyEfficiency(thp.Problem):
    """Maximise sum(r) / (sum(p) + circuit power), within the power budget."""

    label = "Energy efficiency (bit/s/Hz per unit power)"

    def __init__(self, power_db: float = 10.0, circuit_db: float = 3.0) -> None:
        super().__init__(power_db)
        self.circuit = 10 ** (circuit_db / 10)

    def terms(self, rates: np.ndarray, p: np.ndarray, beta: np.ndarray) -> thp.Terms:
        spent, ones = p.sum() + self.circuit, np.ones((1, len(p)))
        efficiency = rates.sum() / spent
        # One row: h_0, which is minimised. Each constraint h_i <= 0 would add another.
        return thp.Terms(np.array([-efficiency]), by_rate=-ones / spent, by_power=ones * efficiency / spent)
