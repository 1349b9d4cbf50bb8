"""The design that is served while learning, where the hardware cannot build the relaxed matrix.

The relaxed powers do not suit the rounded matrix, so it gets a short closing step of its own. The work is
done when a design is asked for, from what was noted at fixed frames: asking more often changes nothing.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

from thp.design import Design
from thp.kernels.rates import gains
from thp.method import Task
from thp.optim.closing import Effort, Variables, close
from thp.optim.refit import Refitter
from thp.optim.samples import Seen
from thp.optim.scale import Scale

WINDOW = 400  # the latest samples that are fitted, which bounds the work in a frame
LONGEST = 100  # frames between two searches


def _repowered(searched: Callable[[], Design], refitter: Refitter) -> Design:
    design = searched()
    fit = refitter.powers(gains(refitter.quickest, design.F, design.alpha), design.p, design.alpha, 1e-4)
    return replace(design, p=fit.p)


class Serving:
    """Searches when the frames have grown by half, and refits the powers when they have grown by a tenth."""

    design: Callable[[], Design]

    def __init__(self, task: Task, effort: Effort) -> None:
        self._task, self._effort = task, effort
        self._next_search = self._next_powers = 1

    def note(self, frames: int, seen: Seen, scale: Scale, variables: Callable[[], Variables]) -> None:
        """After each frame, with the samples so far."""
        if frames < min(self._next_search, self._next_powers):
            return
        subcarriers = self._task.subcarriers
        latest = slice(-max(WINDOW // subcarriers, 25) * subcarriers, None)
        refitter = Refitter(seen.samples[latest], self._task, scale, seen.prepared()[latest])
        if frames >= self._next_search:
            phi, p, alpha = variables()
            start = Variables(phi.copy(), p, alpha)
            self.design = self._searched = cache(partial(close, refitter, start, effort=self._effort))
            self._next_search = 4 * frames if frames < 16 else frames + min(frames // 2, LONGEST)
        else:
            self.design = cache(partial(_repowered, self._searched, refitter))
        self._next_powers = frames + min(max(frames // 10, 2), LONGEST // 4)
