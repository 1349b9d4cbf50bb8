"""Published system models. With THP_ALL_CASES=1 and `pytest -s`, it prints docs/validation.md's figures."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

import thp
from tests.scenarios import scenario_of
from tests.thp.by_hand import FULL_SIZE, mean_and_error, rates_of, rzf_beams
from thp.baselines.tuning import PerFrameSaa, RandomTuning
from thp.problems import SumRate
from thp.simulation import simulate
from thp.ssca import Ssca

PLUGINS = Path(__file__).parents[2] / "examples" / "plugins"
WEIGHTS = [0.27448, 0.21793, 0.23363, 0.27397]


def example(name):
    return runpy.run_path(PLUGINS / "channel" / f"{name}.py")[name.title().replace("_", "")]


def nats(channel, sizes, problem, link, methods, seeds):
    """The objective of each method in each drop."""
    scenario = scenario_of(problem, thp.rf.Digital(), channel, sizes, 4, link=link)
    found = [simulate(scenario, seed, methods) for seed in range(seeds)]
    assert {(each.status, each.violation) for drop in found for each in drop} == {("ok", None)}
    return np.log(2) * np.array([[each.figures.objective for each in drop] for drop in found]).T


def test_the_surfaces_of_guo_liang_and_xiao():
    """Six drops give these means to about 0.3, 0.07 and 0.1."""
    methods, sizes = [RandomTuning(), Ssca(), PerFrameSaa(3)], thp.Sizes(4, 1, 400, 100)
    found = nats(example("guo_one_user")(), sizes, SumRate(-5), thp.links.Mrt(), methods, 6)
    for ours, theirs, allowed in zip(found, (4.218, 6.512, 7.621), (0.6, 0.2, 0.3), strict=True):
        assert ours.mean() == pytest.approx(theirs, abs=allowed)


@pytest.mark.parametrize(("power_db", "theirs"), [(0, 0.581), (5, 1.059), (10, 1.694)])
def test_the_four_users_of_guo_liang_chen_and_larsson_without_a_surface(power_db, theirs):
    problem, sizes = SumRate(power_db, WEIGHTS), thp.Sizes(4, 4, 1016, 16)
    ours = nats(example("guo_four_users")(0), sizes, problem, thp.links.Wmmse(), [Ssca()], 1)
    assert ours.item() == pytest.approx(theirs, abs=0.05)


def test_the_surface_of_guo_liang_chen_and_larsson():
    """Six frames give the last mean to about 0.07."""
    methods, sizes = [RandomTuning(), Ssca(), PerFrameSaa(6)], thp.Sizes(4, 4, 600, 100)
    found = nats(example("guo_four_users")(), sizes, SumRate(0, WEIGHTS), thp.links.Wmmse(), methods, 1)
    random, slow, per_frame = found[:, 0]
    assert random == pytest.approx(0.588, abs=0.05)
    assert 0.8 < slow < 0.935
    assert per_frame == pytest.approx(0.935, abs=0.15)


def access_points(seed):
    """H (5, 32) of Demirhan and Alkhateeb."""
    x = np.random.default_rng(seed).uniform(0, 100, (5, 1)) - [25, 75]
    return np.exp(1j * np.pi * (x / np.hypot(x, 50))[..., None] * np.arange(16)).reshape(5, 32)


def best_least_sinr(H, power):
    """By duality: the least, over the prices of the two budgets, of an uplink's balanced SINR."""

    def balanced(price):
        noise, q = np.repeat([price, 1 - price], 16), np.full(5, power / 5)
        A = (H / noise) @ H.conj().T
        for _ in range(30):
            errors = np.linalg.inv(np.eye(5) + q[:, None] * A).diagonal().real
            costs = q / (1 / errors - 1)
            q = power * costs / costs.sum()
        return power / costs.sum()

    return minimize_scalar(balanced, bounds=(1e-4, 1 - 1e-4), options={"xatol": 1e-3}).fun


def scaled_rzf_sinr(H, power):
    """Their simple design, in which each point gives each beam a fifth of its power."""
    beams = rzf_beams(H[None], np.eye(32), np.ones(5), 5 / (2 * power)).reshape(2, 16, 5)
    beams *= (power / 5) ** 0.5 / np.linalg.norm(beams, axis=1, keepdims=True)
    return 2 ** rates_of(H, beams.reshape(32, 5)).min() - 1


@pytest.mark.parametrize(
    ("power", "simple", "optimum"), [(0.1, 0.839, 0.961), (0.5, 2.866, 3.746), (0.9, 4.547, 6.389)]
)
def test_two_access_points_lie_between_the_rows_of_demirhan_and_alkhateeb(power, simple, optimum):
    drops = [access_points(seed) for seed in range(1000 if FULL_SIZE else 60)]
    best, ours = np.array([best_least_sinr(H, power) for H in drops]), []
    mean, error = mean_and_error(f"the optimum at {power}", best)
    assert mean == pytest.approx(optimum, abs=3 * np.hypot(error, 0.02 * optimum))
    mean_and_error("scaled RZF", [scaled_rzf_sinr(H, power) for H in drops])
    for H in drops[: 60 if FULL_SIZE else 2]:
        frames = np.tile(H, (16, 1, 1))  # there is no fading
        design = thp.solve(frames, "max_min", "digital", stations=2, power_db=10 * np.log10(power))
        beams = rzf_beams(H[None], design.F, design.p, design.alpha)[0]
        assert design.status == "ok" and (abs(beams) ** 2).reshape(2, -1).sum(1).max() < 1.001 * power
        ours.append(2 ** rates_of(H, beams).min() - 1)
    mean_and_error("ours", ours)
    mean_and_error("the optimum on those drops", same := best[: len(ours)])
    mean_and_error("scaled RZF on those drops", [scaled_rzf_sinr(H, power) for H in drops[: len(ours)]])
    assert (ours < 1.002 * same).all()
    assert sum(ours) / same.sum() > simple / optimum
