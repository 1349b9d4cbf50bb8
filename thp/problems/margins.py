"""The rates that a problem's functions see: the sample means, less a margin if it asks for confidence."""

import math

from scipy.special import stdtrit

from thp.core.arrays import Real


def margins(rates: Real, confidence: float | None, subcarriers: int) -> Real | float:
    """Student bounds from the spread between frames, shared among the users as Bonferroni does.

    `rates` is (frames x subcarriers, K).
    """
    frames, K = len(rates) // subcarriers, rates.shape[1]
    if confidence is None or frames < 2:
        return 0.0
    spread = rates.reshape(frames, -1, K).mean(1).std(0, ddof=1)
    return stdtrit(frames - 1, 1 - (1 - confidence) / K) * spread / math.sqrt(frames)
