"""Phases: rounding them, and turning them into complex numbers quickly."""

import math

import numpy as np

from thp.core.arrays import Complex, Index, Real
from thp.kernels.compile import kernel

_COS = tuple((-1) ** n / math.factorial(2 * n) for n in reversed(range(9)))
_SIN = tuple((-1) ** n / math.factorial(2 * n + 1) for n in reversed(range(9)))


@kernel
def phasors(phases: Real, modulus: float) -> Complex:
    """modulus exp(j phases) for a vector, from Taylor series at a quarter of the angle, which vectorise."""
    result = np.empty(len(phases), np.complex128)
    for i in range(len(phases)):
        x = (phases[i] - math.tau * np.rint(phases[i] / math.tau)) / 4
        cos, sin = 0.0, 0.0
        for n in range(len(_COS)):
            cos, sin = cos * (x * x) + _COS[n], sin * (x * x) + _SIN[n]
        sin *= x
        cos, sin = (cos - sin) * (cos + sin), 2 * cos * sin
        result[i] = complex(modulus * (cos - sin) * (cos + sin), modulus * 2 * cos * sin)
    return result


@kernel
def by_phases(entries: Complex, by_entries: Complex) -> Real:
    """Im(conj(f) by_f), flattened: the gradient by the phases of a matrix's entries f."""
    rows, columns = entries.shape
    result = np.empty(rows * columns)
    for m in range(rows):
        for s in range(columns):
            f, by_f = entries[m, s], by_entries[m, s]
            result[np.uintp(m * columns + s)] = f.real * by_f.imag - f.imag * by_f.real
    return result


def levels(phases: Real, bits: int) -> Index:
    """The nearest of 2**bits levels to each phase in radians. It wraps, so 2 pi - eps gives level 0."""
    return np.rint(phases * (2**bits / math.tau)).astype(np.int64) % 2**bits


def aligned(phases: Real, bits: int) -> Real:
    """Each column turned by the common phase, which no rate notices, that brings it nearest to the levels."""
    return phases - np.angle(np.exp(1j * 2**bits * phases).sum(0)) / 2**bits
