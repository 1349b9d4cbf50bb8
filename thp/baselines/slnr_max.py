"""SLNR-max, after Park, Park, Yazdan and Heath (2017)."""

from thp.baselines.covariance import CovarianceMethod, covariance, dominant, equal_powers, equalise
from thp.core.arrays import Complex
from thp.design import Design
from thp.links.combiners import inverse_root
from thp.task import Task

PROJECTIONS = 30


class SlnrMaxRaw(CovarianceMethod):
    """The buildable F whose span is nearest to that of the top S eigenvectors of sum_k R_k."""

    def _designs(self, X: Complex, basis: Complex | None, task: Task) -> list[Design]:
        V = dominant(covariance(X), task.rf.chains)
        V = V if basis is None else basis @ V
        F = task.rf.nearest(V)
        for _ in range(PROJECTIONS):
            F = task.rf.nearest(V @ (V.conj().T @ F))
        return [equal_powers(F, task, inverse_root(F))]


class SlnrMax(SlnrMaxRaw):
    """The same with each R_k divided by its trace, so that strong users do not take all the beams."""

    short_cut = True

    def _weighted(self, X: Complex) -> Complex:
        return equalise(X)
