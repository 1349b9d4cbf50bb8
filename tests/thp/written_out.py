"""The links written out one sample and one user at a time, with none of the product's code."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.linalg import orth


def gaussian(rng, *shape):
    return rng.standard_normal((*shape, 2)) @ [1, 1j] / 2**0.5


def linear_beams(link, known, F, p, alpha, d):
    rows = np.vstack([(np.linalg.svd(E).U[:, :d].conj().T @ E) for E in known])
    inverse = {
        "rzf": lambda: rows.conj().T @ np.linalg.inv(rows @ rows.conj().T + alpha * np.eye(len(rows))),
        "mrt": lambda: rows.conj().T,
    }.get(link, lambda: np.linalg.pinv(rows))()
    own = np.split(F @ inverse, len(p), axis=1)
    own = [orth(V) if link == "bd" else V / np.linalg.norm(V, axis=0) for V in own]
    return [V * (power / d) ** 0.5 for V, power in zip(own, p, strict=True)]


def wmmse_beams(known, F, P, d):
    """In an orthonormal basis of F's span, where the power is a plain norm."""
    K, basis = len(known), orth(F)
    beams = linear_beams("rzf", known, F, np.full(K, P / K), K * d / P, d)
    V, channels = [basis.conj().T @ own for own in beams], [E @ np.linalg.pinv(F) @ basis for E in known]
    for _ in range(20):
        A, price, targets = 0, 0, []
        for E, own in zip(channels, V, strict=True):
            U = np.linalg.solve(np.eye(len(E)) + sum(E @ X @ X.conj().T @ E.conj().T for X in V), E @ own)
            weight = np.linalg.inv(np.eye(d) - U.conj().T @ E @ own)
            A, price = A + E.conj().T @ U @ weight @ U.conj().T @ E, price + np.trace(U @ weight @ U.conj().T)
            targets.append(E.conj().T @ U @ weight)
        V = [np.linalg.solve(A + price.real / P * np.eye(len(A)), target) for target in targets]
        V = [own * P**0.5 / np.linalg.norm(np.hstack(V)) for own in V]
    return [basis @ own for own in V]


def greedy_beams(known, F, P, d):
    """It adds the stream that raises the sum rate most, as long as water-filling serves all chosen ones."""
    basis = orth(F)
    rows = np.vstack([np.linalg.svd(E).U[:, :d].conj().T @ E for E in known]) @ np.linalg.pinv(F) @ basis

    def served(chosen):
        directions = np.linalg.pinv(rows[chosen])
        costs = (abs(directions) ** 2).sum(0)
        snr = (P + costs.sum()) / len(chosen) / costs - 1
        return (np.log1p(snr).sum(), chosen, basis @ directions * snr**0.5) if snr.min() > 0 else (0,)

    best = 0, [], None
    for _ in range(min(rows.shape)):
        options = (served([*best[1], new]) for new in range(len(rows)) if new not in best[1])
        best = max(best, *options, key=lambda option: option[0])
    beams = np.zeros((len(F), len(rows)), complex)
    beams[:, best[1]] = best[2]
    return np.split(beams, len(known), axis=1)


def link_rates(link, H, estimate, F, W, p, alpha, d):
    """H and its estimate are (T, K, N, M)."""
    rates = np.empty(H.shape[:2])
    outputs = [np.eye(H.shape[2])] * len(p) if W is None else [orth(own).conj().T for own in W]
    for t, (true, seen) in enumerate(zip(H, H if estimate is None else estimate, strict=True)):
        known = [Z @ h @ F for Z, h in zip(outputs, seen, strict=True)]
        allocated = {"wmmse": wmmse_beams, "greedy_zf": greedy_beams}.get(link)
        beams = allocated(known, F, p.sum(), d) if allocated else linear_beams(link, known, F, p, alpha, d)
        for k, (Z, h) in enumerate(zip(outputs, true, strict=True)):
            received = [Z @ h @ V @ (Z @ h @ V).conj().T for V in beams]
            noise = np.eye(len(Z)) + sum(received[:k] + received[k + 1 :])
            rates[t, k] = np.log2(np.linalg.det(np.eye(len(Z)) + np.linalg.solve(noise, received[k])).real)
    return rates


@pytest.fixture(scope="session")
def written_out():
    return SimpleNamespace(rates=link_rates, gaussian=gaussian)
