"""The samples that a solver has stored."""

import numpy as np

from tests.thp.optim.structures import STRUCTURES, relaxed
from thp.kernels.factored import Factored, dense
from thp.optim.buffer import SampleBuffer
from thp.samples import Samples


def test_factors_hold_the_samples_exactly_and_end_when_a_new_path_appears(plain):
    H = plain.draw(30, antennas=32)
    seen = SampleBuffer(relaxed(STRUCTURES["phases"]), Samples(H[:1]))
    H[25:, 1] += 1e-8 * plain.draw(5, antennas=32, drop=1)[:, 0]
    for count, frame in enumerate(H, 1):
        seen.add(Samples(frame[None]))
        assert isinstance(seen.prepared().true, Factored) == (9 <= count <= 25)
        np.testing.assert_allclose(dense(seen.prepared().true), H[:count], atol=1e-13)
    assert isinstance(relaxed(STRUCTURES["phases"]).prepared(Samples(H[:25])).true, Factored)
    assert relaxed(STRUCTURES["phases"]).prepared(Samples(H)).true is H
