"""Rates and their gradients for C-ordered samples H (T, K, M). `thp.rates` checks the arguments."""

from typing import NamedTuple

import numpy as np

from thp.arrays import Complex, Real
from thp.link import reverse, rzf
from thp.link.products import add_adjoint, effective, gram
from thp.link.sinr import mean_rates, sample_rates

CHUNK = 2**15  # entries of H F worked on at a time, so that they stay in the cache


class Gradient(NamedTuple):
    """The mean rates, and the gradient of their weighted sum."""

    rates: Real  # (K,)
    slopes: Real  # (K, K): row k is r_k by each ln p_j
    by_F: Complex  # (M, S): d/dRe F + j d/dIm F
    by_alpha: float


def rates(H: Complex, F: Complex, p: Real, alpha: float) -> Real:
    """Rates (T, K) under RZF with unit-norm beams."""
    Q, count = gram(F), max(64, CHUNK // (H.shape[1] * F.shape[1]))
    parts = [H[t : t + count] for t in range(0, len(H), count)]
    return np.concatenate([sample_rates(rzf.gains(effective(h, F), Q, alpha), p, len(h)) for h in parts])


def gradient(H: Complex, F: Complex, p: Real, alpha: float, weights: Real) -> Gradient:
    """The mean rates, and the gradient of weights . rates, in one reverse pass."""
    E = effective(H, F)
    G, by_Q, by_alpha = reverse.over_samples(E, gram(F), alpha, p, weights)
    by_F = F.dot(by_Q)
    add_adjoint(H, E, by_F)
    return Gradient(*mean_rates(G, p, len(H)), by_F, by_alpha)


def jacobian(H: Complex, F: Complex, p: Real, alpha: float, weights: Real) -> tuple[Complex, Real, Real]:
    """The gradients of each row of weights (m, K) times the mean rates: by F, by ln p and by alpha.

    It takes a pass for each sample, so it suits few samples and many rows.
    """
    (T, _, M), Q, E = H.shape, gram(F), effective(H, F)
    by_F, by_p, by_alpha = (
        np.zeros((len(weights), *F.shape), complex),
        np.zeros(weights.shape),
        np.zeros(len(weights)),
    )
    for t in range(T):
        G, W, by_E, scaled, by_alphas = reverse.over_rows(E[t : t + 1], Q, alpha, p, weights / T)
        by_F += F.dot(W[0].conj().T) @ scaled
        by_F[:, :M] += H[t].conj().T @ by_E
        by_p += weights.dot(mean_rates(G, p, 1)[1]) / T
        by_alpha += by_alphas
    return by_F, by_p, by_alpha


def rates_of_beams(H: Complex, beams: Complex) -> Real:
    """Rates (T, K) under any beams (T, M, K), whose squared norms are the powers."""
    T, K, _ = H.shape
    G = np.zeros((-(-T // rzf.LANES) * rzf.LANES, K, K))
    G[:T] = np.abs(H @ beams) ** 2
    in_lanes = G.reshape(-1, rzf.LANES, K, K).transpose(0, 2, 3, 1)
    return sample_rates(in_lanes.copy(), np.ones(K), T)


def gains(H: Complex, F: Complex, alpha: float) -> Real:
    """The gains from each beam to each user, laid out as `thp.link.rzf` describes."""
    return rzf.gains(effective(H, F), gram(F), alpha)


def average(H: Complex, F: Complex, p: Real, alpha: float) -> Real:
    """The mean rates (K,)."""
    return mean_rates(gains(H, F, alpha), p, len(H))[0]
