"""More users than chains: the links that choose users, and their priorities."""

import itertools

import numpy as np
import pytest
from scipy.linalg import orth

import thp
from tests.thp.written_out import gaussian

LINKS = "greedy_zf", "wmmse"


@pytest.fixture(scope="module")
def crowd(plain):
    """Four users, of whom the last is 20 dB weaker than the first."""
    return plain.draw(128, 4, 8) * np.array([1, 1, 0.3, 0.1])[:, None]


def exhaustive(E, weights, power):
    """One sample's best weighted sum rate over all sets of users, with zero forcing and water-filling."""
    best = 0
    for chosen in map(list, (*itertools.combinations(range(4), 1), *itertools.combinations(range(4), 2))):
        costs, own = (abs(np.linalg.pinv(E[chosen])) ** 2).sum(0), weights[chosen]
        heights = (power + costs.sum()) / own.sum() * own / costs
        best = max(best, own @ np.log2(heights)) if heights.min() > 1 else best
    return best


@pytest.mark.parametrize("power", [1, 10, 100])
@pytest.mark.parametrize("weights", [[0.25] * 4, [0.1, 0.2, 0.3, 0.4]])
def test_the_greedy_choice_is_within_three_percent_of_an_exhaustive_search(weights, power):
    rng, weights = np.random.default_rng(0), np.array(weights)
    H, F = gaussian(rng, 300, 4, 8), np.exp(2j * np.pi * rng.random((8, 2)))
    design = thp.Design(
        F, np.full(4, power / 4), 1.0, link="greedy_zf", variables={"link.priorities": weights}
    )
    ours, best = design.rates(H) @ weights, np.array([exhaustive(E, weights, power) for E in H @ orth(F)])
    print(f"\ngreedy over exhaustive: {ours.sum() / best.sum():.4f}")
    assert (ours < best + 1e-6).all() and ours.sum() > 0.97 * best.sum()


@pytest.mark.parametrize("link", LINKS)
def test_users_who_do_not_interfere_get_weighted_water_filling(link):
    gains, weights = np.array([4, 2, 1, 0.01]), np.array([0.2, 0.3, 0.4, 0.1])
    level = (10 + (1 / gains[:3]).sum()) / weights[:3].sum()
    design = thp.Design(np.eye(4), np.full(4, 2.5), 1.0, link=link, variables={"link.priorities": weights})
    expected = np.log2(np.maximum(level * weights * gains, 1))
    np.testing.assert_allclose(design.rates(np.diag(gains**0.5)[None])[0], expected, atol=0.01)


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize(
    ("problem", "method"), [("pfs", "ssca"), ("max_min", "ssca"), ("max_min", "saa"), ("pfs", "ssca_paper")]
)
def test_a_fair_problem_starves_nobody(crowd, link, problem, method):
    """Equal turns on single random beams are the least that a scheduler should give."""
    train, score = np.split(crowd, 2)
    design = thp.solve(train, problem, method=method, chains=2, link=link)
    turns = np.log2(1 + 10 * abs(train[:, :, 0]) ** 2).mean(0) / 4
    rates = design.rates(train).mean(0)
    assert design.status == "ok" and design.rates(score).mean(0).min() > 0.5 * turns.min()
    assert rates.min() > turns.min() and np.log(rates).sum() > np.log(turns).sum()


@pytest.mark.parametrize("link", LINKS)
def test_refit_finds_the_priorities_of_a_search(crowd, link):
    H, F = crowd[:64, ::2], np.exp(2j * np.pi * np.random.default_rng(0).random((8, 1)))
    task = thp.Task(thp.problems.Pfs(), thp.rf.FullDps().sized(8, 1), 2, link=link)
    ours = np.log(thp.refit(H, F, task).rates(H).mean(0)).sum()
    designs = [
        thp.Design(F, np.full(2, 5.0), 1.0, link=link, variables={"link.priorities": np.array([w, 1 - w])})
        for w in np.linspace(0.1, 0.6, 21)
    ]
    assert ours > max(np.log(1e-9 + each.rates(H).mean(0)).sum() for each in designs) - 0.02


