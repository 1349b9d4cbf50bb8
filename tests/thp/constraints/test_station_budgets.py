"""Several base stations: two of 8 antennas and 2 chains, with two users near each."""

import numpy as np
import pytest

import thp
from tests.thp.by_hand import outcomes, rates_of, rzf_beams
from thp.baselines.digital_rzf import DigitalRzf
from thp.baselines.digital_zf import DigitalZf
from thp.baselines.jsdm import Jsdm
from thp.baselines.slnr_max import SlnrMax
from thp.problems import SumRate

SERVING = [0, 0, 1, 1]
OWN = np.eye(2).repeat(2, 0).repeat(8, 1)  # (K, B M): 1 for a user's own station


@pytest.fixture(scope="module")
def near(plain):
    """The first station is the stronger one, so a limit on the total power alone would overload it."""
    both = [plain.draw(96, 4, 8, 0), 0.4 * plain.draw(96, 4, 8, 1)]
    return np.concatenate(both, axis=2) * (0.2 + 0.8 * OWN)


def station_powers(beams):
    return (abs(beams) ** 2).sum(2).mean(0).reshape(2, 8).sum(1)


@pytest.mark.parametrize(
    ("method", "rf", "problem", "serving"),
    [
        ("ssca", "full_dps", "sum_rate", None),
        ("ssca", "partial_dps", "pfs", SERVING),
        ("ssca_paper", "full_dps", "max_min", None),
        ("saa", "full_dps", "max_min", SERVING),
        ("ssca", "partial_codebook", "sum_rate", None),
    ],
)
def test_each_station_keeps_its_budget(near, method, rf, problem, serving):
    H = near[:48]
    design = thp.solve(H, problem, rf, method, chains=2, stations=2, serving=serving)
    assert design.status == "ok" and not design.F[:8, 2:].any() and not design.F[8:, :2].any()
    beams = rzf_beams(H if serving is None else H * OWN, design.F, design.p, design.alpha)
    assert 9.9 < station_powers(beams).max() <= 10.01
    np.testing.assert_allclose(design.rates(H), rates_of(H, beams), atol=1e-8)


@pytest.mark.parametrize("serving", [None, SERVING])
@pytest.mark.parametrize("method", ["ssca", "saa"])
def test_stations_far_apart_give_the_sum_of_the_single_cells(near, method, serving):
    H = near * (1e-6 + OWN)
    both = thp.solve(H[:48], method=method, chains=2, stations=2, serving=serving).rates(H[48:]).sum()
    cells = H[:, :2, :8], H[:, 2:, 8:]
    alone = sum(thp.solve(cell[:48], method=method, chains=2).rates(cell[48:]).sum() for cell in cells)
    assert both == pytest.approx(alone, rel=0.01)


@pytest.mark.parametrize("method", [SlnrMax(), Jsdm(), DigitalRzf()])
def test_a_baseline_in_far_cells_is_that_of_each_cell(near, method):
    H = near * (1e-6 + OWN)
    (both,) = outcomes(H, [method], SumRate(), 2, stations=2, cooperation="none")
    alone = [outcomes(cell, [method], SumRate(), 2)[0].user_rates for cell in (H[:, :2, :8], H[:, 2:, 8:])]
    assert (both.status, both.violation) == ("ok", None)
    assert both.user_rates.sum() == pytest.approx(np.sum(alone), rel=0.01)


def test_a_baseline_of_joint_stations_keeps_the_budgets_or_is_marked(near):
    *slow, per_frame = outcomes(near, [SlnrMax(), Jsdm(), DigitalZf()], SumRate(), 2, stations=2)
    for outcome in slow:
        design = outcome.design
        assert (outcome.status, outcome.violation) == ("ok", None)
        assert (
            9.9 < station_powers(rzf_beams(near[:48], design.precoder, design.p, design.alpha)).max() <= 10.01
        )
    excess = station_powers(rzf_beams(near[48:], np.eye(16), np.full(4, 5), 0)).max() / 10 - 1
    assert per_frame.excess == pytest.approx(excess) and "a limit is broken" in per_frame.violation


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"stations": 3}, "the 16 antennas of H do not divide among 3 stations"),
        ({"serving": [0, 0, 0, 1]}, "more users than its RF chains can serve"),
        ({"chains": 1}, r"must be at least the number of users \(K=4\)"),
        ({"serving": [0, 0, 1, 2]}, "serving must give each user's station, from 0 to 1"),
        ({"serving": [0, 1]}, r"serving must have shape \(K,\) = \(4,\)"),
        ({"serving": SERVING, "link": "wmmse"}, "they do not cooperate"),
        ({"rf": "dynamic_subarrays"}, "those of one station"),
    ],
)
def test_stations_that_cannot_work_are_refused(near, keys, words):
    with pytest.raises(ValueError, match=words):
        thp.solve(near, **{"chains": 2, "stations": 2} | keys)
