"""Designs for other links than RZF, and for an estimate."""

from dataclasses import replace

import numpy as np
import pytest

import thp
from thp.channels import Geometric
from thp.problems import SumRate
from thp.rf import FullDps

SOLVERS = ["ssca", "ssca_paper", "saa"]


class Matched(thp.Link):
    def baseband(self, E, gram, p, alpha):
        return E.conj().T


def sum_rate(design, H, estimate=None):
    return design.rates(H, estimate).mean(0).sum()


def refitted(H, link, estimate=None, chains=6):
    task = thp.Task(SumRate(), FullDps().sized(H.shape[2], chains), H.shape[1], link=link)
    return thp.refit(H, thp.solve(H, chains=chains).F, task, estimate)


@pytest.mark.parametrize("method", SOLVERS)
def test_a_design_for_mrt_beats_the_rzf_design_whoever_wrote_the_link(plain, method):
    H = plain.draw(500, 4, 32)
    built_in, own = (thp.solve(H[:200], method=method, chains=6, link=link) for link in ("mrt", Matched()))
    for_rzf = replace(thp.solve(H[:200], method=method, chains=6), link="mrt")
    assert sum_rate(built_in, H[200:]) > 1.1 * sum_rate(
        for_rzf if method == "ssca_paper" else refitted(H[:200], "mrt"), H[200:]
    )
    assert sum_rate(own, H[200:]) == pytest.approx(sum_rate(built_in, H[200:]), rel=0.02)


def test_zero_forcing_converges_with_no_chain_to_spare():
    """It takes the design before the closing steps, which would hide poor online steps."""
    frames, solver = thp.draw(users=16, frames=600, seed=1), thp.OnlineSolver(link="zf")
    for frame in frames.train:
        solver.update(frame)
    simple = refitted(frames.train, "zf", chains=16)
    assert sum_rate(solver.design, frames.score) > 1.25 * sum_rate(simple, frames.score)


@pytest.mark.parametrize("method", ["ssca", "saa"])
def test_a_design_does_not_learn_to_cancel_its_training_errors(plain, written_out, method):
    H = plain.draw(1060, 2, 32, paths=2)
    estimate = H + written_out.gaussian(np.random.default_rng(0), *H.shape)
    design = thp.solve(H[:60], method=method, chains=6, link="zf", estimate=estimate[:60], power_db=10)
    simple = refitted(H[:60], "zf", estimate[:60])
    assert sum_rate(design, H[60:], estimate[60:]) > 0.99 * sum_rate(simple, H[60:], estimate[60:])


@pytest.mark.parametrize("link", ["zf", "mrt"])
def test_the_closing_steps_gain_on_new_frames(monkeypatch, link):
    drops = [thp.draw(Geometric(paths=12), users=16, frames=600, seed=seed) for seed in range(3)]
    closed = [sum_rate(thp.solve(drop.train, link=link), drop.score) for drop in drops]
    monkeypatch.setattr("thp.optim.descent.CLOSING_STEPS", 0)
    without = [sum_rate(thp.solve(drop.train, link=link), drop.score) for drop in drops]
    assert sum(closed) > 1.01 * sum(without)


class ZeroForcing(thp.Link):
    def baseband(self, E, gram, p, alpha):
        import jax.numpy as jnp

        return jnp.linalg.pinv(E)


class Regularised(thp.Link):
    def baseband(self, E, gram, p, alpha):
        import jax.numpy as jnp

        return E.conj().T @ jnp.linalg.inv(E @ E.conj().T + alpha * jnp.eye(len(E)))


@pytest.mark.parametrize("paths", [6, 20])
@pytest.mark.parametrize(("name", "own"), [("zf", ZeroForcing()), ("mrt", Matched()), ("rzf", Regularised())])
def test_a_users_copy_of_a_link_does_as_well_as_the_link(name, own, paths):
    drops = [
        thp.draw(Geometric(paths=paths), antennas=32, users=8, frames=400, train=80, seed=n) for n in (0, 1)
    ]
    theirs, ours = (
        sum(sum_rate(thp.solve(drop.train, chains=8, link=link), drop.score) for drop in drops)
        for link in (own, name)
    )
    assert theirs == pytest.approx(ours, rel=0.01)


@pytest.mark.parametrize("seed", range(4))
def test_under_mrt_more_power_never_loses_and_nor_does_serving_several_users(seed):
    cell = Geometric(path_loss="umi", carrier_ghz=28, noise_figure_db=7)
    H = thp.draw(cell, frames=13, train=12, seed=seed).train
    less, more = (thp.solve(H, link="mrt", power_db=power_db) for power_db in (30, 40))
    alone = max(sum_rate(replace(more, p=p), H) for p in more.p.sum() * np.eye(len(more.p)))
    assert sum_rate(more, H) > 0.99 * max(sum_rate(less, H), alone)
