"""What every baseline keeps to, and then each one's known answers."""

import itertools

import numpy as np
import pytest
from scipy.linalg import subspace_angles
from scipy.optimize import brentq

import thp
from tests.sampling import sample_of
from tests.scenarios import scenario_of
from thp.baselines import ao_fhp, covariance, jsdm
from thp.baselines.alkhateeb import Alkhateeb
from thp.baselines.ao_fhp import AoFhp
from thp.baselines.cb import Cb, pick_beams
from thp.baselines.digital_bd import DigitalBd
from thp.baselines.digital_rzf import DigitalRzf
from thp.baselines.digital_wmmse import DigitalWmmse
from thp.baselines.digital_zf import DigitalZf
from thp.baselines.hybrid_bd import HybridBd
from thp.baselines.jsdm import Jsdm, JsdmPerGroup
from thp.baselines.mo_altmin import MoAltmin
from thp.baselines.omp import Omp
from thp.baselines.pe_altmin import PeAltmin
from thp.baselines.phased_zf import PhasedZf
from thp.baselines.slnr_max import SlnrMax, SlnrMaxRaw
from thp.baselines.zero_forcing import schedule
from thp.channels import Geometric
from thp.channels.base import Channel, Frames, Sizes
from thp.method import Task
from thp.problems import PowerMin, SumRate
from thp.rf import FullCodebook, FullDps, PartialDps
from thp.simulation import simulate

BUDGETED = [SlnrMax, SlnrMaxRaw, Jsdm, JsdmPerGroup, AoFhp, DigitalRzf, DigitalWmmse, PhasedZf, PeAltmin, Omp]
BUDGETED += [DigitalZf, DigitalBd, MoAltmin, HybridBd, Alkhateeb]
M, S = 16, 4
DFT = np.exp(2j * np.pi * np.outer(np.arange(M), np.arange(M)) / M)
H = Geometric().draw(Sizes(M, 3, 41, 40), 0).train


class Given(Channel):
    def __init__(self, H):
        self.H = H

    def draw(self, sizes, seed):
        return Frames(self.H, self.H)


def outcome(kind, H, power_db=10, bits=None, chains=S, problem=None, rf=None):
    problem = problem or (PowerMin(1) if kind is Cb else SumRate(power_db))
    rf = rf or (FullCodebook() if kind is Cb else FullDps(bits))
    sizes = Sizes(H.shape[-1], H.shape[-2], 2 * len(H), len(H))
    return simulate(scenario_of(problem, rf, Given(H), sizes, chains), 0, [kind()])[0]


def task(users, chains=S, bits=None, power_db=10):
    return Task(SumRate(power_db), FullDps(bits).sized(M, chains), users)


def gaussian(*shape):
    return np.random.default_rng(1).standard_normal((*shape, 2)) @ [1, 1j] / np.sqrt(2)


def on_beams(*beams):
    """Users that each fade on their own list of DFT beams."""
    fading = gaussian(len(beams), 40, M)
    return np.stack([g[:, own] @ DFT[own].conj() for g, own in zip(fading, beams, strict=True)], axis=1)


DEGENERATE = {
    "one user": H[:, :1],
    "K = S": Geometric().draw(Sizes(M, S, 41, 40), 1).train,
    "an all-zero user": H * [[1], [0], [1]],
    "identical users": H[:, [0, 0, 0]],
    "all zero": 0 * H,
    "one frame": H[:1],
    "M = S": H[:, :, :S],
    "one antenna": H[:, :1, :1],
    "faint": 1e-9 * H,
    "strong": 1e4 * H,
}


@pytest.mark.parametrize(
    ("kind", "case", "bits"), sample_of([*BUDGETED, Cb], DEGENERATE, [None, 1], rounds=4)
)
def test_degenerate_channels_give_finite_results_within_the_limits(kind, case, bits):
    H = DEGENERATE[case]
    result = outcome(kind, H, bits=bits, chains=min(S, H.shape[2]))
    assert result.status == "ok" or (kind is Cb and result.status == "infeasible"), result.reason
    assert result.violation is None
    assert np.isfinite(result.user_rates).all()
    assert result.figures.sum_rate > 0 or case in ("all zero", "faint")


@pytest.mark.parametrize("kind", [*BUDGETED, Cb])
def test_results_repeat_and_ignore_the_unit_of_the_channel(kind):
    rates = outcome(kind, H).user_rates
    assert np.array_equal(outcome(kind, H).user_rates, rates)
    assert outcome(kind, H * 1e-6, power_db=130).user_rates == pytest.approx(rates, rel=1e-4)


