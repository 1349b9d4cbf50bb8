"""The figures of docs/validation.md: others' beside ours."""

from functools import cache
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from scipy.io import loadmat

import thp
from tests.scenarios import scenario_of
from thp.baselines.alkhateeb import Alkhateeb
from thp.baselines.ao_fhp import AoFhp
from thp.baselines.digital_bd import DigitalBd
from thp.baselines.digital_wmmse import DigitalWmmse
from thp.baselines.digital_zf import DigitalZf
from thp.baselines.hybrid_bd import HybridBd
from thp.baselines.mo_altmin import MoAltmin
from thp.baselines.omp import Omp
from thp.baselines.pe_altmin import PeAltmin
from thp.baselines.phased_zf import PhasedZf
from thp.channels import Geometric
from thp.links import Mrt
from thp.links.estimates import Csi
from thp.problems import SumRate
from thp.rf import FullDps
from thp.simulation import simulate

ROOT = Path(__file__).parents[3]
RAYTRACED = ROOT.parent / "shared" / "data" / "raytraced_3x16.mat"
POWERS_DB = -10, 0, 10
UNIFORM = {
    "sector_deg": 360,
    "elevation_sector_deg": 180,
    "gain_range_db": 0,
    "equal_powers": True,
    "redraw_angles": True,
}


class Given(thp.Channel):
    """Frames as they are given. The errors of an old estimate are i.i.d. Rayleigh."""

    multi_antenna = True

    def __init__(self, H, rows=1, user_rows=1):
        self.H, self.rows, self.user_rows = H, rows, user_rows

    def draw(self, sizes, seed):
        both = self.H[:1], self.H
        return thp.Frames(*both, refade=lambda rng: tuple(gaussian(rng, *H.shape) for H in both))


class EqualPowers(thp.Method):
    hardware = "digital"

    def fit(self, H, task):
        return thp.Design(
            np.eye(H.shape[2]), np.full(task.users, 10 ** (task.problem.power_db / 10) / task.users), 0.0
        )


def sum_rate(method, H, power_db, chains=None, bits=None, rows=(1, 1), **settings):
    T, (K, N, M) = len(H), (H.shape[-3:] if H.ndim > 3 else H[:, :, None].shape[1:])
    sizes = thp.Sizes(M, K, T + 1, 1, N)
    scenario = scenario_of(SumRate(power_db), FullDps(bits), Given(H, *rows), sizes, chains or K, **settings)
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
    H = gaussian(np.random.default_rng(0), 4000, K, M)
    for method in EqualPowers(), DigitalZf():
        assert sum_rate(method, H, power_db) == pytest.approx(exact, abs=0.025)


def test_water_filling_is_the_optimum_where_users_do_not_interfere():
    H = np.linalg.qr(gaussian(np.random.default_rng(0), 1, 16, 3)).Q.mT * np.sqrt([[4], [1], [0.05]])
    assert sum_rate(DigitalWmmse(), H, 0) == pytest.approx(np.log2(1.125**2 * 4), abs=1e-3)
    assert sum_rate(EqualPowers(), H, 0) == pytest.approx(np.log2(1 + np.array([4, 1, 0.05]) / 3).sum())


@pytest.mark.skipif(not RAYTRACED.exists(), reason="needs ../shared/data/raytraced_3x16.mat")
@pytest.mark.parametrize(
    ("method", "theirs", "lead"),
    [(EqualPowers(), 10.5098, 1e-4), (DigitalZf(), 10.5098, 1e-4), (DigitalWmmse(), 11.889, 0.1)],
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
        (HybridBd, 8, 8, None, [5.0, 20.55, 45.15]),
        (PeAltmin, 8, 9, None, [5.90, 22.51, 47.19]),
        (Omp, 8, 9, None, [3.21, 13.22, 31.86]),
    ],
)
def test_published_curves_and_code_on_fifteen_paths(monkeypatch, kind, K, chains, bits, theirs):
    if chains == 2 * K:  # the start is then digital zero forcing with water-filling
        monkeypatch.setattr("thp.baselines.ao_fhp.SWEEPS", 0)
    ours = [sum_rate(kind(frames=150), fifteen_paths(K), power_db, chains, bits) for power_db in POWERS_DB]
    assert ours == pytest.approx(theirs, abs=0.05 if kind in (PeAltmin, Omp) else 0.35)


