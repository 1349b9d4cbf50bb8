"""Path loss and noise, against ns-3's test values and against sums worked by hand."""

import numpy as np
import pytest
from scipy.stats import kstest, norm

import thp
from thp.channels import Cdl, File, Geometric, Paths
from thp.channels.path_loss import CELLS

SIZES = thp.Sizes(4, 2, 6, 3)
FAR = [10, 100, 1000, 5000]


@pytest.mark.parametrize(
    ("name", "metres", "free", "blocked"),
    [
        ("uma", FAR, [72.9380, 86.2362, 109.7252, 137.6794], [82.5131, 106.1356, 144.7641, 172.0753]),
        ("umi", FAR, [69.8591, 88.4122, 119.3114, 147.2696], [76.7563, 107.9432, 143.1886, 167.8617]),
        ("rma", FAR[:3], [77.3784, 87.2965, 108.5577], [77.3784, 95.7718, 133.5223]),
        (
            "inh",
            [1, 10, 50, 100],
            [50.8072, 63.7630, 75.7750, 80.9802],
            [50.8072, 73.1894, 99.7824, 111.3062],
        ),
    ],
)
def test_the_losses_are_those_of_ns3(name, metres, free, blocked):
    cell, ground = CELLS[name](5, None, None), np.array(metres, float)
    assert cell.loss_db(ground, True) == pytest.approx(free, abs=0.05)
    assert cell.loss_db(ground, False) == pytest.approx(blocked, abs=0.05)


def test_past_the_rural_breakpoint_the_loss_is_steeper_and_the_shadowing_wider():
    cell, ground = CELLS["rma"](0.7, None, None), np.array([760.0, 780, 2000, 4000])  # the break is at 770 m
    loss = cell.loss_db(ground, True)
    assert 0 < loss[1] - loss[0] < 0.5 and loss[3] - loss[2] == pytest.approx(40 * np.log10(2), abs=0.01)
    assert cell.shadowing_db(ground, True).tolist() == [4, 6, 6, 6]


@pytest.mark.parametrize(
    ("name", "share", "free", "blocked"),
    [
        ("uma", 0.348, (86.24, 4), (106.14, 6)),
        ("umi", 0.231, (88.41, 4), (107.94, 7.82)),
        ("rma", 0.914, (87.30, 4), (95.77, 8)),
        ("inh", 0.424, (80.98, 3), (111.31, 8.03)),
    ],
)
def test_the_losses_at_100_m_are_a_mixture_of_two_normal_laws(name, share, free, blocked):
    cell, rng = CELLS[name](5, 100, 100), np.random.default_rng(0)
    losses = -10 * np.log10([cell.draw_gain(rng) for _ in range(3000)])
    fit = kstest(losses, lambda x: share * norm.cdf(x, *free) + (1 - share) * norm.cdf(x, *blocked))
    assert fit.pvalue > 0.01


def test_users_are_uniform_over_the_area_and_the_survey_knows_their_mean_gain():
    channel = Geometric(path_loss="inh", carrier_ghz=5, min_distance_m=1, radius_m=5, noise_figure_db=7)
    area = np.random.default_rng(0).uniform(-5, 5, (2, 200_000))
    ground = np.hypot(*area)[(np.hypot(*area) > 1) & (np.hypot(*area) < 5)]
    gain_db = -(32.4 + 17.3 * np.log10(np.hypot(ground, 1.5)) + 20 * np.log10(5))  # all have a line of sight
    expected = np.mean(10 ** (gain_db / 10)) * np.exp((0.3 * np.log(10)) ** 2 / 2) / 10 ** (-9.399)
    assert channel.survey(SIZES, True).gain == pytest.approx(expected, rel=0.01)
    H = channel.draw(thp.Sizes(1, 1500, 41, 40), 0).train
    assert np.mean(np.abs(H) ** 2) == pytest.approx(expected, rel=0.1)


