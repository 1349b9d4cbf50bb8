"""The design that is served while learning, where the hardware cannot build the relaxed matrix.

The relaxed powers do not suit the rounded matrix, so it gets a short closing step of its own. The work is
done when a design is asked for, from the state at fixed frames: asking more often changes nothing.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

from thp.design import Design
from thp.optim.closing import Effort, close
from thp.optim.refit import Refitter
from thp.optim.relaxation import Relaxation, Variables
from thp.optim.samples import SampleBuffer
from thp.optim.scale import Scale

WINDOW = 400  # the latest samples that are fitted, which bounds the work in a frame
LONGEST = 100  # frames between two searches


def _with_refitted_powers(searched: Callable[[], Design], refitter: Refitter) -> Design:
    design = searched()
    fit = refitter.fit_powers(refitter.gains(design.F, design.alpha), design.p, design.alpha, 1e-4)
    return replace(design, p=fit.p)


class InterimDesign:
    """Searches when the frames have grown by half, and refits the powers when they have grown by a tenth."""

    design: Callable[[], Design]

    def __init__(self, relaxation: Relaxation, effort: Effort) -> None:
        self._relaxation, self._task, self._effort = relaxation, relaxation.task, effort
        self._next_search = self._next_powers = 1

    def update(
        self, frames: int, buffer: SampleBuffer, scale: Scale, variables: Callable[[], Variables]
    ) -> None:
        """After each frame, with the samples so far."""
        if frames < min(self._next_search, self._next_powers):
            return
        subcarriers = self._task.subcarriers
        latest = slice(-max(WINDOW // subcarriers, 25) * subcarriers, None)
        refitter = Refitter(buffer.samples[latest], self._task, scale, buffer.compact[latest])
        if frames >= self._next_search:
            start = self._relaxation.design(*variables())
            self.design = self._searched = cache(partial(close, refitter, [start], self._effort))
            self._next_search = 4 * frames if frames < 16 else frames + min(frames // 2, LONGEST)
        else:
            self.design = cache(partial(_with_refitted_powers, self._searched, refitter))
        self._next_powers = frames + min(max(frames // 10, 2), LONGEST // 4)