@pytest.mark.parametrize("name", ["mrt", "zf"])
def test_an_old_estimate_gives_the_monte_carlo_rate_above_the_closed_form_bound(name):
    M, K, P, e, rng = 64, 8, 10, 0.1, np.random.default_rng(1)
    bound = M * (1 - e) * P / K / (1 + P) if name == "mrt" else (M - K) * (1 - e) * P / K / (1 + P * e)
    known = gaussian(rng, 2000, K, M)  # the textbook's way round: the truth is the estimate plus an error
    true = np.sqrt(1 - e) * known + np.sqrt(e) * gaussian(rng, 2000, K, M)
    beams = known.conj().mT if name == "mrt" else np.linalg.pinv(known)
    heard = P / K * np.abs(true @ (beams / np.linalg.norm(beams, axis=1, keepdims=True))) ** 2
    signal = np.einsum("tkk->tk", heard)
    monte_carlo = np.log2(1 + signal / (1 + heard.sum(2) - signal)).sum(1).mean()
    method = EqualPowers() if name == "mrt" else DigitalZf()
    ours = sum_rate(method, gaussian(rng, 2000, K, M), 10, link=Mrt(), csi=Csi(correlation=np.sqrt(1 - e)))
    assert ours == pytest.approx(monte_carlo, rel=0.01)
    assert ours > K * np.log2(1 + bound)


@pytest.mark.parametrize(
    ("power_db", "exact", "estimated"), [(-20, 5.49, 3.84), (-10, 22.57, 18.27), (0, 47.54, 42.49)]
)
def test_stored_results_for_one_user_with_eight_streams(power_db, exact, estimated):
    H = gaussian(np.random.default_rng(0), 20, 1, 64, 256)
    fresh, old = (
        sum_rate(DigitalBd(True), H, power_db, 8, streams=8, csi=Csi(correlation=c)) for c in (1, 0.8)
    )
    assert fresh == pytest.approx(exact, abs=0.1)
    assert estimated < old < fresh - 1  # their receiver keeps 8 outputs, and ours all 64


def yu_frames(count, subcarriers):
    """The channel of Yu et al., made without the product. Cluster c comes c samples late."""
    rng = np.random.default_rng(0)

    def responses(side):
        turn, tilt = rng.uniform(0, 2 * np.pi, (2, count, 5, 1)) + rng.laplace(
            0, np.deg2rad(10) / np.sqrt(2), (2, count, 5, 10)
        )
        row, column = np.divmod(np.arange(side**2), side)
        return np.exp(
            1j * np.pi * ((np.sin(turn) * np.sin(tilt))[..., None] * row + np.cos(tilt)[..., None] * column)
        )

    clusters = (responses(6) * gaussian(rng, count, 5, 10, 1)).mT @ responses(12).conj() / np.sqrt(50)
    delays = np.exp(-2j * np.pi * np.outer(np.arange(subcarriers), np.arange(5)) / subcarriers)
    return (delays @ clusters.reshape(count, 5, -1)).reshape(count, subcarriers, 1, 36, 144)


def test_the_wideband_figure_of_yu_et_al():
    H, methods = yu_frames(30, 8), (DigitalBd(True), MoAltmin(), PeAltmin(), Omp(oversampling=16))
    digital, *hybrid = (
        sum_rate(method, H, 0, 6, rows=(12, 6), user_chains=6, streams=4) for method in methods
    )
    assert digital == pytest.approx(31.2, abs=0.4)
    assert digital > hybrid[0] > hybrid[1] > hybrid[2]
    for ours, theirs in zip(hybrid, (30.2, 29.0, 28.3), strict=True):  # our baseband is better than theirs
        assert digital - ours < 31.2 - theirs + 0.3


