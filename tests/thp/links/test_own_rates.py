"""Links with their own variables, and their own formula for the rates."""

import jax.numpy as jnp
import numpy as np
import pytest

import thp
from tests.thp.by_hand import splitting_rates
from tests.thp.written_out import gaussian


def test_rate_splitting_finds_the_common_share_of_a_search():
    true, errors = gaussian(np.random.default_rng(0), 2, 128, 2, 2)
    known = 0.9 * true + 0.19**0.5 * errors
    design = thp.solve(true, "pfs", "digital", power_db=30, link="rate_splitting", estimate=known)

    def rates(share):
        return splitting_rates(true, known, np.eye(2), design.p, design.alpha, share)[0]

    ours = design.rates(true, known)
    np.testing.assert_allclose(ours, rates(design.variables["link.share"]), rtol=1e-8)
    searched = [rates(share).mean(0).prod() ** 0.5 for share in 1 - np.geomspace(1, 1e-3, 40)]
    assert ours.mean(0).prod() ** 0.5 > 0.99 * max(searched) > 1.05 * searched[0]


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        (lambda gains: -gains, "Faulty gives a negative rate, NaN or infinity"),
        (lambda gains: jnp.sqrt(-gains), "Faulty gives a negative rate, NaN or infinity"),
        (lambda gains: gains.sum(), "Faulty.rates must return 3 real rates, one for each user"),
        (lambda gains: np.log2(1 + gains), "Faulty.rates uses plain NumPy"),
    ],
)
def test_a_faulty_formula_for_the_rates_is_named(plain, formula, words):
    class Faulty(thp.TunableLink):
        def baseband(self, E, gram, p, alpha, x):
            return E.conj().T

        def rates(self, E, G, x):
            return formula(abs(jnp.diag(E @ G)) ** 2)

    with pytest.raises(ValueError, match=words):
        thp.solve(plain.draw(), chains=4, link=Faulty())
