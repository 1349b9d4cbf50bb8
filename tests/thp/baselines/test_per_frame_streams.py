"""The per-frame baselines with several antennas and streams a user: limits first, then known answers."""

import itertools
import tracemalloc

import numpy as np
import pytest
from scipy.linalg import null_space
from scipy.optimize import brentq, minimize

import thp
from tests.sampling import sample_of
from tests.scenarios import scenario_of
from thp.baselines import mo_altmin, per_frame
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
from thp.links import Wmmse
from thp.method import Task
from thp.problems import SumRate
from thp.rf import FullCodebook, FullDps
from thp.simulation import simulate

DIGITAL, FITTED = [DigitalZf, DigitalBd, DigitalWmmse], [PeAltmin, MoAltmin, Omp]
ALL = [*DIGITAL, *FITTED, HybridBd, Alkhateeb]


class Given(thp.Channel):
    multi_antenna = True

    def __init__(self, H):
        self.H = H

    def draw(self, sizes, seed):
        return thp.Frames(self.H[:1], self.H)


def outcome(method, H, S=4, R=2, d=2, power_db=10, rf=None, **more):
    K, N, M = H.shape[-3:]
    sizes, problem = thp.Sizes(M, K, len(H) + 1, 1, N), SumRate(power_db)
    scenario = scenario_of(problem, rf or FullDps(), Given(H), sizes, S, user_chains=R, streams=d, **more)
    return simulate(scenario, 0, [method])[0]


def sum_rate(*arguments, **settings):
    result = outcome(*arguments, **settings)
    assert (result.status, result.violation) == ("ok", None), result.reason
    return result.figures.sum_rate


def task(H, S, R=None, d=1, rf=None):
    K, N, M = H.shape[-3:]
    return Task(SumRate(10), (rf or FullDps()).sized(M, S), K, user_antennas=N, user_chains=R, streams=d)


def draw(K=2, N=4, M=16, **channel):
    return Geometric(**channel).draw(thp.Sizes(M, K, 7, 1, N), 0).score


def gaussian(*shape):
    return np.random.default_rng(1).standard_normal((*shape, 2)) @ [1, 1j] / np.sqrt(2)


def water_filled(gains, power=10):
    level = brentq(lambda level: np.maximum(level - 1 / gains, 0).sum() - power, 0, 1e9)
    return np.log2(np.maximum(level * gains, 1)).sum()


H = draw()
DEGENERATE = {
    "a silent user": H * np.reshape([1, 0], (2, 1, 1)),
    "identical users": H[:, [0, 0]],
    "one path": draw(paths=1),
    "all zero": 0 * H,
    "as many streams as antennas": H[..., :4],
    "faint": 1e-9 * H,
    "strong": 1e6 * H,
}


@pytest.mark.parametrize(("kind", "case"), sample_of(ALL, DEGENERATE, rounds=3))
def test_degenerate_channels_give_finite_results_within_the_limits(kind, case):
    for R, bits in (None, None), (2, None), (3, 1):
        rate = sum_rate(kind(), DEGENERATE[case], R=R, d=1 if kind is Alkhateeb else 2, rf=FullDps(bits))
        assert 0 < rate < np.inf or (rate == 0 and case in ("all zero", "faint"))


@pytest.mark.parametrize("kind", [Omp, Alkhateeb])
def test_users_that_want_one_beam_of_a_codebook_get_different_ones(kind):
    assert sum_rate(kind(), DEGENERATE["identical users"], d=1, rf=FullCodebook()) > 0


@pytest.mark.parametrize("kind", ALL)
def test_results_ignore_the_unit_of_the_channel_and_the_size_of_the_chunks(kind, monkeypatch):
    whole = sum_rate(kind(), H, S=3, d=1)
    monkeypatch.setattr(per_frame, "CHUNK", 300)
    assert sum_rate(kind(), 1e-6 * H, S=3, d=1, power_db=130) == pytest.approx(whole, rel=1e-4)


