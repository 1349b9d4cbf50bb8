"""A structure of each kind that has a faster form of its own."""

import numpy as np

from thp.method import Task
from thp.optim.relaxation import Relaxation
from thp.problems import SumRate
from thp.rf import FullCodebook, FullDps, PartialCodebook, PartialDps
from thp.samples import Samples

OWN = np.exp(2j * np.pi * np.random.default_rng(0).random((32, 9)))

STRUCTURES = {
    "dft": FullCodebook().sized(32, 4),
    "oversampled": FullCodebook(2).sized(32, 4),
    "planar": FullCodebook(2).sized(32, 4, 4),
    "by columns": FullCodebook().sized(32, 4, 4, True),
    "own": FullCodebook(codebook=OWN).sized(32, 4),
    "partial": PartialCodebook().sized(32, 4),
    "partial, oversampled": PartialCodebook(2).sized(32, 4),
    "sub-arrays": PartialDps(2).sized(32, 4),
    "phases": FullDps(2).sized(32, 4),
}


def relaxed(rf):
    return Relaxation(Task(SumRate(), rf, 3), Samples(np.ones((1, 3, 32), complex)), sharpened=False)
