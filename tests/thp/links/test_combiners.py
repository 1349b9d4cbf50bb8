"""The users' analog combiners."""

import numpy as np
import pytest

import thp
from tests.scenarios import changed, scenario_of
from thp.channels import Geometric
from thp.links.combiners import Combiners
from thp.problems import SumRate
from thp.rf import FullDps
from thp.simulation.scenario import SuperFrame

SOLVERS = ["ssca", "ssca_paper", "saa"]

SMALL = scenario_of(SumRate(), FullDps(), Geometric(), thp.Sizes(16, 2, 80, 40), 4)

SEVERAL = changed(SMALL, user_antennas=4, user_chains=2, streams=2)


def sum_rate(design, H, estimate=None):
    return design.rates(H, estimate).mean(0).sum()


@pytest.mark.parametrize("method", SOLVERS)
def test_one_ray_gets_the_gain_of_both_arrays(method):
    fading = np.random.default_rng(0).standard_normal((200, 1, 1, 1, 2)) @ [1, 1j]
    H = fading * np.outer(np.exp(0.7j * np.arange(4)), np.exp(-1.1j * np.arange(8)))
    design = thp.solve(H, method=method, chains=1, user_antennas=4, user_chains=1)
    assert sum_rate(design, H) == pytest.approx(np.log2(1 + 10 * 32 * abs(fading) ** 2).mean(), rel=3e-3)


@pytest.mark.parametrize("method", ["ssca", "saa"])
def test_a_designed_combiner_turns_away_from_a_path_that_the_users_share(method):
    """The strongest path of both users leaves in one direction, so it can serve only one of them."""
    beams, arrivals = np.fft.fft(np.eye(8))[:3], np.fft.fft(np.eye(4))
    paths = [[1.2 * np.outer(arrivals[0], beams[0]), np.outer(arrivals[1], beams[k])] for k in (1, 2)]
    H = np.einsum("tkl,klnm->tknm", np.random.default_rng(0).standard_normal((400, 2, 2, 2)) @ [1, 1j], paths)
    design = thp.solve(H[:200], method=method, chains=2, user_antennas=4, user_chains=1)
    task = thp.Task(SumRate(), FullDps().sized(8, 2), 2, user_antennas=4, user_chains=1)
    assert sum_rate(design, H[200:]) > 1.3 * sum_rate(thp.refit(H[:200], design.F, task), H[200:])


def test_coarse_combiners_keep_their_rank():
    coarse, continuous = Combiners((1, 3, 3), 1), Combiners((1, 3, 3))
    W = coarse.build(np.zeros(9))
    assert coarse.fault(W) is None and np.linalg.matrix_rank(W[0]) == 3
    assert "grid" in coarse.fault(W * np.exp(0.3j)) and "modulus" in continuous.fault(2 * W)


def test_refit_keeps_a_methods_own_combiners_and_fits_the_powers_for_them():
    frames = SuperFrame(changed(SEVERAL, problem=thp.problems.MaxMin()), 0)
    task, H = frames.task, frames.task.shaped(frames.train.true)
    F, W = (
        task.rf.build(task.rf.random(task.rng())),
        task.combiners.build(task.rng().uniform(0, 6, 16)),
    )
    design = thp.refit(H, F, task, W=W)
    np.testing.assert_array_equal(design.W, W)
    assert np.ptp(design.rates(H).mean(0)) < 1e-3
    with pytest.raises(ValueError, match=r"W must have shape \(K, N, R\) = \(2, 4, 2\)"):
        thp.refit(H, F, task, W=W[:, :, 0])
