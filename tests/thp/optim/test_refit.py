"""The best powers and alpha for a fixed F, and the choice between designs."""

import numpy as np
import pytest
from scipy.optimize import minimize

import thp
from thp.links import Zf
from thp.links.general import LINKS
from thp.links.traced import rate_model
from thp.optim.refit import Refitter
from thp.problems import MaxMin, Pfs, PowerMin, SumRate
from thp.rf import FullDps
from thp.samples import Samples
from thp.stages import Stages

GAINS = np.array([4.0, 1.0, 0.05])


def refit(H, F, problem):
    return thp.refit(H, F, thp.Task(problem, FullDps().sized(*F.shape), H.shape[1]))


@pytest.mark.parametrize(
    ("problem", "expected"),
    [
        (SumRate(0.0), [0.875, 0.125, 0]),  # water-filling, to the level 1.125
        (SumRate(0.0, weights=[1, 2, 1]), [0.5, 0.5, 0]),
        (MaxMin(0.0), 1 / GAINS / (1 / GAINS).sum()),
        (PowerMin([1, 2, 0.5]), (2 ** np.array([1, 2, 0.5]) - 1) / GAINS),
    ],
)
def test_powers_on_parallel_channels(problem, expected):
    H = np.diag(GAINS**0.5 + 0j)[None]
    np.testing.assert_allclose(refit(H, np.eye(3), problem).p, expected, rtol=1e-3, atol=5e-3)


@pytest.mark.parametrize(
    "problem", [SumRate(), Pfs(weights=[1, 2, 3]), MaxMin(weights=[1, 2, 1]), PowerMin(1.5)]
)
def test_the_refit_matches_a_general_optimiser(plain, problem):
    H, F = plain.draw(12), np.exp(2j * np.pi * np.random.default_rng(0).random((16, 4))) / 4

    def h(x):  # ln p, ln alpha, beta
        return problem.terms(
            plain.rates(H, F, np.exp(x[:3]), np.exp(x[3])).mean(0), np.exp(x[:3]), x[4:]
        ).values

    def room(x):
        return np.append(-h(x)[1:], problem.power_limit(1.0) - np.exp(x[:3]).sum())

    start = np.zeros(4 + isinstance(problem, MaxMin))
    best = minimize(lambda x: h(x)[0], start, constraints={"type": "ineq", "fun": room}, method="SLSQP")
    design = refit(H, F, problem)
    figure, worst = problem.assess(plain.rates(H, F, design.p, design.alpha).mean(0), design.p)
    assert best.success and worst < 1e-4
    assert figure == pytest.approx(problem.figure(best.fun), abs=3e-3)


def gains(H, F, alpha):
    return Stages(rate_model(LINKS["rzf"], H.shape[1]), Samples(H), {"F": F}).gains(alpha)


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


def test_only_a_lead_beyond_chance_replaces_the_first_design():
    """With one user and one chain, the rate is log2(1 + P |h|^2) on the antenna that F chooses."""
    task = thp.Task(SumRate(0), FullDps().sized(2, 1), 1, link=Zf())
    first, second = (thp.Design(np.eye(2, dtype=complex)[:, [m]], np.ones(1), 1.0) for m in (0, 1))
    for rates, winner in ([2.1, 2.1, 2.1, 2.1], second), ([1.1, 3.1, 1.1, 3.1], first):
        H = np.sqrt(2 ** np.column_stack([np.full(4, 2), rates]) - 1 + 0j)[:, None]
        chosen = Refitter(Samples(H), task).best([first, second], beyond_chance=True).design
        np.testing.assert_array_equal(chosen.F, winner.F)
