"""Random streams, keyed by seed and purpose so that order of execution never matters."""

import zlib

import numpy as np

from thp.core.arrays import Complex


def stream(seed: int, purpose: str) -> np.random.Generator:
    """The generator for one purpose ("statistics", "training", "scoring", "method", ...) of one seed."""
    return np.random.default_rng([seed, zlib.crc32(purpose.encode())])


def gaussian(rng: np.random.Generator, shape: tuple[int, ...]) -> Complex:
    """Independent CN(0, 1) entries."""
    entries = rng.standard_normal((*shape, 2)).view(np.complex128)[..., 0]
    entries *= np.sqrt(0.5)
    return entries
