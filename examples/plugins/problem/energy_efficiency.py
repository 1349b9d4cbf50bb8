"""A new problem: the most bits for the energy spent. JAX finds its derivatives."""

import thp


class EnergyEfficiency(thp.Utility):
    """Maximise sum(r) / (sum(p) + circuit power), within the power budget."""

    label = "Energy efficiency (bit/s/Hz per unit power)"

    def __init__(self, power_db: float = 10.0, circuit_db: float = 3.0) -> None:
        super().__init__(power_db)
        self.circuit = 10 ** (circuit_db / 10)

    def utility(self, rates, p):
        return rates.sum() / (p.sum() + self.circuit)
