"""Rates and their gradients for C-ordered samples H (T, K, M). `thp.rates` checks the arguments."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from thp.core.arrays import Complex, Real
from thp.kernels import reverse, rzf
from thp.kernels.factored import Factored, Samples, add_adjoint, effective
from thp.kernels.products import gram
from thp.kernels.sinr import mean_rates, sample_rates, to_lanes

CHUNK = 2**14  # entries of H F worked on at a time, to stay in the cache; factors store only the gains
MANY = 24  # samples a column of F


class Gradient(NamedTuple):
    """The mean rates, and the gradient of their weighted sum."""

    rates: Real  # (K,)
    slopes: Real  # (K, K): row k is r_k by each ln p_j
    by_F: Complex  # (M, S): d/dRe F + j d/dIm F
    by_alpha: float
    by_Q: Complex  # (S, S): twice the gradient by F^H F, which sets the norms of the beams


def _chunks(H: Samples, F: Complex, alpha: float) -> Iterator[tuple[Real, int]]:
    """The gains of one part of the samples after another, and its length.

    RZF's beams are the same behind F U for a unitary U. One that makes F^H F diagonal spares a product.
    """
    Q = gram(F)
    if len(H) >= MANY * len(Q) and np.isfinite(Q).all():
        squares, U = np.linalg.eigh(Q)
        F, Q = F.dot(U), np.diag(np.maximum(squares, 0) + 0j)
    users = (H.weights if isinstance(H, Factored) else H).shape[1]
    count = max(64, 4 * CHUNK // users**2 if isinstance(H, Factored) else CHUNK // (users * len(Q)))
    for start in range(0, len(H), count):
        part = H[start : start + count]
        E, reduced = effective(part, F)
        yield rzf.gains(E, Q, alpha, reduced), len(part)


def rates(H: Samples, F: Complex, p: Real, alpha: float) -> Real:
    """Rates (T, K) under RZF with unit-norm beams."""
    return np.concatenate([sample_rates(G, p, count) for G, count in _chunks(H, F, alpha)])


def gradient(
    H: Samples, F: Complex, p: Real, alpha: float, weights: Real, heard: tuple[Complex, Complex] | None = None
) -> Gradient:
    """The mean rates, and the gradient of weights . rates, in one reverse pass.

    `heard` is `effective(H, F)`, if at hand. It is overwritten.
    """
    E, reduced = heard or effective(H, F)
    G, by_Q, by_alpha = reverse.over_samples(E, reduced, gram(F), alpha, p, weights, False)
    by_F = F.dot(by_Q)
    add_adjoint(H, E, reduced, by_F)
    return Gradient(*mean_rates(G, p, len(H)), by_F, by_alpha, by_Q)


def rates_of_beams(H: Complex, beams: Complex) -> Real:
    """Rates (T, K) under any beams (T, M, K), whose squared norms are the powers."""
    return sample_rates(to_lanes(np.abs(H @ beams) ** 2), np.ones(H.shape[1]), len(H))


def gains(H: Samples, F: Complex, alpha: float) -> Real:
    """The gains from each beam to each user, laid out as `thp.kernels.rzf` describes."""
    E, reduced = effective(H, F)
    return rzf.gains(E, gram(F), alpha, reduced)


def average(H: Samples, F: Complex, p: Real, alpha: float) -> Real:
    """The mean rates (K,)."""
    return np.sum([count * mean_rates(G, p, count)[0] for G, count in _chunks(H, F, alpha)], 0) / len(H)
