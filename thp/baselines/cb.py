"""CB-like power minimisation with codebook beams chosen from covariances, after Liu and Lau (2014)."""

import numpy as np

from thp.baselines.covariance import as_single_antennas
from thp.core.arrays import Complex, Index, Real
from thp.design import Design
from thp.method import Method
from thp.optim.refit import Refitter
from thp.problems import PowerMin
from thp.rf import FullCodebook
from thp.task import Task


class Cb(Method):
    """Users pick beams in turn. Zero forcing runs over all, at the least powers that meet the targets."""

    multi_antenna = True

    def skip(self, task: Task) -> str | None:
        if isinstance(task.problem, PowerMin) and isinstance(task.rf, FullCodebook):
            return None
        return "applies to problem=power_min with rf=full_codebook only"

    def fit(self, H: Complex, task: Task) -> Design:
        assert isinstance(task.rf, FullCodebook)
        X, W = as_single_antennas(H, task)
        F = task.rf.book.columns(
            np.sort(pick_beams(np.mean(np.abs(task.rf.beam_space(X)) ** 2, 0), task.rf.chains))
        )
        refitter = Refitter(task.samples(H), task)
        start = Design(F, refitter.scale.first(task.users)[0], refitter.scale.bounded(0.0), W=W)
        return task.finished(refitter.with_powers(start).design)


def pick_beams(u: Real, count: int) -> Index:
    """Different beams in the order picked, from each user's mean power u (K, N) in each beam.

    The weakest user goes first, and each takes the free beam with the largest u_kn^2 / sum_j u_jn.
    """
    crowd = u.sum(axis=0)
    merit = u * (u / np.where(crowd > 0, crowd, 1))
    turns = [k for k in np.argsort(u.sum(axis=1), kind="stable") if u[k].any()] or [0]
    picked = np.empty(count, np.int64)
    for turn in range(count):
        picked[turn] = np.argmax(merit[turns[turn % len(turns)]])
        merit[:, picked[turn]] = -1
    return picked
