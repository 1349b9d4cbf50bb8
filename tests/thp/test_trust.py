"""No design is `ok` and absurd, and the scorer says so if one is."""

from dataclasses import replace
from pkgutil import resolve_name

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import thp
from thp.links.general import LINKS
from thp.links.traced import rate_model
from thp.optim.refit import Refitter
from thp.problems import PowerMin
from thp.request import STRUCTURES
from thp.rf import FullDps
from thp.samples import Samples
from thp.ssca import SscaPaper
from thp.stages import Stages


def gains(H, F, alpha):
    return Stages(rate_model(LINKS["rzf"], H.shape[1]), Samples(H), {"F": F}).gains(alpha)


def assert_spends_well(plain, H, design, problem, target):
    """At the least power every target is tight, and a budget is spent."""
    rates = plain.rates(H, design.F, design.p, design.alpha).mean(0)
    assert design.warning is None
    if problem == "power_min":
        np.testing.assert_allclose(rates, target, atol=0.01)
    else:
        assert design.p.sum() == pytest.approx(10, rel=0.01)
        assert problem != "max_min" or np.ptp(rates) < 0.02


def users_in_a_sector(drop, users, paths):
    """200 samples on 64 antennas: Laplacian paths about each user's direction, and gains within 20 dB."""
    rng = np.random.default_rng([drop, 0])
    degrees = rng.uniform(-60, 60, (users, 1)) + rng.laplace(0, 10 / 2**0.5, (users, paths))
    rays = np.exp(-1j * np.pi * np.sin(np.radians(degrees))[..., None] * np.arange(64))
    shares = rng.exponential(1, (users, paths))
    shares *= 10 ** rng.uniform(-1, 1, (users, 1)) / shares.sum(1, keepdims=True)
    fading = np.random.default_rng([drop, 1]).standard_normal((200, users, paths, 2)) @ [1, 1j]
    return np.einsum("tkp,kpm->tkm", fading * np.sqrt(shares / 2), rays)


@pytest.mark.parametrize(
    ("rf", "chains", "users", "paths", "target", "drop"),
    [
        ("partial_dps", 16, 8, 6, 2, 167),
        ("partial_dps", 16, 8, 6, 2, 183),
        ("full_codebook", 8, 6, 2, 4, 273),
    ],
)
def test_users_limited_by_interference_get_no_absurd_powers(plain, rf, chains, users, paths, target, drop):
    H, powers = users_in_a_sector(drop, users, paths), []
    for method in "ssca", "saa":
        design = thp.solve(H, "power_min", rf, method, chains=chains, target_rate=target)
        assert_spends_well(plain, H, design, "power_min", target)
        powers.append(10 * np.log10(design.p.sum()))
    assert powers[1] - 0.1 < powers[0] < powers[1] + 0.3 and design.iterations > 10


def test_a_fit_at_the_edge_of_feasibility_leaves_no_mark_on_the_next(plain):
    H, rf, rng = plain.draw(50, users=4), FullDps().sized(16, 4), np.random.default_rng(0)
    F, p = rf.build(rf.random(rng)), np.ones(4)
    ceiling = thp.solve(H, "max_min", method=_Given(F), chains=4, power_db=90)
    edge = plain.rates(H, F, ceiling.p, 1.0).mean(0).min()
    for target in edge * (1 + np.array([-1e-2, -1e-3, -1e-4, -1e-5, 1e-3])):
        task = thp.Task(PowerMin(target), rf, 4)
        used, fresh = (Refitter(Samples(H), task) for _ in range(2))
        hard = used.fit_powers(gains(H, F, 1.0), p, 1.0)
        assert hard.converged and (hard.met == (target < edge) or abs(target / edge - 1) < 2e-5)
        after, alone = (
            used.fit_powers(gains(H, F, 0.01), hard.p, 0.01),
            fresh.fit_powers(gains(H, F, 0.01), p, 0.01),
        )
        assert after.met and after.converged
        np.testing.assert_allclose(after.p, alone.p, rtol=1e-2)


class _Given(thp.Method):
    """The best powers for this F at alpha = 1."""

    def __init__(self, F):
        self.F = F

    def fit(self, H, task):
        fit = Refitter(Samples(H), task).fit_powers(gains(H, self.F, 1.0), np.ones(4), 1.0)
        return thp.Design(self.F, fit.p, 1.0)