@pytest.mark.parametrize("kind", [DigitalZf, DigitalBd, PeAltmin, HybridBd])
def test_the_working_memory_is_a_fraction_of_the_channel(kind, monkeypatch):
    monkeypatch.setattr(per_frame, "CHUNK", 2**13)
    H, method = gaussian(300, 2, 16, 64), kind()
    method.transmit(H[:1], task(H, 2, 1))  # compiles
    tracemalloc.start()
    method.transmit(H, task(H, 2, 1))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < H.nbytes / 3


@pytest.mark.parametrize("kind", [*DIGITAL, *FITTED])
def test_subcarriers_share_the_hardware_and_a_flat_band_gives_the_narrowband_rate(kind):
    assert sum_rate(kind(), np.stack([H, H], axis=1)) == pytest.approx(sum_rate(kind(), H), rel=1e-3)
    assert sum_rate(kind(), draw(subcarriers=5), rf=FullDps(2)) > 0


@pytest.mark.parametrize(
    ("kinds", "H", "settings", "words"),
    [
        ([*FITTED, HybridBd], H, {"S": 3}, "4 streams, but system.chains is 3"),
        ([Alkhateeb], H, {"S": 1, "d": 1}, "2 streams, but system.chains is 1"),
        ([DigitalZf, DigitalBd], H[..., :3], {"S": 3}, "4 streams, but system.antennas is 3"),
        ([Alkhateeb], H, {}, "system.streams=1"),
        ([Alkhateeb, HybridBd], draw(subcarriers=2), {"d": 1}, "narrowband"),
        ([AoFhp, PhasedZf], H, {}, "one antenna"),
    ],
)
def test_a_baseline_says_why_it_does_not_apply(kinds, H, settings, words):
    for kind in kinds:
        result = outcome(kind(), H, link=Wmmse(), **settings)
        assert result.status == "skipped" and words in result.reason


def test_equal_powers_is_a_switch():
    with pytest.raises(ValueError, match="equal_powers must be true or false"):
        DigitalBd("yes")


@pytest.mark.parametrize("power_db", [-15, 10])
def test_one_user_gets_the_capacity_or_the_rate_of_equal_powers(power_db):
    H, power = gaussian(4, 1, 3, 8), 10 ** (power_db / 10)
    gains = np.linalg.svdvals(H[:, 0]) ** 2
    for method in DigitalBd(), DigitalWmmse():
        capacity = np.mean([water_filled(own, power) for own in gains])
        assert sum_rate(method, H, R=3, d=3, power_db=power_db) == pytest.approx(capacity)
    for method in DigitalBd(equal_powers=True), DigitalZf(), MoAltmin(), PeAltmin():  # two chains a stream
        equal = np.log2(1 + power / 3 * gains).sum(1).mean()
        assert sum_rate(method, H, S=6, R=None, d=3, power_db=power_db) == pytest.approx(equal)


@pytest.mark.parametrize("kind", [*DIGITAL, PeAltmin, MoAltmin, HybridBd])
def test_one_path_gets_all_the_power_though_there_are_two_streams(kind):
    H = draw(K=1, paths=1)
    matched = np.log2(1 + 10 * np.sum(np.abs(H) ** 2, axis=(1, 2, 3))).mean()
    assert sum_rate(kind(), H, S=2, R=None) == pytest.approx(matched)


@pytest.mark.parametrize("H", [gaussian(4, 3, 3, 8), draw(3, 4, 16, paths=2)], ids=["full rank", "two paths"])
def test_digital_bd_is_the_svd_in_the_null_space_of_the_other_users(H):
    def textbook(h):
        spaces = [null_space(np.vstack(np.delete(h, k, axis=0)), 1e-9) for k in range(3)]
        return water_filled(np.ravel([np.linalg.svdvals(h[k] @ spaces[k])[:2] for k in range(3)]) ** 2)

    assert sum_rate(DigitalBd(), H, S=6) == pytest.approx(np.mean([textbook(h) for h in H]), rel=1e-5)


