import cvxpy as cp
import numba
import numpy as np
import pytest

from thp.optim import quadratic


@numba.njit
def minimise(C, g, values, U, d, multipliers):
    return quadratic.minimise(C, g, values, U, d, multipliers)


def test_the_programme_matches_cvxpy_and_its_multipliers_prove_it():
    kinds = []
    for seed in range(50):
        rng = np.random.default_rng(seed)
        n, m = rng.integers(1, 7), rng.integers(2, 12)
        root, g, U = rng.standard_normal((n + 1, n)), rng.standard_normal(n), rng.standard_normal((m, n))
        C, values = root.T @ root, rng.normal(-0.3, 1, m)
        values[-1], U[-1] = 2 * values[0], 2 * U[0]  # a dependent row
        d, multipliers, x = np.empty(n), np.empty(m), cp.Variable(n)
        kinds.append(minimise(C, g, values, U, d, multipliers))
        peer = cp.Problem(cp.Minimize(g @ x + cp.sum_squares(root @ x) / 2), [values + U @ x <= 0])
        peer.solve(cp.CLARABEL)
        assert kinds[-1] == (peer.status == "optimal"), seed
        if kinds[-1]:
            assert g @ d + d @ C @ d / 2 == pytest.approx(peer.value, rel=1e-6, abs=1e-6), seed
            np.testing.assert_allclose(g + C @ d + multipliers @ U, 0, atol=1e-8)
            assert multipliers.min() >= 0 and abs(multipliers @ (values + U @ d)) < 1e-8
    assert 10 < sum(kinds) < 45
