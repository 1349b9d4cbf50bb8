"""A seeded sample of a grid of test cases. With THP_ALL_CASES=1 in the environment, it is the whole grid."""

import itertools
import os

import numpy as np


def sample_of(*axes, rounds=1, seed=0):
    """Cases with one value from each axis. Every value of every axis is in at least `rounds` of them."""
    axes, rng = [list(axis) for axis in axes], np.random.default_rng(seed)
    if os.environ.get("THP_ALL_CASES"):
        return list(itertools.product(*axes))
    count, cases = max(map(len, axes)), {}
    for _ in range(100 * rounds):
        orders = [rng.permutation(np.resize(rng.permutation(len(axis)), count)).tolist() for axis in axes]
        if cases.keys().isdisjoint(new := list(zip(*orders, strict=True))):
            cases |= dict.fromkeys(new)
        if len(cases) == rounds * count:
            return [tuple(axis[n] for axis, n in zip(axes, case, strict=True)) for case in cases]
    return list(itertools.product(*axes))  # it is hardly larger than the sample