def test_with_few_antennas_bd_nulls_the_strongest_modes_and_zero_forcing_always_does():
    H = gaussian(4, 3, 4, 8)
    modes = np.linalg.svd(H).Vh[:, :, :2].reshape(4, 6, 8)
    heard = np.abs(modes @ DigitalBd().transmit(H, task(H, 6, d=2)))
    assert np.allclose(heard * (1 - np.kron(np.eye(3), np.ones((2, 2)))), 0) and heard.max() > 0.5
    expected = 1 / np.linalg.norm(np.linalg.pinv(modes), axis=1)[:, None] * np.eye(6) * np.sqrt(10 / 6)
    assert np.allclose(np.abs(modes @ DigitalZf().transmit(H, task(H, 6, d=2))), expected)


def test_no_optimiser_improves_on_wmmse_from_where_it_ends_even_with_more_streams_than_antennas():
    H = gaussian(1, 3, 2, 4)

    def loss(x):
        Y = H[0] @ (x.view(complex).reshape(4, 6) * np.sqrt(10) / np.linalg.norm(x))
        others = Y * (1 - np.kron(np.eye(3), np.ones(2)))[:, None]
        noise, total = (np.linalg.slogdet(np.eye(2) + A @ A.conj().mT)[1].sum() for A in (others, Y))
        return (noise - total) / np.log(2)

    end = DigitalWmmse().transmit(H, task(H, 4, d=2)).ravel().view(float)
    assert -minimize(loss, end).fun == pytest.approx(sum_rate(DigitalWmmse(), H, link=Wmmse()), rel=1e-3)


def test_wmmse_lies_above_every_other_method():
    ceiling = sum_rate(DigitalWmmse(), H, d=1)
    assert all(0.5 * ceiling < sum_rate(kind(), H, d=1) < ceiling for kind in ALL if kind is not DigitalWmmse)


def test_mo_altmin_finds_a_product_that_exists():
    F, B = np.exp(1j * np.angle(gaussian(5, 32, 3))), gaussian(5, 3, 3)
    found = mo_altmin.descend(F @ B, np.exp(1j * np.angle(F + 0.4 * F[:, ::-1])))
    assert np.allclose(np.abs(found), 1) and np.allclose(found @ np.linalg.pinv(found) @ F, F, atol=1e-4)


def test_omp_combines_with_the_beams_that_the_paths_arrive_on():
    arrivals = np.exp(2j * np.pi * np.outer(np.arange(8), [1, 5]) / 8) / np.sqrt(8)
    H = arrivals @ gaussian(3, 1, 2, 16)
    W = Omp(oversampling=1).transmit(H, task(H, 2, 2, 2))[2]
    assert np.allclose(np.abs(arrivals.conj().T @ W).max(axis=3), 1)


def test_alkhateeb_takes_the_best_pair_of_beams_by_brute_force():
    H = gaussian(20, 1, 4, 8)
    sending, receiving = (np.fft.fft(np.eye(2 * n))[:, :n] / np.sqrt(n) for n in (8, 4))
    best = [max(abs(w @ h[0] @ f) for f, w in itertools.product(sending, receiving)) for h in H]
    expected = np.log2(1 + 10 * np.square(best)).mean()
    assert sum_rate(Alkhateeb(oversampling=2), H, S=1, R=1, d=1) == pytest.approx(expected)


def test_hybrid_bd_keeps_the_dft_beams_of_largest_one_norm_and_leaves_no_interference():
    H, dft = gaussian(5, 2, 4, 16), np.fft.fft(np.eye(4)) / 2
    F, baseband, W = HybridBd().transmit(H, task(H, 4, 2, 2))
    combined = W.conj().mT @ H
    assert np.allclose(np.abs(combined).sum(3), np.sort(np.abs(dft @ H).sum(3))[:, :, :1:-1])
    assert np.allclose(F, np.exp(-1j * np.angle(combined.reshape(5, 4, 16).mT)) / 4)
    assert np.allclose(combined[:, 0] @ F @ baseband[:, :, 2:], 0)
