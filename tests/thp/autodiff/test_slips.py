"""Each slip in a user's JAX code is named."""

import numpy as np
import pytest

import thp


@pytest.mark.parametrize(
    ("baseband", "words"),
    [
        (lambda E: np.linalg.pinv(E), "plain NumPy.*jax.numpy"),
        (lambda E: E.conj(), r"shape \(S, K d\) = \(4, 3\).*not \(3, 4\)"),
        (lambda E: E.conj().T if abs(E).sum() > 1 else E.T, "jnp.where"),
        (lambda E: E.conj().T * np.nan, "NaN"),
    ],
)
def test_a_faulty_link_is_named(baseband, words):
    with pytest.raises(AssertionError, match=words):
        thp.check(type("Faulty", (thp.Link,), {"baseband": lambda self, E, *_: baseband(E)})())
