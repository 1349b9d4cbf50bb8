from dataclasses import replace

import numpy as np
import pytest

import thp
from tests.scenarios import scenario_of
from thp.baselines.digital_wmmse import DigitalWmmse
from thp.channels import Geometric
from thp.channels.base import Sizes
from thp.problems import PowerMin, SumRate
from thp.rf import FullDps
from thp.simulation import simulate
from thp.ssca import Ssca

SIZES = Sizes(antennas=16, users=3, frames=100, train=40)


class Fixed(thp.Method):
    def __init__(self, F=None, power=1.0):
        self.F, self.power = np.fft.fft(np.eye(16))[:, :4] / 4 if F is None else F, power

    def fit(self, H, task):
        self.seen = H
        return thp.Design(self.F, [self.power] * 3, 0.5)


def run(*methods, problem=None, bits=None):
    return simulate(scenario_of(problem or SumRate(), FullDps(bits), Geometric(), SIZES, 4), 5, methods)


def test_methods_see_only_the_training_frames_and_are_scored_on_the_rest(plain):
    frames, method = Geometric().draw(SIZES, 5), Fixed()
    (outcome,) = run(method, problem=PowerMin(3.0))
    np.testing.assert_array_equal(method.seen, frames.train)
    assert not method.seen.flags.writeable
    r = plain.rates(frames.score, method.F, np.ones(3), 0.5).mean(0)
    expected = r.sum(), np.log(0.001 + r).sum(), r.min(), 10 * np.log10(3), 3 - r.min(), 10 * np.log10(3)
    assert tuple(vars(outcome.figures).values()) == pytest.approx(expected)
    assert (outcome.status, outcome.scored_frames) == ("infeasible", 60)


def test_an_online_method_gives_what_solve_gives_and_serves_each_frame_before_seeing_it(plain):
    frames, (outcome,) = Geometric().draw(SIZES, 5), run(Ssca())
    np.testing.assert_array_equal(outcome.design.F, thp.solve(frames.train, chains=4, seed=5).F)
    assert [(mark.frame, mark.closed) for mark in outcome.checkpoints[-2:]] == [(40, False), (40, True)]
    solver, delivered = thp.OnlineSolver(chains=4, seed=5), 60 * outcome.figures.sum_rate
    for t in range(1, 40):
        solver.update(frames.train[t - 1])
        delivered += plain.rates(
            frames.train[t : t + 1], solver.design.F, solver.design.p, solver.design.alpha
        ).sum()
    first_frame = 100 * outcome.overall_sum_rate - delivered
    assert 0 < first_frame < np.log2(1 + 10 / 3 * (np.abs(frames.train[0]) ** 2).sum(1)).sum()


def test_broken_limits_are_marked_and_a_failure_spares_the_others():
    greedy, misshapen, loose, good = run(Fixed(power=4), Fixed(np.eye(3)), Fixed(np.eye(16, 4)), Fixed())
    assert "above the limit" in greedy.violation and "modulus" in loose.violation
    assert misshapen.status == "failed" and "design.F" in misshapen.reason
    assert (good.status, good.violation) == ("ok", None)
    assert "grid" in run(Fixed(), bits=1)[0].violation


class Wandering(thp.OnlineMethod, thp.Online):
    """Serves phases of the latest frame, in arrays that it goes on changing."""

    def __init__(self, power=1.0):
        self.power = power

    def begin(self, task):
        self.served, self.F = [], np.full((16, 4), 0.25 + 0j)
        return self

    def update(self, H):
        self.F[:, :3] = np.exp(-1j * np.angle(H[0].T)) / 4
        self.served.append(self.F.copy())

    def current(self):
        return thp.Design(self.F, np.full(3, self.power), 0.5)

    def close(self):
        return thp.Design(self.F, np.ones(3), 0.5)


@pytest.mark.parametrize("channel", [Geometric(paths=3), Geometric(), Geometric(paths=2, subcarriers=16)])
def test_the_timeline_and_checkpoints_are_those_of_the_designs_served(plain, channel):
    method, frames = Wandering(), channel.draw(SIZES, 5)
    (outcome,) = simulate(scenario_of(SumRate(), FullDps(), channel, SIZES, 4), 5, [method])
    H = np.concatenate([frames.train, frames.score]).reshape(100, -1, 3, 16)
    served = [plain.rates(H[t], method.served[min(t, 40) - 1], np.ones(3), 0.5) for t in range(1, 100)]
    assert outcome.timeline[1:] == pytest.approx(np.sum(served, 2).mean(1), rel=1e-10)
    assert outcome.overall_sum_rate == pytest.approx(outcome.timeline.mean())
    for mark in outcome.checkpoints:
        rates = thp.rates(frames.score, method.served[mark.frame - 1], np.ones(3), 0.5).mean(0)
        assert (mark.figures.sum_rate, mark.figures.min_rate) == pytest.approx(
            (rates.sum(), rates.min()), 1e-10
        )


def test_a_design_served_above_the_budget_is_a_violation():
    assert "after frame 1, the total power 12" in run(Wandering(power=4))[0].violation


@pytest.mark.parametrize("power", [np.nan, -1.0])
def test_a_bad_design_between_checkpoints_is_named(power):
    class Lapsing(Wandering):
        def current(self):
            self.power = power if len(self.served) == 33 else 1.0
            return super().current()

    assert "design.p" in run(Lapsing())[0].reason


def test_serving_a_design_counts_in_the_seconds(monkeypatch):
    class Slow(Wandering):
        def current(self):
            clock[0] += 1
            return super().current()

    clock = [0]
    monkeypatch.setattr("time.perf_counter", lambda: clock[0])
    assert run(Slow())[0].seconds == pytest.approx(40, abs=0.5)


def test_a_channels_warning_reaches_two_timescale_methods_only():
    class Unsuited(thp.Channel):
        def draw(self, sizes, seed):
            return replace(Geometric().draw(sizes, seed), warning="new users in every frame")

    scenario = scenario_of(SumRate(), FullDps(), Unsuited(), SIZES, 4)
    fixed, adaptive = simulate(scenario, 0, [Fixed(), DigitalWmmse()])
    assert "new users in every frame" in fixed.warning and adaptive.warning is None


def test_a_methods_floating_point_settings_end_with_it():
    class Strict(thp.Method):
        def fit(self, H, task):
            np.seterr(all="raise")
            raise ValueError("it ran")

    before = np.geterr()
    (outcome,) = simulate(
        scenario_of(SumRate(), FullDps(), Geometric(), thp.Sizes(4, 2, 4, 2), 2), 0, [Strict()]
    )
    assert "it ran" in outcome.reason and np.geterr() == before