@settings(max_examples=25, derandomize=True, deadline=None, database=None)
@given(
    problem=st.sampled_from(["power_min", "max_min", "sum_rate", "pfs"]),
    hardware=st.sampled_from(
        [
            ("partial_dps", None),
            ("partial_dps", 2),
            ("full_dps", None),
            ("full_codebook", None),
            ("partial_codebook", None),
        ]
    ),
    users=st.integers(2, 4),
    paths=st.sampled_from([1, 2, 6]),
    target=st.sampled_from([0.5, 2.0, 4.0]),
    drop=st.integers(0, 10**6),
)
def test_no_solver_wastes_power_or_loses_to_matched_beams(
    plain, problem, hardware, users, paths, target, drop
):
    H, (name, bits) = plain.draw(60, users, 16, drop, paths), hardware
    rf = resolve_name(STRUCTURES[name])(*[bits] * bool(bits)).sized(16, 4)
    matched = np.linalg.svd(H.swapaxes(0, 1)).Vh.conj()[np.arange(4) % users, np.arange(4) // users].T

    def merit(F, p, alpha):
        rates = plain.rates(H, F, p, alpha).mean(0)
        least_power = (rates.min() > target - 0.01) / p.sum()
        fair = np.exp(np.log(rates + 1e-3).mean())
        return {"power_min": least_power, "max_min": rates.min(), "sum_rate": rates.sum(), "pfs": fair}[
            problem
        ]

    totals = np.logspace(-1, 3, 9) if problem == "power_min" else [10]
    simple = max(merit(rf.nearest(matched), np.full(users, P / users), users / P) for P in totals)
    for method in "ssca", "ssca_paper", "saa":
        design = thp.solve(H, problem, name, method, chains=4, bits=bits, target_rate=target)
        assert design.stop_reason and design.iterations > 0
        if design.status == "ok":
            assert_spends_well(plain, H, design, problem, target)
        if simple > 0 and method != "ssca_paper":
            assert design.status == "ok" and merit(design.F, design.p, design.alpha) > 0.995 * simple
        assert simple > 0 or problem == "power_min"


class _Scaled(thp.Method):
    def __init__(self, factors):
        self.factors = factors

    def fit(self, H, task):
        design = thp.refit(H, task.rf.nearest(H[:4].sum(1).conj().T), task)
        return replace(design, p=design.p * self.factors, alpha=design.alpha)


@pytest.mark.parametrize(
    ("problem", "factors", "words"),
    [
        ("power_min", 1, None),
        ("power_min", 1.03, None),
        ("power_min", 1.3, "less power"),
        ("power_min", 1e5, "50.0 dB less power"),
        ("power_min", [1.3, 1.3, 3], "less power"),
        ("sum_rate", 1, None),
        ("sum_rate", 0.5, "only 50% of the budget"),
        ("pfs", 0, "no power"),
        ("max_min", 1, None),
        ("max_min", [0.3, 1, 1], "less power"),
    ],
)
def test_the_scorer_names_wasted_power(plain, problem, factors, words):
    design = thp.solve(plain.draw(), problem, method=_Scaled(np.array(factors)), chains=4, target_rate=1)
    assert design.status == "ok"
    assert design.warning is None if words is None else words in design.warning


def test_targets_of_zero_earn_no_warning(plain):
    assert thp.solve(plain.draw(), "power_min", chains=4, target_rate=0).warning is None


def test_a_margin_is_no_waste_and_one_that_cannot_be_met_is_infeasible(plain):
    H = plain.draw()
    usual = thp.solve(H, "power_min", chains=4)
    careful = thp.solve(H, "power_min", chains=4, confidence=0.999)
    assert (careful.status, careful.warning) == ("ok", None) and careful.p.sum() > 1.2 * usual.p.sum()
    limit = 10 * np.log10(1.1 * usual.p.sum())
    capped = thp.solve(H, "power_min", chains=4, confidence=0.999, max_power_db=limit)
    assert capped.status == "infeasible" and "margin" in capped.reason


def test_algorithm_1_leaves_no_needed_beam_half_selected():
    H = thp.draw(seed=226).train  # with a constant epsilon, the projection costs 5 dB here
    paper, best = (
        thp.solve(H, "power_min", "full_codebook", method).p.sum() for method in ("ssca_paper", "saa")
    )
    assert 10 * np.log10(paper / best) < 0.3


def test_algorithm_1_converges_on_a_codebook(plain):
    gaps, worst = [], {"lossy": [], "literal": []}
    for drop in range(3):
        H = plain.draw(200, 4, 32, drop)
        for solver in SscaPaper(epsilon=1e-4, relaxation="literal"), SscaPaper():
            design = thp.solve(H, "power_min", "full_codebook", solver, chains=10)
            worst[solver.relaxation].append(np.abs(design.trace.constraint[-20:]).mean())
        gaps.append(design.p.sum() / thp.solve(H, "power_min", "full_codebook", "saa", chains=10).p.sum())
    assert 10 * np.log10(gaps).mean() < 0.15
    assert np.mean(worst["lossy"]) < 0.1 < np.mean(worst["literal"])


def test_a_large_loss_in_the_projection_is_reported_with_both_figures():
    lossy, usual = (
        thp.solve(thp.draw(seed=seed).train, "max_min", "full_codebook", "ssca_paper", seed=seed)
        for seed in (7, 0)
    )
    least = lossy.rates(thp.draw(seed=7).train).mean(0).min()
    # Algorithm 1 is chaotic, so another processor may end elsewhere. The warning must follow the loss.
    assert (f"objective is {least:.3g}" in (lossy.warning or "")) == (least < lossy.trace.objective[-1] - 1)
    assert usual.warning is None
    assert "relaxed solution had" in thp.solve(thp.draw().train, method="ssca_paper", bits=1).warning


def test_alpha_leaves_zero_forcing_where_the_users_gains_differ_widely():
    channel = thp.channels.Geometric(path_loss="inh", carrier_ghz=28, noise_figure_db=7, radius_m=100)
    H = thp.draw(channel, users=12, frames=600, seed=20214).train
    online, offline = (
        thp.solve(H, "max_min", "partial_dps", method, power_db=30).rates(H).mean(0).min()
        for method in ("ssca", "saa")
    )
    assert online > 0.95 * offline > 0.85
