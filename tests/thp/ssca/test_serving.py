"""The design that is in use while the solver learns, and while it tracks."""

import numpy as np
import pytest

import thp

HARDWARE = [("full_dps", 1), ("partial_dps", 2), ("full_codebook", None), ("partial_codebook", None)]


def mean_rates(H, design):
    return thp.rates(H, design.F, design.p, design.alpha).mean(0)


@pytest.mark.parametrize("method", ["ssca", "ssca_paper"])
@pytest.mark.parametrize(("rf", "bits"), HARDWARE)
def test_the_served_design_meets_its_targets_however_often_it_is_asked_for(plain, method, rf, bits):
    H = plain.draw(100)
    eager, lazy = (
        thp.OnlineSolver("power_min", rf, method, chains=4, bits=bits, target_rate=1) for _ in range(2)
    )
    for frame in H:
        eager.update(frame), lazy.update(frame)
        served = eager.design
    np.testing.assert_array_equal(lazy.design.F, served.F)
    np.testing.assert_array_equal(lazy.design.p, served.p)
    np.testing.assert_allclose(mean_rates(H, served), 1, atol=0.06)
    assert method != "ssca" or served.p.sum() < 1.3 * eager.close().p.sum()
