"""Rays' gains from frame to frame: g[t] = c g[t-1] + sqrt(1 - c^2) w[t], which is CN(0, 1) throughout."""

from dataclasses import dataclass

import numpy as np

from thp.core.arrays import Complex
from thp.core.streams import gaussian


def autoregress(first: Complex, innovations: Complex, correlation: float) -> Complex:
    """The frames after `first`, from the innovations w (T, L)."""
    if correlation == 0:
        return innovations
    gains = np.sqrt(1 - correlation**2) * innovations
    for frame in gains:
        frame += correlation * first
        first = frame
    return gains


@dataclass(frozen=True)
class Fading:
    """Runs of gains (frames, L). One frame's gains are (L,)."""

    correlation: float

    def independent(self, rng: np.random.Generator, frames: int, rays: int) -> Complex:
        """A run that is independent of all others."""
        gains = gaussian(rng, (frames, rays))
        if frames:
            gains[1:] = autoregress(gains[0], gains[1:], self.correlation)
        return gains

    def after(self, rng: np.random.Generator, last: Complex, frames: int) -> Complex:
        """The run that follows `last`. The process is the same backwards, so reversed it precedes `last`."""
        return autoregress(last, gaussian(rng, (frames, len(last))), self.correlation)

    def skip(self, rng: np.random.Generator, start: Complex, frames: int) -> Complex:
        """The gains `frames` frames after `start`, or before it."""
        return autoregress(start, gaussian(rng, (1, len(start))), self.correlation**frames)[0]

    def bridge(
        self, rng: np.random.Generator, start: Complex, end: Complex, gap: int, frames: int
    ) -> Complex:
        """The first frames from `start` on, of a run that reaches `end` after `gap` frames.

        A run is drawn without regard to `end`, and then corrected by Gaussian conditioning on `end`.
        """
        c, t = self.correlation, np.arange(frames)
        free = np.vstack([start, self.after(rng, start, frames - 1)])
        if c == 1:
            return free
        missed = end - self.skip(rng, free[-1], gap - t[-1])
        return free + np.outer(c ** (gap - t) * (1 - c ** (2 * t)) / (1 - c ** (2 * gap)), missed)
