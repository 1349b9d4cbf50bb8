"""Problems that are written as a utility."""

import jax.numpy as jnp
import numpy as np
import pytest

import thp


class Fair(thp.Utility):
    def utility(self, rates, p):
        return jnp.log(1e-3 + rates).sum()


class SecondUserFirst(thp.Utility):
    def __init__(self, target):
        super().__init__(10.0)
        self.target = target

    def utility(self, rates, p):
        return rates[0]

    def constraints(self, rates, p):
        return self.target - rates[1]


@pytest.mark.parametrize("method", ["ssca", "saa"])
def test_pfs_as_a_utility_ends_within_one_percent(plain, method):
    train, score = np.split(plain.draw(400), [100])
    ours, built_in = (
        thp.solve(train, each, method=method, chains=4).rates(score) for each in (Fair(), "pfs")
    )
    np.testing.assert_allclose(ours.mean(0), built_in.mean(0), rtol=0.01)


@pytest.mark.parametrize("method", ["ssca", "ssca_paper", "saa"])
def test_a_constraint_of_a_utility_gets_just_the_power_that_it_needs(method):
    H = np.tile(np.eye(2), (60, 1, 1))  # a rate of 2 needs the power 3, and a rate of 4 needs 15
    met, missed = (thp.solve(H, SecondUserFirst(target), "digital", method) for target in (2, 4))
    assert (met.status, missed.status) == ("ok", "infeasible")
    np.testing.assert_allclose(met.p, [7, 3], rtol=0.005)


@pytest.mark.parametrize(
    ("utility", "words"),
    [
        (lambda rates: rates, "Faulty.utility must return one real number"),
        (lambda rates: np.log(rates).sum(), "Faulty uses plain NumPy"),
        (lambda rates: jnp.log(-rates).sum(), "Faulty or its derivative is NaN"),
    ],
)
def test_a_faulty_utility_is_named(plain, utility, words):
    class Faulty(thp.Utility):
        def utility(self, rates, p):
            return utility(rates)

    with pytest.raises(ValueError, match=words):
        thp.solve(plain.draw(), Faulty(), chains=4)