@pytest.mark.parametrize("kind", BUDGETED)
def test_one_user_on_one_path_gets_the_matched_beam(kind):
    H = Geometric(paths=1).draw(Sizes(M, 1, 41, 40), 2).train
    matched = np.log2(1 + 10 * np.sum(np.abs(H) ** 2, axis=2)).mean()
    loss = 0.01 if kind in (Omp, Alkhateeb) else 1e-6  # their beams lie on a grid
    assert outcome(kind, H, chains=1).figures.sum_rate == pytest.approx(matched, rel=loss)


def test_digital_wmmse_needs_no_budget():
    assert outcome(DigitalWmmse, H, problem=PowerMin()).status == "ok"


@pytest.mark.parametrize(
    ("kinds", "settings", "word"),
    [
        ([SlnrMax, SlnrMaxRaw, Jsdm, AoFhp], {"problem": PowerMin()}, "budget"),
        ([SlnrMax, SlnrMaxRaw, Jsdm, AoFhp], {"rf": PartialDps()}, "full_dps"),
        ([SlnrMax, SlnrMaxRaw, Jsdm, AoFhp], {"rf": FullCodebook()}, "full_dps"),
        ([PhasedZf, PeAltmin, Omp], {"problem": PowerMin()}, "budget"),
        ([PhasedZf, PeAltmin, Omp], {"rf": PartialDps()}, "full_dps"),
        ([DigitalZf, DigitalBd, MoAltmin, HybridBd, Alkhateeb], {"problem": PowerMin()}, "budget"),
        ([MoAltmin, HybridBd, Alkhateeb], {"rf": PartialDps()}, "full_dps"),
        ([Cb], {"problem": SumRate()}, "power_min"),
        ([Cb], {"rf": FullDps()}, "full_codebook"),
    ],
)
def test_a_baseline_says_why_it_does_not_apply(kinds, settings, word):
    for kind in kinds:
        result = outcome(kind, H, **settings)
        assert result.status == "skipped"
        assert word in result.reason


@pytest.mark.parametrize("kind", [*BUDGETED, Cb])
def test_a_flat_band_gives_the_narrowband_rates(kind):
    wide = outcome(kind, np.stack([H, H], axis=1))
    if kind in (AoFhp, PhasedZf, HybridBd, Alkhateeb):
        assert wide.status == "skipped"
    else:
        assert wide.user_rates == pytest.approx(outcome(kind, H).user_rates, rel=1e-4)


def test_slnr_max_spans_the_dominant_beams_and_only_the_raw_one_neglects_a_weak_user():
    H = on_beams([1, 2, 3], [9]) * [[100], [1]]
    fair, raw = (kind().fit(H, task(2, chains=2)) for kind in (SlnrMax, SlnrMaxRaw))
    assert subspace_angles(fair.F, DFT[:, [9]]).max() < 1e-6
    assert subspace_angles(raw.F, DFT[:, [9]]).max() > 1.4
    assert np.allclose(raw.precoder.conj().T @ raw.precoder, np.eye(2))


@pytest.mark.parametrize("kind", [SlnrMax, Jsdm])
def test_a_large_array_gets_the_same_design_from_the_span_of_its_samples(kind, monkeypatch):
    H = Geometric().draw(Sizes(96, 4, 61, 60), 0).train
    assert covariance.in_span(H, 8)[0].shape == (60, 4, 64)
    quick = outcome(kind, H, chains=8).user_rates
    monkeypatch.setattr(kind, "short_cut", False)
    assert quick == pytest.approx(outcome(kind, H, chains=8).user_rates, rel=1e-7)


def test_jsdm_finds_the_groups_and_keeps_them_apart():
    H = on_beams([1, 2], [8, 9], [1, 2], [8, 9], [12, 13])
    spaces = np.array([np.linalg.svd(H[:, k]).Vh[:2].conj().T for k in range(5)])
    groups = jsdm.group(spaces, 3)
    assert sorted(members.tolist() for members in groups) == [[0, 2], [1, 3], [4]]
    assert jsdm.share_beams(np.array([2, 2, 1]), 10).tolist() == [4, 4, 2]
    overlapping = on_beams([1, 2], [2, 3])
    F = jsdm.block_diagonalise(
        [h.conj().T @ h for h in overlapping.swapaxes(0, 1)], [np.array([0]), np.array([1])], 4
    )
    assert np.allclose(overlapping[:, 1] @ F[:, :2], 0)
    assert subspace_angles(F[:, :1], DFT[:, [1]]).max() < 1e-6