@pytest.mark.parametrize("link", LINKS)
def test_refit_beats_taking_turns_where_the_gains_span_forty_db(link):
    """Each user is served alone, in the share of the samples that makes all rates equal."""
    rng, F = np.random.default_rng(0), np.eye(2, dtype=complex)
    H = gaussian(rng, 100, 16, 2) * np.logspace(-1, 1, 16)[:, None]
    alone = np.log2(1 + 10 * (abs(H) ** 2).sum(2)).mean(0)
    task = thp.Task(thp.problems.MaxMin(), thp.rf.FullDps().sized(2, 2), 16, link=link)
    design = thp.refit(H, F, task)
    assert design.rates(H).mean(0).min() > 1 / (1 / alone).sum() and design.p.sum() == pytest.approx(10)


def test_a_very_strong_user_is_served_often_enough_to_be_served_on_new_frames():
    """One sample in a hundred would give the last user its share."""
    H = gaussian(np.random.default_rng(0), 10, 500, 4, 2) * np.array([0.02, 0.02, 0.02, 3])[:, None]
    task = thp.Task(thp.problems.MaxMin(), thp.rf.FullDps().sized(2, 2), 4, link="greedy_zf")
    for drop in H:
        rates = thp.refit(drop[:100], np.eye(2, dtype=complex), task).rates(drop)
        assert np.count_nonzero(rates[:100, 3]) > 1 and rates[100:, 3].any()


def test_a_crowd_meets_its_targets_with_less_power_than_taking_turns():
    H = thp.draw(antennas=32, users=12, frames=101, train=100, seed=2).train
    design = thp.solve(H, "power_min", link="greedy_zf", chains=4, target_rate=1.0)
    in_turns = (2**12 - 1) / (abs(H) ** 2).sum(2).mean(0).max()  # too little even for the strongest user
    assert design.status == "ok" and design.p.sum() < in_turns


@pytest.mark.parametrize("link", LINKS)
def test_targets_are_met_or_the_design_is_infeasible(crowd, link):
    H, keys = crowd[:64], {"chains": 2, "link": link, "max_power_db": 30}
    # Alone and with all antennas, a user would still get less than 15 bit/s/Hz.
    assert np.log2(1 + 1000 * (abs(H) ** 2).sum(2)).mean(0).max() < 15
    met, missed = (thp.solve(H, "power_min", target_rate=target, **keys) for target in (0.5, 8))
    assert (met.status, missed.status) == ("ok", "infeasible")
    assert met.rates(H).mean(0).min() > 0.499 and "a target is missed" in missed.reason


@pytest.mark.parametrize(
    ("K", "N", "error", "released"),
    [
        (2, 1, 0, [2.711089639, 2.527382762]),
        (4, 1, 0, [1.702214433, 1.597874418, 1.5830211, 1.136224665]),
        (4, 1, 0.3, [1.723366486, 0.917093425, 1.125419973, 1.443017824]),
        (2, 2, 0, [3.787798753, 2.959951386]),
    ],
)
def test_wmmse_with_equal_weights_gives_the_rates_of_release_96bc355(K, N, error, released):
    rng = np.random.default_rng(0)
    H, noise = gaussian(rng, 2, 16, K, *[N] * (N > 1), 8)
    F, estimate = np.exp(2j * np.pi * rng.random((8, 2))) / 8**0.5, H + error * noise if error else None
    rates = thp.rates(H, F, np.full(K, 10 / K), 1.0, link="wmmse", user_antennas=N, estimate=estimate)
    np.testing.assert_allclose(rates.mean(0), released, atol=1e-8)


def test_priorities_need_a_link_that_shares_out_the_power(crowd):
    class Fixed(thp.links.GreedyZf):
        allocates = False

    with pytest.raises(ValueError, match=r"link\.priorities needs .* allocates = True"):
        thp.solve(crowd, chains=4, link=Fixed())
