"""Samples as the product of their fading and their rays."""

import numpy as np

from thp.channels import Geometric
from thp.channels.base import Sizes
from thp.kernels.factored import condensed, dense, factored
from thp.kernels.products import gram


def test_condensed_samples_keep_each_users_covariance(plain):
    H = plain.draw(30, antennas=32) * [[1], [0], [1e-7]]
    few = condensed(H)
    assert few.shape == (4, 3, 32)
    for short, whole in zip(few.swapaxes(0, 1), H.swapaxes(0, 1), strict=True):
        np.testing.assert_allclose(gram(short), gram(whole), rtol=0, atol=1e-12 * np.abs(gram(whole)).max())


SIZES = Sizes(antennas=16, users=3, frames=100, train=40)


def test_factors_are_used_only_where_every_sample_has_them():
    H = Geometric(paths=3).draw(SIZES, 0).score
    assert factored(H).basis.rank == 3
    np.testing.assert_allclose(dense(factored(H)), H, atol=1e-12)
    H[-1, 2, 7] += 1e-8
    assert factored(H) is H and isinstance(factored(0 * H), np.ndarray)
