"""Imperfect knowledge: what a method is told of the frames that it learns from."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from thp.channels.base import Channel, Frames
from thp.channels.fading import gaussian
from thp.core import validation
from thp.core.arrays import Complex
from thp.core.streams import stream


@dataclass(kw_only=True, eq=False)
class ObservedChannel(Channel):
    """A channel whose samples may be late and noisy."""

    rows: int = 1
    order: str | None = None  # of the elements' numbers: "rows", which None means too, or "columns"
    conjugate: bool | None = None
    estimation_error_db: float | None = None  # error power over each user's own mean |H|^2
    delay_frames: int = 0

    def __post_init__(self) -> None:
        validation.whole("rows", self.rows, most=validation.MAX_ANTENNAS)
        if self.order is not None:
            self.by_columns = validation.one_of("order", self.order, ("rows", "columns")) == "columns"
        if not isinstance(self.conjugate, bool | np.bool_ | None):
            raise ValueError(f"conjugate must be true or false, not {self.conjugate!r}")
        validation.whole("delay_frames", self.delay_frames, 0, validation.MAX_FRAMES)
        if self.estimation_error_db is not None:
            validation.number("estimation_error_db", self.estimation_error_db, -validation.MAX_DB, 100)

    def observe(
        self,
        before: Complex,
        train: Complex,
        score: Complex,
        seed: int,
        between: Callable[[], Complex] | None = None,
    ) -> Frames:
        """The super-frame. Arrays are (T, subcarriers, K, M); `before` starts `delay_frames` earlier.

        Where `before` stops short of `train`, `between` gives the frames that follow it, as far as needed.
        """
        if not self.delay_frames and self.estimation_error_db is None:
            return Frames(_drop_single_subcarrier(train), _drop_single_subcarrier(score))
        late = np.concatenate([before, train])[: len(train)] if self.delay_frames else train
        observed = self._estimate(late, train, stream(seed, "estimation"))

        def observe_score() -> Complex:
            timeline = np.concatenate([before, *([between()] if between else []), train, score])
            late = timeline[len(train) : len(train) + len(score)]
            return self._estimate(late, train, stream(seed, "estimation while scoring"))

        return Frames(_drop_single_subcarrier(train), _drop_single_subcarrier(score), observed, observe_score)

    def _estimate(self, H: Complex, train: Complex, rng: np.random.Generator) -> Complex:
        """H with its error, whose power is set by the training frames throughout."""
        if self.estimation_error_db is None:
            return _drop_single_subcarrier(H)
        gain = np.mean(np.abs(train) ** 2, axis=(0, 1, 3))[:, None]
        error = gaussian(rng, H.shape)
        error *= np.sqrt(gain * 10 ** (self.estimation_error_db / 10))
        return _drop_single_subcarrier(H + error)


def _drop_single_subcarrier(H: Complex) -> Complex:
    """Without the axis of subcarriers, if there is just one."""
    return H[:, 0] if H.shape[1] == 1 else H
