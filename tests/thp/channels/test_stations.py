"""Several base stations in the stochastic models, against geometry worked out here."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import ks_2samp, kstest

import thp
from thp.channels import Cdl, Geometric
from thp.channels.base import Survey
from thp.channels.sector import layout

STREET = {"path_loss": "umi", "carrier_ghz": 28}
SIZES = thp.Sizes(4, 3, 6, 3, stations=2)


def nearest_images(places):
    """(K, B, 2): from the nearest of each station's nine copies to each user."""
    shifts = np.array(list(itertools.product((-1, 0, 1), repeat=2))) * places.size
    ways = places.users[:, None, None] - places.stations[:, None] - shifts
    return np.take_along_axis(ways, np.linalg.norm(ways, axis=3).argmin(2)[..., None, None], 2)[:, :, 0]


def gains(channel, users, stations, frames=30):
    H = channel.draw(thp.Sizes(1, users, frames + 1, frames, stations=stations), 0).train
    return np.mean(np.abs(H) ** 2, axis=0)


@pytest.mark.parametrize(("stations", "shape"), [(2, (2, 1)), (6, (3, 2)), (7, (7, 1)), (16, (4, 4))])
def test_users_fill_the_area_evenly_and_keep_their_distance(stations, shape):
    sizes = replace(SIZES, users=100 * stations, stations=stations)
    places = layout(Geometric(**STREET), sizes, 0)
    assert places.size == pytest.approx(100 * 2**0.5 * np.array(shape))
    distances = np.linalg.norm(nearest_images(places), axis=2)
    assert distances.min() >= 10 and set(np.bincount(distances.argmin(1))) == {100}
    uniform = np.random.default_rng(0).uniform(0, places.size, (5000, 2))
    expected = np.linalg.norm(nearest_images(replace(places, users=uniform)), axis=2).min(1)
    assert ks_2samp(distances.min(1), expected[expected > 10]).pvalue > 0.001
    assert all(kstest(x, "uniform").pvalue > 0.001 for x in (places.users / places.size).T)
    np.testing.assert_array_equal(
        layout(Geometric(**STREET), replace(sizes, users=3), 0).users, places.users[:3]
    )


@pytest.mark.parametrize("kind", [Geometric, Cdl])
def test_each_pair_has_the_true_direction(kind):
    narrow = {"spread_deg": 0} if kind is Geometric else {"spread_scale": 0}
    channel, sizes = kind(**STREET, **narrow, rows=2), replace(SIZES, users=5, stations=6)
    H = channel.draw(sizes, 1).train[0].reshape(5, 6, 4)
    x, y = nearest_images(layout(channel, sizes, 1)).transpose(2, 0, 1)
    direct = np.sqrt(x**2 + y**2 + 8.5**2)
    np.testing.assert_allclose(H[..., 1] / H[..., 0], np.exp(-1j * np.pi * y / direct))
    np.testing.assert_allclose(H[..., 2] / H[..., 0], np.exp(1j * np.pi * 8.5 / direct))


def test_each_pair_has_its_own_shadowing_around_the_loss_of_its_distance():
    channel = Geometric(path_loss="inh", carrier_ghz=5, station_distance_m=3)  # all have a line of sight
    direct = np.hypot(
        np.linalg.norm(nearest_images(layout(channel, thp.Sizes(1, 300, 2, 1, 1, 4), 0)), axis=2), 1.5
    )
    drawn = gains(channel, 300, 4, frames=200)
    shadowing = 10 * np.log10(drawn) + 32.4 + 17.3 * np.log10(direct) + 20 * np.log10(5)
    assert kstest(shadowing.ravel(), "norm", (0, 3)).pvalue > 0.01
    assert np.abs(np.corrcoef(shadowing.T) - np.eye(4)).max() < 0.2
    survey = channel.survey(replace(SIZES, stations=4), True)
    assert survey.gain == pytest.approx(drawn.mean(), rel=0.07)
    assert "4 base stations stand 3 m apart, on a grid of 2 by 2" in survey.description


def test_far_stations_are_single_cells():
    far, single = Geometric(**STREET, station_distance_m=1e5), Geometric(**STREET)
    other, own = np.sort(gains(far, 400, 2)).T
    assert other.max() < 1e-4 * own.min()
    assert ks_2samp(own, gains(single, 400, 1)[:, 0]).pvalue > 0.01
    assert 2 * far.survey(SIZES, True).gain == pytest.approx(
        single.survey(thp.Sizes(4, 3, 6, 3), True).gain, rel=1e-3
    )
    assert "only the area within channel.radius_m" in far.survey(SIZES, True).description


