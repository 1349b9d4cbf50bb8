"""The scale of channels that come from files."""

import numpy as np

from thp.core import validation
from thp.core.arrays import Real

NORMALISATIONS = ("mean", "per_user", "none")


def normalisation(value: str | None) -> str:
    """A checked choice of `normalise`. Hydra's `null` means `none`."""
    return validation.one_of("normalise", "none" if value is None else value, NORMALISATIONS)


def power_factors(gains: Real, normalise: str) -> Real:
    """What multiplies each user's |H|^2, from the users' mean |H|^2. All-zero users stay as they are."""
    if normalise == "none":
        return np.ones(len(gains))
    reference = gains if normalise == "per_user" else np.full(len(gains), gains.mean())
    return 1 / np.where(reference > 0, reference, 1)
