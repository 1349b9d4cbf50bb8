"""Imperfect knowledge: what a method is told of the training frames."""

from dataclasses import dataclass

import numpy as np

from thp import validation
from thp.arrays import Complex
from thp.channels.base import Channel, Frames
from thp.streams import stream


def gaussian(rng: np.random.Generator, shape: tuple[int, ...]) -> Complex:
    """Independent CN(0, 1) entries."""
    return rng.standard_normal((*shape, 2)).view(np.complex128)[..., 0] * np.sqrt(0.5)


@dataclass(kw_only=True, eq=False)
class ObservedChannel(Channel):
    """A channel whose training samples may be late and noisy."""

    rows: int = 1
    estimation_error_db: float | None = None  # error power over each user's own mean |H|^2
    delay_frames: int = 0

    def __post_init__(self) -> None:
        validation.whole("rows", self.rows, most=validation.MAX_ANTENNAS)
        validation.whole("delay_frames", self.delay_frames, 0, validation.MAX_FRAMES)
        if self.estimation_error_db is not None:
            validation.number("estimation_error_db", self.estimation_error_db, -validation.MAX_DB, 100)

    def observe(self, before: Complex, train: Complex, score: Complex, seed: int) -> Frames:
        """The super-frame. Arrays are (T, subcarriers, K, M); `before` starts `delay_frames` earlier."""
        observed = np.concatenate([before, train])[: len(train)] if self.delay_frames else None
        if self.estimation_error_db is not None:
            gain = np.mean(np.abs(train) ** 2, axis=(0, 1, 3))[:, None]
            error = gaussian(stream(seed, "estimation"), train.shape)
            error *= np.sqrt(gain * 10 ** (self.estimation_error_db / 10))
            observed = (train if observed is None else observed) + error
        if train.shape[1] == 1:
            return Frames(train[:, 0], score[:, 0], None if observed is None else observed[:, 0])
        return Frames(train, score, observed)
