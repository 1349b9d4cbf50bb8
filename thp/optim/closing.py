"""The closing step: round, search among discrete neighbours, and refit p and alpha."""

from typing import NamedTuple

from thp.core.arrays import Real
from thp.design import Design
from thp.optim.refit import Refitter
from thp.optim.search import Search


class Variables(NamedTuple):
    """A point of the relaxed problem."""

    phi: Real
    p: Real
    alpha: float


class Effort(NamedTuple):
    """The most that the search may do."""

    rounds: int  # of many changes at once
    passes: int  # over the chains
    escapes: int = 0  # from a local optimum, where there are few chains and none to spare
    bold: int = 0  # rounds that may make things worse, where the changes are coarse


NO_SEARCH, WHOLE_SEARCH = Effort(0, 0), Effort(40, 40, 16, 12)
FEW_CHAINS = 8


def close(refitter: Refitter, *starts: Variables, effort: Effort = WHOLE_SEARCH) -> Design:
    """The best buildable design found near the best of the starts, on the refitter's samples."""
    rf = refitter.task.rf
    return improve(refitter, [Design(rf.build(phi), p, alpha) for phi, p, alpha in starts], effort)


def improve(refitter: Refitter, starts: list[Design], effort: Effort) -> Design:
    """The same, from buildable designs."""
    rf, best = refitter.task.rf, None
    for start in starts:
        fit = refitter.both(start.F, start.p, start.alpha)
        if best is None or fit.beats(best[1]):
            best = start.F, fit
    assert best is not None
    F, fit = best
    if rf.patience and any(effort):
        search = Search(refitter, F, fit)
        search.anneal(effort.bold)
        search.jointly(effort.rounds)
        search.by_columns(effort.passes, brief=effort != WHOLE_SEARCH)
        search.escape(effort.escapes * refitter.task.users // rf.chains if rf.chains <= FEW_CHAINS else 0, 3)
        F, fit = search.F, search.fit
        fit = refitter.both(F, fit.p, fit.alpha) if effort == WHOLE_SEARCH else fit
    return Design(F, fit.p, fit.alpha)
