"""The figures that an online method's designs would have had on the scoring frames."""

import numpy as np

from thp.core.arrays import Real
from thp.design import Design
from thp.kernels.factored import Samples
from thp.kernels.rates import average
from thp.simulation import scorer

CHECKPOINTS = (0.01, 0.025, 0.05, 0.1, 0.15, 0.25, 0.375, 0.5, 0.625, 0.75, 1.0)  # shares of the training


def marks(train: int) -> set[int]:
    """The numbers of frames after which a design is rated."""
    return {max(1, round(share * train)) for share in CHECKPOINTS}


def _same(a: Design, b: Design) -> bool:
    parts = (a.alpha, b.alpha), (a.p, b.p), (a.F, b.F), (a.baseband, b.baseband), (a.mask, b.mask)
    return all(np.array_equal(*pair) for pair in parts)


def mean_rates_of(designs: list[Design], H: Samples) -> list[Real]:
    """Each design's mean rates (K,) on samples H (T, K, M)."""
    rates: list[Real] = []
    for index, design in enumerate(designs):
        if index and _same(design, designs[index - 1]):
            rates.append(rates[-1])
        elif design.mask is not None:
            rates.append(scorer.design_rates(H, design).mean(0))
        else:
            rates.append(average(H, design.precoder, design.p, design.alpha))
    return rates
