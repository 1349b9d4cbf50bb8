import numpy as np
import pytest

import thp
from thp.channels import Geometric
from thp.channels.base import Sizes
from thp.problems import PowerMin, SumRate
from thp.rf import FullDps
from thp.ssca import Ssca
from thp.superframe import Scenario, simulate

SIZES = Sizes(antennas=16, users=3, frames=100, train=40)


class Fixed(thp.Method):
    def __init__(self, F=None, power=1.0):
        self.F, self.power = np.fft.fft(np.eye(16))[:, :4] / 4 if F is None else F, power

    def fit(self, H, task):
        self.seen = H
        return thp.Design(self.F, [self.power] * 3, 0.5)


def run(*methods, problem=None, bits=None):
    return simulate(Scenario(problem or SumRate(), FullDps(bits), Geometric(), SIZES, 4), 5, methods)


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
