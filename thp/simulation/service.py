"""What the users receive, frame by frame, from the designs that serve them."""

from functools import partial

import numpy as np

from thp.core.arrays import Complex, Real
from thp.design import Design
from thp.kernels.factored import Samples
from thp.kernels.varying import varying_rates
from thp.method import Hardware, Task
from thp.simulation import scorer

BATCH = 8  # frames that are rated together
ALONE = 16  # samples from which a design is rated by itself


def finite(rates: Real) -> Real:
    """The rates, or a ValueError that says why they are not numbers."""
    if not np.isfinite(rates).all():
        raise ValueError("the design's rates are not finite: alpha = 0 needs independent users")
    return rates


class Service:
    """Serves the frames H (T, subcarriers, K, M) in order. Later changes to a design are ignored.

    X holds the same frames as samples, or as their factors.
    """

    def __init__(self, H: Complex, X: Samples, task: Task, hardware: Hardware) -> None:
        self._H, self._X, self._next = H, X, 0
        self._plain = partial(scorer.plain, task=task, hardware=hardware)
        self._rates, self._p = np.empty(H.shape[:3]), np.empty((len(H), H.shape[2]))
        self._waiting = 0  # the latest frames, which are not rated yet
        self._F, self._alpha = np.empty((BATCH, H.shape[3], task.rf.chains), complex), np.empty(BATCH)
        self._batched = H.shape[1] < ALONE and hardware != "digital"

    def _can_wait(self, design: Design) -> bool:
        if not (self._batched and isinstance(design, Design) and design.baseband is design.mask is None):
            return False
        return np.shape(design.F) == self._F.shape[1:] and np.shape(design.p) == self._p.shape[1:]

    def serve(self, design: Design, frames: int = 1) -> None:
        """Use the design for the next frames. One that cannot be rated raises a ValueError, now or later."""
        if frames > 1 or not self._can_wait(design):
            self.serve_now(self._plain(design), frames)
            return
        self._F[self._waiting], self._alpha[self._waiting] = design.F, design.alpha
        self._p[self._next] = design.p
        self._waiting, self._next = self._waiting + 1, self._next + 1
        if self._waiting == BATCH:
            self._flush()

    def serve_now(self, design: Design, frames: int) -> None:
        """The same for a design that is known to be sound."""
        self._flush()
        span, subcarriers = slice(self._next, self._next + frames), self._H.shape[1]
        rates = scorer.design_rates(self._X[span.start * subcarriers : span.stop * subcarriers], design)
        self._rates[span], self._p[span] = rates.reshape(self._rates[span].shape), design.p
        self._next = span.stop

    def _flush(self) -> None:
        count, self._waiting = self._waiting, 0
        if not count:
            return
        span = slice(self._next - count, self._next)
        F, p, alpha = self._F[:count], self._p[span], self._alpha[:count]
        if not (np.isfinite(F.sum() + p.sum() + alpha.sum()) and min(p.min(), alpha.min()) >= 0):
            for parts in zip(F, p, alpha, strict=True):
                self._plain(Design(*parts))  # says what is wrong
        self._rates[span] = varying_rates(self._H[span], F, p, alpha)

    def rates(self) -> Real:
        """The rates (T, subcarriers, K), once every frame is served."""
        self._flush()
        return self._rates

    def mean_powers(self) -> Real:
        """Each user's power (K,), averaged over the frames."""
        return self._p[0] + (self._p - self._p[0]).mean(0)  # exact where one design serves them all
