import cvxpy as cp
import numpy as np
import pytest

from thp.optim import dual


def subproblem(seed):
    """Random surrogates, some with tight boxes, linear rows or dependent constraints."""
    rng = np.random.default_rng(seed)
    m, n = rng.integers(1, 10), rng.choice([2, 6, 40])
    values, U = rng.normal(rng.choice([-0.5, 1.0]), 1, m + 1), rng.standard_normal((m + 1, n))
    tau = rng.uniform(0.05, 2, m + 1)
    if seed % 3 == 0:
        tau[1:] = 1e-3
    if seed % 5 == 0:
        values[-1], U[-1], tau[-1] = values[1], U[1], tau[1]
    reach = rng.choice([0.1, 1, 100])
    return values, U, tau, -reach * rng.random(n), reach * rng.random(n)


def surrogates(d, values, U, tau):
    return values + U @ d + tau * (d @ d)


def peer(values, U, tau, low, high):
    """Whether the objective update is feasible, and the optimal value of the update that applies."""
    d, level = cp.Variable(len(low)), cp.Variable()
    f = [value + u @ d + t * cp.sum_squares(d) for value, u, t in zip(values, U, tau, strict=True)]
    box = [d >= low, d <= high]
    least = cp.Problem(cp.Minimize(level), box + [g <= level for g in f[1:]]).solve(cp.SCS, eps=1e-9)
    if least > 0:
        return False, least
    return True, cp.Problem(cp.Minimize(f[0]), box + [g <= 0 for g in f[1:]]).solve(cp.SCS, eps=1e-9)


@pytest.mark.parametrize("warm", [False, True])
def test_both_updates_match_cvxpy(warm):
    kinds = []
    for seed in range(60 * warm, 60 * warm + 60):
        values, U, tau, low, high = subproblem(seed)
        multipliers = warm * np.random.default_rng(seed).exponential(5, (2, len(values)))
        soft = np.ones(len(values) - 1)
        d, feasible = dual.update(
            dual.Surrogates(values.copy(), U.copy(), tau.copy(), low, high),
            soft,
            1e-9,
            dual.Multipliers(*multipliers),
        )
        f, (expected, best) = surrogates(d, values, U, tau), peer(values, U, tau, low, high)
        assert feasible == expected, seed
        assert (low <= d).all() and (d <= high).all()
        assert (f[0] if feasible else f[1:].max()) == pytest.approx(best, rel=1e-5, abs=1e-5), seed
        assert f[1:].max() < 1e-6 if feasible else multipliers[1].sum() == pytest.approx(1), seed
        kinds.append(feasible)
    assert 10 < sum(kinds) < 50


def test_a_hard_constraint_holds_in_the_feasibility_update():
    values, U = np.array([0.0, 5, -1]), np.array([[0.0], [-1], [1]])  # wants d >= 5, must keep d <= 1
    box, soft = np.array([10.0]), np.array([1.0, 0])
    d, feasible = dual.update(
        dual.Surrogates(values, U, np.array([1.0, 0, 0]), -box, box), soft, 1e-3, dual.Multipliers.cold(3)
    )
    assert not feasible and d[0] == pytest.approx(1)


def test_wild_multipliers_from_another_problem_do_not_change_the_answer():
    for seed in range(40):
        surrogates = dual.Surrogates(*subproblem(seed))
        rows, wild = len(surrogates.values), 10 ** np.random.default_rng(seed).uniform(6, 13, 10)
        cold = dual.update(surrogates, np.ones(rows - 1), 1e-3, dual.Multipliers.cold(rows))
        warm = dual.update(
            surrogates, np.ones(rows - 1), 1e-3, dual.Multipliers(wild[:rows], wild[:rows] * 1)
        )
        assert warm[1] == cold[1], seed
        np.testing.assert_allclose(warm[0], cold[0], atol=1e-4)
