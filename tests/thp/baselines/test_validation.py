"""The figures of docs/validation.md: others' beside ours."""

from functools import cache
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from scipy.io import loadmat

import thp
from thp.baselines.ao_fhp import AoFhp
from thp.baselines.digital_wmmse import DigitalWmmse
from thp.baselines.omp import Omp
from thp.baselines.pe_altmin import PeAltmin
from thp.baselines.phased_zf import PhasedZf
from thp.problems import SumRate
from thp.rf import FullDps
from thp.simulation import Scenario, simulate

ROOT = Path(__file__).parents[3]
RAYTRACED = ROOT.parent / "shared" / "data" / "raytraced_3x16.mat"
POWERS_DB = -10, 0, 10


class Given(thp.Channel):
    def __init__(self, H):
        self.H = H

    def draw(self, sizes, seed):
        return thp.Frames(self.H[:1], self.H)


class EqualZf(thp.Method):
    hardware = "digital"

    def fit(self, H, task):
        return thp.Design(
            np.eye(H.shape[2]), np.full(task.users, 10 ** (task.problem.power_db / 10) / task.users), 0.0
        )


def sum_rate(method, H, power_db, chains=None, bits=None):
    T, K, M = H.shape
    scenario = Scenario(SumRate(power_db), FullDps(bits), Given(H), thp.Sizes(M, K, T + 1, 1), chains or K)
    (outcome,) = simulate(scenario, 0, [method])
    assert (outcome.status, outcome.violation, outcome.scored_frames) == ("ok", None, T), outcome.reason
    return outcome.figures.sum_rate


def gaussian(rng, *shape):
    return rng.standard_normal((*shape, 2)).view(complex)[..., 0] / np.sqrt(2)


@cache
def fifteen_paths(K):
    rng = np.random.default_rng(0)
    steps = np.exp(1j * np.pi * np.sin(rng.uniform(0, 2 * np.pi, (150, K, 15))))
    rays = np.vander(steps.ravel(), 64, increasing=True).reshape(150, K, 15, 64)
    return (gaussian(rng, 150, K, 1, 15) @ rays)[:, :, 0] / np.sqrt(15)


@pytest.mark.parametrize(("M", "K", "power_db"), [(128, 4, 0), (64, 8, 10)])
def test_zero_forcing_has_its_closed_form_on_rayleigh_channels(M, K, power_db):
    exact = K * stats.gamma(M - K + 1).expect(lambda x: np.log2(1 + 10 ** (power_db / 10) / K * x), ub=10 * M)
    ours = sum_rate(EqualZf(), gaussian(np.random.default_rng(0), 4000, K, M), power_db)
    assert ours == pytest.approx(exact, abs=0.025)


def test_water_filling_is_the_optimum_where_users_do_not_interfere():
    H = np.linalg.qr(gaussian(np.random.default_rng(0), 1, 16, 3)).Q.mT * np.sqrt([[4], [1], [0.05]])
    assert sum_rate(DigitalWmmse(), H, 0) == pytest.approx(np.log2(1.125**2 * 4), abs=1e-3)
    assert sum_rate(EqualZf(), H, 0) == pytest.approx(np.log2(1 + np.array([4, 1, 0.05]) / 3).sum())


@pytest.mark.skipif(not RAYTRACED.exists(), reason="needs ../shared/data/raytraced_3x16.mat")
@pytest.mark.parametrize(
    ("method", "theirs", "lead"), [(EqualZf(), 10.5098, 1e-4), (DigitalWmmse(), 11.889, 0.1)]
)
def test_another_groups_code_gives_our_rates_on_its_data(method, theirs, lead):
    assert theirs - 1e-4 < sum_rate(method, loadmat(RAYTRACED)["H_mu_test"], 10) < theirs + lead


@pytest.mark.parametrize(
    ("kind", "K", "chains", "bits", "theirs"),
    [
        (AoFhp, 8, 16, None, [6.05, 23.3, 48.3]),
        (AoFhp, 8, 9, None, [5.5, 21.95, 46.8]),
        (AoFhp, 4, 5, None, [4.65, 14.8, 27.65]),
        (AoFhp, 4, 5, 1, [3.25, 12.0, 24.45]),
        (PhasedZf, 8, 8, None, [5.0, 20.55, 45.15]),
        (PhasedZf, 4, 4, 1, [2.2, 9.4, 21.4]),
        (PeAltmin, 8, 9, None, [5.90, 22.51, 47.19]),
        (Omp, 8, 9, None, [3.21, 13.22, 31.86]),
    ],
)
def test_published_curves_and_code_on_fifteen_paths(monkeypatch, kind, K, chains, bits, theirs):
    if chains == 2 * K:  # the start is then digital zero forcing with water-filling
        monkeypatch.setattr("thp.baselines.ao_fhp.SWEEPS", 0)
    ours = [sum_rate(kind(frames=150), fifteen_paths(K), power_db, chains, bits) for power_db in POWERS_DB]
    assert ours == pytest.approx(theirs, abs=0.05 if kind in (PeAltmin, Omp) else 0.35)
