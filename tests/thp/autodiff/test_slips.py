"""Each slip in a user's JAX code is named."""

import jax.numpy as jnp
import numpy as np
import pytest

import thp
from tests.thp.autodiff.links import Holding, ridge
from thp.baselines.slnr_max import SlnrMax


@pytest.mark.parametrize(
    ("baseband", "words"),
    [
        (lambda E: np.linalg.pinv(E), "plain NumPy.*jax.numpy"),
        (lambda E: E.conj(), r"shape \(S, K d\) = \(4, 3\).*not \(3, 4\)"),
        (lambda E: E.conj().T if abs(E).sum() > 1 else E.T, "jnp.where"),
        (lambda E: E.conj().T * np.nan, "NaN"),
        (lambda E: ridge(E, np.random.random()), "np.random.*frozen"),
        (lambda E: jnp.linalg.svd(E)[2][:3].conj().T, "no gradient.*full_matrices=False"),
        (lambda E: ridge(E, 1 + jnp.sqrt(0 * abs(E).sum())), r"gradient .* NaN .* \d+ of \d+.*jnp.sqrt"),
        (lambda E: ridge(E, 1 + abs(E[jnp.arange(4), 0]).sum()), "past the end"),
        (lambda E: ridge(E, 0), "two streams on one path.*NaN"),
    ],
)
def test_a_faulty_link_is_named(baseband, words):
    with pytest.raises(AssertionError, match=words):
        thp.check(type("Faulty", (thp.Link,), {"baseband": lambda self, E, *_: baseband(E)})())


def test_lost_samples_are_counted(plain):
    H = plain.draw(20)
    H[[3, 7, 11], 0] = 0
    design = thp.solve(H, method=SlnrMax(), chains=4, link=Holding(lambda E, p: ridge(E, 0)))
    assert "3 of 20" in design.warning


def test_a_power_for_each_stream_is_past_the_end(plain):
    link = Holding(lambda E, p: ridge(E, 1 / jnp.stack([p[k] for k in range(len(E))])))
    H = plain.draw(8, users=4).reshape(8, 2, 2, 16)
    with pytest.warns(RuntimeWarning, match="past the end"):
        thp.rates(H, np.eye(16, 4), np.ones(2), 1.0, link=link, user_antennas=2, streams=2)


def test_powers_that_only_choose_users_are_said_to_have_no_gradient(plain):
    def choosing(E, p):
        merits = p * (abs(E) ** 2).sum(1)
        return ridge(E * (merits > merits.min())[:, None], 0.1)

    design = thp.solve(plain.draw(20), "pfs", method=SlnrMax(), chains=4, link=Holding(choosing))
    assert "powers p change the beams of Holding but have no gradient" in design.warning
    with pytest.raises(AssertionError, match="no gradient"):
        thp.check(Holding(choosing))
