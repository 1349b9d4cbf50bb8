import numpy as np
import pytest

import thp
from tests.scenarios import scenario_of
from thp.channels import Geometric
from thp.problems import PowerMin, SumRate
from thp.rf import FullDps
from thp.simulation import simulate

SIZES = thp.Sizes(antennas=8, users=2, frames=30, train=10)


class Phases(thp.PerFrameMethod):
    def __init__(self, spoil=lambda F, baseband: (F, baseband)):
        self.spoil = spoil

    def transmit(self, H, task):
        F = np.exp(-1j * np.angle(H.swapaxes(1, 2))) / np.sqrt(8)
        return self.spoil(F, np.tile(np.sqrt(5) * np.eye(2), (len(H), 1, 1)))


def run(method, channel=None, problem=None, bits=None):
    scenario = scenario_of(problem or SumRate(), FullDps(bits), channel or Geometric(), SIZES, 2)
    return simulate(scenario, 0, [method])[0]


def in_frame_7(array, factor):
    array[7] *= factor
    return array


def test_a_pair_and_its_beams_get_the_same_rates_in_each_frame():
    H = thp.draw(antennas=8, users=2, frames=30, train=10).score
    heard = 5 / 8 * np.abs(H @ np.exp(-1j * np.angle(H.swapaxes(1, 2)))) ** 2
    own = np.einsum("tkk->tk", heard)
    rates = np.log2(1 + own / (1 + heard.sum(2) - own))
    for outcome in run(Phases()), run(Phases(np.matmul)):
        assert (outcome.status, outcome.violation, outcome.hardware) == ("ok", None, "per_frame")
        assert outcome.user_rates == pytest.approx(rates.mean(0))
        assert np.isnan(outcome.timeline[:10]).all() and outcome.timeline[10:] == pytest.approx(rates.sum(1))


def test_one_frame_past_a_limit_is_found():
    assert "frame 7, F must have modulus" in run(Phases(lambda F, B: (in_frame_7(F, 0.5), B))).violation
    assert "frame 7, the total power" in run(Phases(lambda F, B: (F, in_frame_7(B / 2, 2.1)))).violation
    assert "grid" in run(Phases(), bits=2).violation
    assert "between subcarriers" in run(Phases(), Geometric(subcarriers=2)).violation


def test_missed_targets_are_infeasible():
    assert [run(Phases(), problem=PowerMin(rate)).status for rate in (0.01, 20)] == ["ok", "infeasible"]


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda F, B: (F @ B).swapaxes(1, 2), "the beams must have shape (T, M, K)"),
        (lambda F, B: (F[:1], B), "F must have shape (T, M, S)"),
        (lambda F, B: (F, in_frame_7(B, np.nan)), "the baseband must be finite"),
        (lambda F, B: None, "the beams must be an array"),
    ],
)
def test_what_cannot_be_rated_is_named(spoil, words):
    assert words in run(Phases(spoil)).reason
