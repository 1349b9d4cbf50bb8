"""Noticing samples that have new users in every frame, and so no per-user statistics to learn."""

import numpy as np

from thp.core.arrays import Complex, Index, Real

WARNING = (
    "the file seems to hold independent drops, with new users in every frame, so there are no per-user "
    "statistics for a two-timescale method to learn. Use a file that follows the same users, or channel=paths"
)
MAX_FRAMES = 1000  # that are examined
MIN_FRAMES = 16
LAGS = (1, 2, 3, 4)  # short, so that a user who moves is still like itself
RANDOM_PAIRINGS = 8
MARGIN = 0.1  # by what share a user must be more like itself than by chance
STANDARD_ERRORS = 3  # and by how many standard errors


def independent_drops(H: Complex) -> bool:
    """Whether frames (T, K, M) have new users each time. Two tests must agree.

    A user is no more like itself a moment later than like anyone at any time. That holds too for steady
    users who share their statistics, so the power must also vary more than mere fading lets it.
    """
    H = H[:MAX_FRAMES]
    if len(H) < MIN_FRAMES or not H.any():
        return False
    H = H / np.abs(H).max()
    gains = (H.real**2 + H.imag**2).sum(2)
    return _varies_more_than_fading(H, gains) and not _users_persist(H, gains)


def _varies_more_than_fading(H: Complex, gains: Real) -> bool:
    """In any beam, Rayleigh fading has E ln(power / its mean) = -0.577, Rician more, and a mixture less."""
    there = gains > 0
    power = np.abs(np.fft.fft(H)) ** 2
    mean = power.sum(0) / np.maximum(there.sum(0), 1)[:, None] + 1e-300
    shares = mean / mean.sum(1, keepdims=True)  # a beam that hardly reaches a user says little
    logs = (np.log(np.maximum(power / mean, 1e-4)) * shares).sum(2)[there]
    return bool(logs.mean() + 4 * logs.std() / np.sqrt(len(logs)) < -np.euler_gamma - 0.03)


def _users_persist(H: Complex, gains: Real) -> bool:
    """Whether a user's direction or gain is nearer to its own a few frames on than to a random one."""
    users, there = H.shape[1], gains.ravel() > 0
    gains = np.where(there, gains.ravel(), 1)
    directions, levels = H.reshape(len(gains), -1) / np.sqrt(gains)[:, None], np.log(gains)

    def similarity(first: Index, second: Index) -> Real:
        """(2, pairs): the overlap of the directions, and minus the difference in log gain."""
        both = there[first] & there[second] & (first != second)
        first, second = first[both], second[both]
        overlap = np.abs(np.vecdot(directions[first], directions[second]))
        return np.array([overlap, -np.abs(levels[first] - levels[second])])

    rows, rng = np.arange(len(gains)), np.random.default_rng(0)
    own = [similarity(rows[: -lag * users], rows[lag * users :]) for lag in LAGS]
    chance = np.hstack([similarity(rows, rng.permutation(rows)) for _ in range(RANDOM_PAIRINGS)])
    if min(own[0].shape[1], chance.shape[1]) < MIN_FRAMES / 2:  # too few to tell
        return True
    usual, spread = chance.mean(1), chance.std(1)
    margin = MARGIN * np.minimum(np.abs(usual), 2 * spread)
    for pairs in own[0], np.hstack(own):
        noise = STANDARD_ERRORS * spread / np.sqrt(pairs.shape[1])
        if (pairs.mean(1) - usual > np.maximum(margin, noise) + 1e-9).any():
            return True
    return False
