from types import SimpleNamespace

import numpy as np
import pytest

from tests.thp.written_out import written_out  # noqa: F401


def draw(frames=60, users=3, antennas=16, drop=0, paths=4):
    """Samples of a sparse channel, made without the product."""
    rng = np.random.default_rng(drop)
    angles = rng.uniform(-1, 1, (users, 1)) + 0.15 * rng.standard_normal((users, paths))
    rays = np.exp(-1j * np.pi * np.sin(angles)[..., None] * np.arange(antennas))
    power = rng.uniform(0.3, 3, (users, 1)) / paths
    fading = rng.standard_normal((frames, users, paths, 2)) @ [1, 1j] * np.sqrt(power / 2)
    return np.ascontiguousarray(np.einsum("tkp,kpm->tkm", fading, rays))


def plain_rates(H, F, p, alpha):
    """The paper's equations, one frame and one user at a time."""
    rates = np.empty(H.shape[:2])
    for t, h in enumerate(H):
        E = h @ F[: h.shape[1]]
        beams = F @ E.conj().T @ np.linalg.inv(E @ E.conj().T + alpha * np.eye(len(h)))
        beams = beams / np.linalg.norm(beams, axis=0)
        for k in range(len(h)):
            heard = p * np.abs(h[k] @ beams[: h.shape[1]]) ** 2
            rates[t, k] = np.log2(1 + heard[k] / (1 + np.delete(heard, k).sum()))
    return rates


@pytest.fixture(scope="session")
def plain():
    return SimpleNamespace(draw=draw, rates=plain_rates)