def test_jsdm_per_group_runs_rzf_inside_each_group_and_suffers_the_others():
    H = DEGENERATE["K = S"]
    result = outcome(JsdmPerGroup, H, chains=8)
    F, mask, beams = result.design.F, result.design.mask > 0, np.zeros((len(H), M, 4), complex)
    assert len(np.unique(mask, axis=0)) > 1
    for chains in np.unique(mask, axis=0):
        members = (mask == chains).all(axis=1)
        for t, h in enumerate(H):
            E = h[members] @ F[:, chains]
            V = F[:, chains] @ E.conj().T @ np.linalg.inv(E @ E.conj().T + 0.4 * np.eye(len(E)))
            beams[t][:, members] = V / np.linalg.norm(V, axis=0)
    heard = 2.5 * np.abs(H @ beams) ** 2
    signal = np.einsum("tkk->tk", heard)
    assert result.user_rates == pytest.approx(np.log2(1 + signal / (1 + heard.sum(2) - signal)).mean(0))


def test_cb_lets_the_weakest_user_pick_first_and_shun_crowded_beams():
    assert pick_beams(np.array([[9.0, 8, 1, 0], [3, 0, 2, 0]]), 3).tolist() == [2, 1, 0]


def test_cb_powers_are_the_least_that_meet_the_targets():
    H = on_beams([3], [7])
    design = Cb().fit(H, Task(PowerMin([1, 3]), FullCodebook().sized(M, 2), 2))
    assert np.allclose(design.F, DFT[:, [3, 7]] / np.sqrt(M))
    gains = np.sum(np.abs(H) ** 2, axis=2).T
    for p, gain, target in zip(design.p, gains, [1, 3], strict=True):
        least = brentq(lambda p, gain, target: np.log2(1 + p * gain).mean() - target, 0, 100, (gain, target))
        assert p == pytest.approx(least, rel=5e-3)


def best_zero_forcing(h, power):
    """The sum rate of zero forcing with water-filling over the best set of users, by brute force."""
    best = 0
    for size in range(1, len(h) + 1):
        for users in itertools.combinations(range(len(h)), size):
            cost = np.sum(np.abs(np.linalg.pinv(h[list(users)])) ** 2, axis=0)
            level = (power + cost.sum()) / size
            best = max(best, np.log2(level / cost).sum() if level >= cost.max() else 0)
    return best


def test_user_selection_is_close_to_brute_force():
    H = gaussian(30, 4, 4)
    found = np.log2(1 + schedule(H @ H.conj().swapaxes(1, 2), 10.0)).sum(axis=1)
    best = np.array([best_zero_forcing(h, 10) for h in H])
    assert np.all(found <= best + 1e-6)
    assert found.mean() > 0.98 * best.mean()


@pytest.mark.parametrize("kind", [DigitalRzf, DigitalWmmse, AoFhp, DigitalBd, HybridBd])
def test_orthogonal_users_get_water_filling(kind):
    h = DFT[:3] * np.array([[1], [0.2], [0.01]])
    assert outcome(kind, h[None]).figures.sum_rate == pytest.approx(best_zero_forcing(h, 10), rel=2e-3)


@pytest.mark.parametrize("kind", [DigitalWmmse, AoFhp])
def test_identical_users_share_the_single_user_capacity(kind):
    H = on_beams([3])
    assert outcome(kind, H[:, [0, 0]]).figures.sum_rate == pytest.approx(outcome(kind, H).figures.sum_rate)


def textbook_wmmse(h, power):
    """Table I of Shi et al., with the multiplier found by bisection."""
    K = len(h)
    V = h.conj().T @ np.linalg.inv(h @ h.conj().T + K / power * np.eye(K))
    V *= np.sqrt(power / K) / np.linalg.norm(V, axis=0)
    for _ in range(300):
        received = h @ V
        u = np.diag(received) / (1 + np.sum(np.abs(received) ** 2, axis=1))
        w = 1 / (1 - (u.conj() * np.diag(received)).real)
        values, U = np.linalg.eigh(h.conj().T * (w * np.abs(u) ** 2) @ h)
        X = U.conj().T @ h.conj().T * (u * w)
        energy = np.sum(np.abs(X) ** 2, axis=1)
        mu = brentq(lambda mu, e, v: np.sum(e / (v + mu) ** 2) - power, 1e-9, 1e3, (energy, values))
        V = U @ (X / (values + mu)[:, None])
    return np.log2(w).sum()


@pytest.mark.parametrize("power_db", [-10, 5])
def test_wmmse_reaches_the_textbook_iterations_rate(power_db):
    H = gaussian(5, 3, 6)
    expected = np.mean([textbook_wmmse(h, 10 ** (power_db / 10)) for h in H])
    assert outcome(DigitalWmmse, H, power_db).figures.sum_rate == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("levels", [4, 3600])