@pytest.mark.parametrize("model", [Geometric, Cdl])
def test_path_loss_replaces_the_gain_range_and_keeps_the_rays(model):
    keys = {"path_loss": "umi", "carrier_ghz": 28}
    H = model(**keys, gain_range_db=0).draw(SIZES, 0).score
    np.testing.assert_allclose(model(**keys, gain_range_db=40).draw(SIZES, 0).score, H)
    ratio = H / model().draw(SIZES, 0).score
    np.testing.assert_allclose(ratio, np.broadcast_to(np.abs(ratio[:1, :, :1]), H.shape))


@pytest.mark.parametrize("kind", ["geometric", "paths", "file"])
def test_the_noise_figure_divides_every_array_by_the_noise(tmp_path, kind):
    (tmp_path / "rays.csv").write_text("user,power_db,azimuth_deg\na,-80,20\nb,-90,-30")
    np.save(tmp_path / "H.npy", 1e-5 * Geometric().draw(thp.Sizes(4, 2, 7, 6), 0).train)
    model, keys = {
        "geometric": (Geometric, {"path_loss": "uma", "carrier_ghz": 3.5}),
        "paths": (Paths, {"path": tmp_path / "rays.csv", "normalise": "none"}),
        "file": (File, {"path": tmp_path / "H.npy", "normalise": "none"}),
    }[kind]
    keys |= {"bandwidth_mhz": 100, "estimation_error_db": -10}
    plain, real = model(**keys), model(**keys, noise_figure_db=4)
    assert (plain._noise_dbm, real._noise_dbm, real.bandwidth_mhz) == (None, -90, 100)
    assert real.survey(SIZES, True).gain == pytest.approx(1e9 * plain.survey(SIZES, True).gain)
    assert (
        "-174 dBm/Hz + 80.0 dB for 100 MHz + 4 dB noise figure = -90.0"
        in real.survey(SIZES, True).description
    )
    for name in "train", "score", "observed":
        before, after = (getattr(channel.draw(SIZES, 0), name) for channel in (plain, real))
        np.testing.assert_allclose(after, 10**4.5 * before)
    if kind != "geometric":
        with pytest.raises(ValueError, match="normalise=none"):
            model(path=keys["path"], noise_figure_db=4)


def test_the_budget_is_printed_and_half_a_budget_is_warned_of():
    keys = {"path_loss": "umi", "carrier_ghz": 5, "bandwidth_mhz": 100}
    survey = Geometric(**keys, noise_figure_db=4).survey(SIZES, True)
    assert (
        "At 100 m, 23% have a line of sight, and the loss is 88.4 dB (shadowing 4 dB)" in survey.description
    )
    assert "31.6 dB with a line of sight and 12.1 dB without" in survey.description and not survey.warnings
    for half in keys, {"noise_figure_db": 4}, {"radius_m": 50}:
        assert "without channel." in Geometric(**half).survey(SIZES, True).warnings[0]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"path_loss": "city"}, "path_loss must be one of uma, umi, rma, inh"),
        ({"carrier_ghz": None}, "needs the carrier"),
        ({"carrier_ghz": 140}, "carrier_ghz must be from 0.5 to 100"),
        ({"path_loss": "rma", "carrier_ghz": 39}, "carrier_ghz must be from 0.5 to 30"),
        ({"radius_m": 6000}, "radius_m must be from 10 to 5000"),
        ({"min_distance_m": 5}, "min_distance_m must be from 10"),
        ({"path_loss": "inh", "radius_m": 200}, "radius_m must be from 0 to 149.99"),
        ({"radius_m": 20}, r"radius_m \(20\) must be at least channel.min_distance_m \(35\)"),
        ({"noise_figure_db": -1}, "noise_figure_db must be at least 0"),
    ],
)
def test_what_the_standard_does_not_cover_is_refused(keys, words):
    with pytest.raises(ValueError, match=words):
        Geometric(**{"path_loss": "uma", "carrier_ghz": 3.5} | keys)