def test_without_a_path_loss_the_pairs_are_independent_draws():
    drawn = 10 * np.log10(gains(Geometric(), 300, 2, frames=200))
    assert all(kstest(station, "uniform", (-10, 20)).pvalue > 0.01 for station in drawn.T)
    assert abs(np.corrcoef(drawn.T)[0, 1]) < 0.2 and layout(Geometric(), SIZES, 0) is None


@pytest.mark.parametrize("keys", [{}, {"drift_deg": 9, "correlation": 0.5}, {"redraw_angles": True}])
def test_delays_antennas_subcarriers_and_new_fading_hold_at_every_station(keys):
    channel = Geometric(**STREET, **keys, subcarriers=2, delay_frames=4)
    frames = channel.draw(replace(SIZES, frames=9, user_antennas=2), 0)
    assert frames.train.shape == frames.observed.shape == (3, 2, 3, 2, 8)
    np.testing.assert_allclose(frames.train[:, :, :, 0], channel.draw(replace(SIZES, frames=9), 0).train)
    np.testing.assert_array_equal(frames.observed_score()[1:4], frames.train)
    assert [H.shape for H in frames.refade(np.random.default_rng(0))] == [(3, 2, 3, 2, 8), (6, 2, 3, 2, 8)]


def test_errors_and_new_fading_follow_the_gain_of_each_pair():
    channel = Geometric(**STREET, station_distance_m=1e5, estimation_error_db=-10)
    frames = thp.draw(channel, antennas=4, users=3, frames=401, train=400, stations=2)
    again = frames.refade(np.random.default_rng(0))[0]
    true, error, new = (
        np.mean(np.abs(H.reshape(400, 3, 2, 4)) ** 2, axis=(0, 3))
        for H in (frames.train, frames.observed - frames.train, again)
    )
    np.testing.assert_allclose(error, 0.1 * true, rtol=0.1)
    np.testing.assert_allclose(new, true, rtol=0.25)


def test_stations_too_close_for_any_user_are_refused():
    with pytest.raises(ValueError, match="station_distance_m must be at least twice"):
        Geometric(**STREET, station_distance_m=19)
    ring = layout(Geometric(**STREET, min_distance_m=100), SIZES, 0)
    assert np.linalg.norm(nearest_images(ring), axis=2).min(1) == pytest.approx(100)
    point = Geometric(path_loss="inh", carrier_ghz=5, min_distance_m=0, radius_m=0)
    assert np.isfinite(point.draw(SIZES, 0).train).all()


class Noise(thp.Channel):
    def draw(self, sizes, seed):
        return thp.draw(antennas=sizes.antennas, users=sizes.users, frames=sizes.frames, train=sizes.train)


class Doubling:
    def draw(self, sizes, seed):
        frames = super().draw(sizes, seed)
        return thp.Frames(2 * frames.train, 2 * frames.score)


class Doubled(Doubling, Geometric):
    pass


class Reversed(Cdl):
    def rays(self, users, seed):
        return super().rays(users, seed)[::-1]


@pytest.mark.parametrize("kind", [Noise, Doubled, Reversed])
def test_a_class_that_makes_its_own_frames_has_one_station_until_its_survey_says_more(kind):
    assert kind().survey(SIZES, True).sizes == replace(SIZES, stations=1)
    with pytest.raises(ValueError, match="stations must be 1, as the survey"):
        thp.draw(kind(), stations=2)
    willing = type("Willing", (kind,), {"survey": lambda self, asked, users_given: Survey(asked)})()
    if kind is Doubled:
        np.testing.assert_array_equal(thp.draw(willing, stations=2).train, 2 * thp.draw(stations=2).train)
    else:
        with pytest.raises(ValueError, match=r"ignores Sizes\.stations|has its own rays"):
            thp.draw(willing, stations=2)


def test_a_subclass_with_its_own_scattering_serves_several_stations():
    class Narrow(Geometric):
        def scatter(self, rng):
            return replace(super().scatter(rng), azimuth_deg=np.zeros(6), arrival_azimuth_deg=None)

    ours, theirs = (
        thp.draw(c, stations=2).train for c in (Narrow(**STREET), Geometric(**STREET, spread_deg=0))
    )
    np.testing.assert_allclose(ours, theirs)
