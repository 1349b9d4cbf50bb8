"""Baselines with more users than chains and on tunable structures, and `thp.check` on other system models."""

import numpy as np
import pytest

import thp
from tests.thp.by_hand import outcomes, rates_of
from tests.thp.written_out import gaussian
from thp.baselines.digital_wmmse import DigitalWmmse
from thp.baselines.jsdm import Jsdm
from thp.baselines.omp import Omp
from thp.baselines.slnr_max import SlnrMax
from thp.channels import Surface
from thp.links import GreedyZf
from thp.problems import MaxMin, Pfs, SumRate
from thp.rf import DelayLines, Digital, DynamicSubarrays
from thp.system import System

SIZES = {"antennas": 6, "chains": 2, "users": 2}


@pytest.mark.parametrize("method", [SlnrMax(), Jsdm()])
def test_with_more_users_than_chains_the_beams_span_both_clusters(method):
    """Two users share each of two directions, so two chains lose nothing, and nobody is left out."""
    directions = np.exp(-1j * np.pi * np.outer([0.5, 0.5, -0.25, -0.25], np.arange(8)))
    H = gaussian(np.random.default_rng(0), 128, 4, 1) * np.array([[1], [1], [0.3], [0.1]]) * directions
    (outcome,) = outcomes(H, [method], Pfs(), 2, link=GreedyZf())
    F = outcome.design.precoder
    np.testing.assert_allclose(directions @ F @ np.linalg.pinv(F), directions, atol=1e-6)
    turns = np.log2(1 + 10 * (abs(H[64:]) ** 2).sum(2)).mean(0) / 4
    assert (outcome.status, outcome.violation) == ("ok", None) and (outcome.user_rates > turns).all()


def test_digital_wmmse_follows_the_weights_and_the_problem():
    gains, weights = np.array([4, 2, 1, 0.01]), np.array([0.2, 0.3, 0.4, 0.1])
    H = np.tile(np.diag(gains**0.5), (16, 1, 1)).astype(complex)

    def rates(problem):
        beams = DigitalWmmse().transmit(H, thp.Task(problem, Digital().sized(4, 4), 4))
        assert (abs(beams) ** 2).sum((1, 2)).max() < 10 + 1e-6
        return rates_of(H, beams).mean(0)

    level = (10 + (1 / gains[:3]).sum()) / weights[:3].sum()
    water_filling = np.log2(np.maximum(level * weights * gains, 1))
    assert weights @ rates(SumRate(10, weights)) == pytest.approx(weights @ water_filling, rel=1e-4)
    assert rates(MaxMin()).min() == pytest.approx(np.log2(1 + 10 / (1 / gains).sum()), rel=0.02)


def test_digital_wmmse_keeps_the_budget_of_each_station_under_pfs():
    H = gaussian(np.random.default_rng(0), 16, 2, 4) * np.array([3, 3, 0.3, 0.3])
    task = thp.Task.of(Pfs(), Digital().sized(2, 2), GreedyZf(), System(2, 2, 2, stations=2))
    beams = DigitalWmmse().transmit(H, task)
    assert (abs(beams) ** 2).reshape(16, 2, -1).sum(2).mean(0).max() == pytest.approx(10, rel=0.02)


def test_a_baseline_on_dynamic_subarrays_finds_the_antennas_of_each_user():
    wires = np.eye(2)[[0, 1, 1, 0, 1, 0]]
    H = gaussian(np.random.default_rng(0), 64, 2, 1) * wires.T * np.exp(1j * np.arange(6))
    slow, per_frame = outcomes(H, [SlnrMax(), Omp()], SumRate(), 2, DynamicSubarrays())
    assert (slow.status, slow.violation, per_frame.status) == ("ok", None, "skipped")
    np.testing.assert_allclose(slow.user_rates, np.log2(1 + 5 * (abs(H[32:]) ** 2).sum(2)).mean(0), rtol=0.01)


def test_a_method_with_one_matrix_for_all_subcarriers_cannot_set_delay_lines():
    with pytest.raises(ValueError, match="it chooses one F for all subcarriers"):
        thp.solve(np.ones((4, 2, 2, 6)), rf=DelayLines(2), method="slnr_max", chains=2, offsets=[-0.1, 0.1])


class Matched(thp.Method):
    """Beams towards the users of the first frame. Without `buildable`, it forgets the hardware."""

    def __init__(self, buildable=True):
        self.buildable = buildable

    def fit(self, H, task):
        F = H[0].conj().T
        return thp.refit(H, task.rf.nearest(F) if self.buildable else F, task)


def test_check_tries_a_method_on_the_given_structure():
    thp.check(Matched(), rf=DynamicSubarrays(), **SIZES)
    with pytest.raises(AssertionError, match=r"DynamicSubarrays.*F is not the matrix of any values"):
        thp.check(Matched(buildable=False), rf=DynamicSubarrays(), **SIZES)
    with pytest.raises(AssertionError, match="it skips every problem and structure"):
        thp.check(Matched(), rf=DelayLines(2), **SIZES)


def test_check_tries_a_method_on_the_given_channel():
    class Forgetful(Matched):
        tunes = True

        def fit(self, H, task):
            return super().fit(H.at({"phases": np.zeros(4)}), task)

    thp.check(Matched(), rf=thp.rf.FullDps(), channel=Surface(elements=4), **SIZES)
    with pytest.raises(AssertionError, match=r"design\.variables needs 'channel\.phases'"):
        thp.check(Forgetful(), channel=Surface(elements=4), **SIZES)


def test_check_tries_a_method_under_the_given_link():
    class OnlyRzf(Matched):
        def fit(self, H, task):
            assert isinstance(task.link, thp.links.Rzf), "another link"
            return super().fit(H, task)

    thp.check(OnlyRzf(), rf=thp.rf.FullDps(), **SIZES)
    thp.check(Matched(), rf=thp.rf.FullDps(), link="zf", **SIZES)
    with pytest.raises(AssertionError, match="another link"):
        thp.check(OnlyRzf(), link="zf", **SIZES)