def test_ao_fhp_sweep_is_the_brute_force_search_of_each_phase(levels):
    H, grid = 3 * gaussian(9, 2, 4), np.exp(2j * np.pi * np.arange(levels) / levels) / 2
    starts = grid[np.random.default_rng(0).integers(levels, size=(9, 4, 3))]
    columns = starts.swapaxes(1, 2).copy()
    ao_fhp._sweep(H, columns, np.pi / 2 if levels == 4 else 0.0)
    for h, F, found in zip(H, starts, columns, strict=True):
        for s, m in np.ndindex(3, 4):
            trials = np.repeat(F[None], levels, axis=0)
            trials[:, m, s] = grid
            F = trials[np.argmin(np.sum(np.linalg.svdvals(h @ trials) ** -2, axis=1))]
        assert np.allclose(found.T, F, atol=5e-3)


@pytest.mark.parametrize("bits", [None, 1, 3])
def test_ao_fhp_is_buildable_in_every_frame(bits):
    posed = task(3, bits=bits)
    assert all(posed.rf.fault(F) is None for F in AoFhp().precode(H, posed)[0])


def test_ao_fhp_is_digital_zero_forcing_with_two_chains_a_user():
    H = gaussian(5, 2, M)
    assert outcome(AoFhp, H).figures.sum_rate == pytest.approx(np.mean([best_zero_forcing(h, 10) for h in H]))


def test_ao_fhp_lies_between_a_fixed_design_and_the_digital_ceiling():
    fixed, adaptive, ceiling = (outcome(k, H).figures.sum_rate for k in (SlnrMax, AoFhp, DigitalWmmse))
    assert fixed < adaptive < ceiling
    assert adaptive > 0.97 * ceiling


def unit_beams(V):
    return V / np.linalg.norm(V, axis=0)


def rzf(h, alpha):
    return unit_beams(h.conj().T @ np.linalg.inv(h @ h.conj().T + alpha * np.eye(len(h))))


@pytest.mark.parametrize("kind", [AoFhp, PhasedZf, PeAltmin, Omp])
def test_more_users_than_chains_is_a_reason_to_skip(kind):
    assert "system.chains is 2" in kind().skip(task(3, chains=2))


def test_phased_zf_nulls_interference_behind_the_channels_phases():
    for h, F, baseband in zip(H, *PhasedZf().transmit(H, task(3)), strict=True):
        phases = np.exp(-1j * np.angle(h.T))
        assert np.allclose(F @ baseband, unit_beams(phases @ np.linalg.inv(h @ phases)) * np.sqrt(10 / 3))


def test_pe_altmin_is_digital_rzf_with_two_chains_a_user_and_gains_on_its_start_with_fewer():
    assert (
        outcome(PeAltmin, H, chains=6).figures.sum_rate
        >= thp.rates(H, np.eye(M), [10 / 3] * 3, 0.3).sum(1).mean() - 1e-6
    )
    W = np.array([rzf(h, 0.3) for h in H])
    F = PeAltmin().transmit(H, task(3, chains=3))[0]
    # min over unitary B of |W - F B|^2 falls as the singular values of W^H F rise
    start, end = (np.linalg.svdvals(W.conj().mT @ A).sum(1) for A in (np.exp(1j * np.angle(W)) / 4, F))
    assert (end >= start - 1e-9).all() and end.mean() > 1.005 * start.mean()


def test_omp_picks_the_beams_of_the_textbook_pursuit():
    posed = Task(SumRate(), FullCodebook(2).sized(M, 5), 3)
    A = posed.rf.beams
    for h, F, baseband in zip(H, *Omp().transmit(H, posed), strict=True):
        picked, left = [], (W := rzf(h, 0.3))
        for _ in range(5):
            picked.append(np.argmax(np.linalg.norm(A.conj().T @ left, axis=1)))
            left = W - A[:, picked] @ np.linalg.lstsq(A[:, picked], W)[0]
        basis = np.linalg.qr(F).Q
        assert np.allclose(F, A[:, picked]) and posed.rf.fault(F) is None
        assert np.allclose(F @ baseband, basis @ rzf(h @ basis, 0.3) * np.sqrt(10 / 3), atol=1e-5)


@pytest.mark.parametrize("method", ["slnr_max", "slnr_max_raw", "jsdm", "jsdm_per_group"])
def test_solve_knows_the_baselines_by_name(method):
    assert thp.solve(H, "sum_rate", "full_dps", method, chains=S, power_db=10).p.sum() == pytest.approx(10)
