"""SLNR-max, after Park, Park, Yazdan and Heath (2017)."""

from thp.baselines.covariance import (
    CovarianceMethod,
    as_single_antennas,
    covariance,
    dominant,
    equal_powers,
    equalise,
    in_span,
)
from thp.core.arrays import Complex
from thp.design import Design
from thp.links.combiners import inverse_root
from thp.task import Task

PROJECTIONS = 30


class SlnrMaxRaw(CovarianceMethod):
    """The buildable F whose span is nearest to that of the top S eigenvectors of sum_k R_k."""

    def _weighted(self, H: Complex) -> Complex:
        return H

    def _for_one_station(self, H: Complex, task: Task) -> Design:
        H, W = as_single_antennas(H, task)
        H = self._weighted(H)
        if self.short_cut and (smaller := in_span(H, task.rf.chains)):
            V = smaller[1] @ dominant(covariance(smaller[0]), task.rf.chains)
        else:
            V = dominant(covariance(H), task.rf.chains)
        F = task.rf.nearest(V)
        for _ in range(PROJECTIONS):
            F = task.rf.nearest(V @ (V.conj().T @ F))
        return equal_powers(F, task, inverse_root(F), W)


class SlnrMax(SlnrMaxRaw):
    """The same with each R_k divided by its trace, so that strong users do not take all the beams."""

    short_cut = True

    def _weighted(self, H: Complex) -> Complex:
        return equalise(H)