def test_pe_altmin_loses_what_yu_et_al_lose_if_it_has_their_semi_unitary_baseband():
    H = yu_frames(10, 8).reshape(80, 1, 36, 144)
    task = thp.Task(SumRate(0), FullDps().sized(144, 6), 1, 0, 8, user_antennas=36, user_chains=6, streams=4)
    F, _, W = PeAltmin().transmit(H, task)
    U, values, Vh = np.linalg.svd(H[:, 0], full_matrices=False)

    def product(analog, target):
        left, _, right = np.linalg.svd(analog.conj().mT @ target[:, :, :4], full_matrices=False)
        return analog @ left @ right

    beams, combiner = product(F, Vh.conj().mT), np.linalg.qr(product(W[:, 0], U)).Q
    heard = combiner.conj().mT @ H[:, 0] @ beams / np.linalg.norm(beams, axis=(1, 2), keepdims=True)
    loss = np.log2((1 + values[:, :4] ** 2 / 4) / (1 + np.linalg.svdvals(heard) ** 2)).sum(1).mean()
    assert loss == pytest.approx(31.2 - 29.0, abs=0.3)


def test_the_altmin_code_of_yu_et_al_on_the_same_frames():
    channel = Geometric(clusters=5, paths=10, arrival_spread_deg=10, rows=12, user_rows=6, **UNIFORM)
    H = channel.draw(thp.Sizes(144, 1, 21, 1, 36), 0).score
    for method, theirs in (MoAltmin(), [14.744, 24.561]), (PeAltmin(), [14.794, 24.613]):
        ours = np.array([sum_rate(method, H, power_db, 3, user_chains=3, streams=3) for power_db in (-10, 0)])
        assert (theirs < ours).all() and ours == pytest.approx(theirs, abs=0.15)


def test_the_single_user_figure_of_sohrabi_and_yu():
    H = Geometric(clusters=15, paths=1, **UNIFORM).draw(thp.Sizes(64, 1, 101, 1, 16), 0).score
    for power_db, digital, hybrid in (-10, 10.2, 9.3), (0, 26.7, 25.3), (6, 38.25, 36.7):
        ours = [
            sum_rate(method, H, power_db, 6, user_chains=6, streams=6)
            for method in (DigitalBd(True), PeAltmin(100))
        ]
        assert ours[0] == pytest.approx(digital, abs=0.6)
        assert hybrid < ours[1] < ours[0]


def test_alkhateeb_has_its_closed_form_with_one_path_a_user():
    above = {"mean_elevation_deg": 45, "elevation_sector_deg": 90, "spread_deg": 0, "arrival_spread_deg": 0}
    channel = Geometric(clusters=1, paths=1, rows=8, user_rows=4, **UNIFORM | above)
    H = channel.draw(thp.Sizes(64, 4, 101, 1, 16), 0).score
    alone = np.sum(np.abs(H) ** 2, axis=(2, 3)) / 4  # (P / K) M N |g|^2
    A = H[:, :, 0] / np.linalg.norm(H[:, :, 0], axis=2, keepdims=True)
    gram = A @ A.conj().mT
    exact = np.log2(1 + alone / np.einsum("tkk->tk", np.linalg.inv(gram)).real).mean()
    c = np.linalg.cond(gram)[:, None]
    bound = np.log2(1 + alone * 4 / (c + 1 / c + 2)).mean()
    ours = sum_rate(Alkhateeb(100), H, 0, rows=(8, 4), user_chains=1) / 4
    assert bound < exact - 0.05 < ours < exact + 0.01  # its beams lie on a grid


@pytest.mark.parametrize(
    ("shape", "digital", "hybrid"),
    [
        ((100, 8, 4, 64), [0.7703, 6.0096, 31.0876], [0.6903, 5.3185, 28.0655]),
        ((10, 8, 16, 256), [3.0769, 20.3190, 62.6642], [2.8444, 19.1281, 60.7532]),
    ],
)
def test_the_code_of_ni_and_dong_on_the_same_frames(shape, digital, hybrid):
    H = gaussian(np.random.default_rng(0), *shape)
    ours = [
        np.array([sum_rate(method, H, power_db, 16, user_chains=2, streams=2) for power_db in (-20, -10, 0)])
        for method in (DigitalBd(), HybridBd(100))
    ]
    assert ours[0] == pytest.approx(digital, abs=1e-4)
    assert (hybrid < ours[1]).all() and ours[1] == pytest.approx(hybrid, rel=0.05)
