"""Energy efficiency, with the power that the hardware draws."""

import copy
from collections.abc import Sequence

import numpy as np

from thp.core import validation
from thp.core.arrays import Real
from thp.problems.base import Problem, Terms, Weighted


class EnergyEfficiency(Weighted):
    """Maximise the weighted sum rate divided by the watts that the base station draws, in bit/J/Hz.

    The users' receivers are not counted. docs/model/system.md gives the sources of the defaults.

    Parameters
    ----------
    power_db : float
        The power budget in dB over the noise.
    weights : float or K floats
        The users' weights w_k, which must be above 0.
    unit_w : float
        The watts that are radiated when the total power is 1. Under a link budget it is always 0.001.
    efficiency : float
        Of the power amplifiers, above 0 and at most 1.
    fixed_w, antenna_w, chain_w, shifter_bit_w : float
        The watts drawn for each station, each antenna, each RF chain, and each bit of each shifter.
    continuous_bits : int
        Continuous phases are charged as so many bits.
    delay_w, switch_w : float, optional
        The watts drawn for each true-time delay and for each switch. The defaults are 0.285 and 0.005.

    Raises
    ------
    ValueError
        If an argument is outside its range.

    Examples
    --------
    >>> import thp
    >>> H = thp.draw(antennas=16, users=2, frames=100, train=50).train
    >>> design = thp.solve(H, chains=4, problem=thp.problems.EnergyEfficiency(power_db=40))
    >>> bool(design.p.sum() < 1000)  # it does not spend the whole budget
    True
    """

    label = "Energy efficiency (bit/J/Hz)"
    sees_hardware = True
    delay_w, switch_w = 0.285, 0.005

    def __init__(
        self,
        power_db: float = 10.0,
        weights: float | Sequence[float] = 1.0,
        unit_w: float = 0.1,
        efficiency: float = 0.4,
        fixed_w: float = 10.0,
        antenna_w: float = 0.268,
        chain_w: float = 1.165,
        shifter_bit_w: float = 0.0105,
        continuous_bits: int = 8,
        delay_w: float | None = None,
        switch_w: float | None = None,
    ) -> None:
        super().__init__(power_db, weights)
        self.unit_w = validation.positive("unit_w", unit_w)
        self.efficiency = validation.positive("efficiency", efficiency, 1)
        self.fixed_w = validation.number("fixed_w", fixed_w, 0)
        self.antenna_w = validation.number("antenna_w", antenna_w, 0)
        self.chain_w = validation.number("chain_w", chain_w, 0)
        self.shifter_bit_w = validation.number("shifter_bit_w", shifter_bit_w, 0)
        self.continuous_bits = validation.whole("continuous_bits", continuous_bits)
        for name, watts in ("delay_w", delay_w), ("switch_w", switch_w):
            if watts is not None:  # the id of an exported task follows the attributes, and must stay
                setattr(self, name, validation.number(name, watts, 0))
        if not (fixed_w or antenna_w or chain_w):
            raise ValueError(
                "fixed_w, antenna_w or chain_w must be above 0. If the hardware uses no power, "
                "the most efficient choice is to send nothing. Set one of them to a power in watts"
            )

    def circuit_w(self) -> float:
        """The watts that are drawn whatever is sent."""
        if (parts := self.inventory) is None:
            raise ValueError(
                "energy efficiency needs the hardware: use task.problem, or problem.on(inventory)"
            )
        bits = min(parts.bits or self.continuous_bits, self.continuous_bits)
        shifters = parts.shifters * bits * self.shifter_bit_w
        others = parts.delays * self.delay_w + parts.switches * self.switch_w
        fixed = parts.stations * self.fixed_w
        return fixed + parts.antennas * self.antenna_w + parts.chains * self.chain_w + shifters + others

    def terms(self, rates: Real, p: Real, beta: Real) -> Terms:
        slope, ones = self.unit_w / self.efficiency, np.ones((1, len(p)))
        drawn = slope * p.sum() + self.circuit_w()
        by_rate = -self.weights * ones / drawn
        cost = by_rate.dot(rates)
        return Terms(cost, by_rate, -cost * slope / drawn * ones)


def in_milliwatts(problem: Problem) -> Problem:
    """The problem for a channel with a link budget, where the unit of p is 1 mW."""
    if isinstance(problem, EnergyEfficiency):
        problem = copy.copy(problem)
        problem.unit_w = 1e-3
    return problem
