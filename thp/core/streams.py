"""Random streams, keyed by seed and purpose so that order of execution never matters."""

import zlib

import numpy as np


def stream(seed: int, purpose: str) -> np.random.Generator:
    """The generator for one purpose ("statistics", "training", "scoring", "method", ...) of one seed."""
    return np.random.default_rng([seed, zlib.crc32(purpose.encode())])
