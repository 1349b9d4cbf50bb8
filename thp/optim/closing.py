"""The closing step: search among discrete neighbours, and refit p and alpha."""

from typing import NamedTuple

from thp.design import Design
from thp.optim.refit import Refitter
from thp.optim.search import DiscreteSearch


class Effort(NamedTuple):
    """The most that the search may do."""

    rounds: int  # of many changes at once
    passes: int  # over the chains
    escapes: int = 0  # from a local optimum, where there are few chains and none to spare
    annealing: int = 0  # rounds that may make things worse, where the changes are coarse


NO_SEARCH, FULL_SEARCH = Effort(0, 0), Effort(40, 40, 16, 12)
FEW_CHAINS = 8


def close(refitter: Refitter, starts: list[Design], effort: Effort = FULL_SEARCH) -> Design:
    """The best design found near the best of the buildable starts, on the refitter's samples."""
    rf, best = refitter.task.rf, None
    for start in starts:
        fit = refitter.fit_powers_and_alpha(start.F, start.p, start.alpha)
        if best is None or fit.beats(best[1]):
            best = start.F, fit
    assert best is not None
    F, fit = best
    if rf.patience and any(effort):
        search = DiscreteSearch(refitter, F, fit)
        search.anneal(effort.annealing)
        search.jointly(effort.rounds)
        search.by_columns(effort.passes, brief=effort != FULL_SEARCH)
        search.escape(effort.escapes * refitter.task.users // rf.chains if rf.chains <= FEW_CHAINS else 0, 3)
        F, fit = search.F, search.fit
        fit = refitter.fit_powers_and_alpha(F, fit.p, fit.alpha) if effort == FULL_SEARCH else fit
    return Design(F, fit.p, fit.alpha)
