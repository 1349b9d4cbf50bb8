"""Users with several antennas, new fading on the same rays, and the published geometric settings."""

import pickle
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

import thp
from thp.channels import Cdl, File, Geometric, Paths

SIZES = thp.Sizes(antennas=6, users=2, frames=9, train=4, user_antennas=4)
H = np.random.default_rng(0).standard_normal((9, 2, 4, 6, 2)) @ [1, 1j]
UNIFORM = {"equal_powers": True, "redraw_angles": True, "sector_deg": 360, "gain_range_db": 0}


def whole(frames):
    return np.concatenate([frames.train, frames.score])


def response(rows, columns, spacing, azimuth, zenith):
    azimuth, zenith = np.deg2rad(azimuth), np.deg2rad(zenith)
    across = np.exp(-2j * np.pi * spacing * np.arange(columns) * np.sin(zenith) * np.sin(azimuth))
    return np.kron(np.exp(-2j * np.pi * spacing * np.arange(rows) * np.cos(zenith)), across)


@pytest.mark.parametrize("model", [Geometric, Cdl])
@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"rows": 2, "order": "columns", "conjugate": True, "subcarriers": 3, "carrier_ghz": 0.1},
        {"drift_deg": 20, "delay_frames": 6, "correlation": 0.9, "subcarriers": 2, "user_rows": 2, "rows": 3},
    ],
)
def test_a_users_first_antenna_gets_the_channel_of_a_user_with_one(monkeypatch, model, keys):
    monkeypatch.setattr("thp.channels.rays.CHUNK", 100)
    many, one = (model(**keys).draw(replace(SIZES, user_antennas=N), 1) for N in (4, 1))
    assert many.score.shape == (*one.score.shape[:-1], 4, 6)
    np.testing.assert_allclose(whole(many)[..., 0, :], whole(one), atol=1e-12)
    np.testing.assert_allclose(many.observed_score()[..., 0, :], one.observed_score(), atol=1e-12)


def test_one_ray_is_the_outer_product_of_two_responses_that_drift_and_squint(tmp_path):
    header = "user,power_db,azimuth_deg,zenith_deg,delay_ns,arrival_azimuth_deg,arrival_zenith_deg"
    (tmp_path / "ray.csv").write_text(f"{header}\n1,0,20,100,5,-50,70")
    keys = {"rows": 2, "user_rows": 2, "user_spacing": 0.3, "subcarriers": 2, "carrier_ghz": 0.1}
    frames = whole(Paths(path=tmp_path / "ray.csv", drift_deg=9, **keys).draw(replace(SIZES, users=1), 0))
    last = frames[8, 1, 0] / frames[8, 1, 0, 0, 0]  # 5 MHz above the carrier, and turned by 8 degrees
    either_way = (
        np.outer(response(2, 2, 0.3 * 1.05, -50 + turn, 70), response(2, 3, 0.5 * 1.05, 20 + turn, 100))
        for turn in (-8, 8)
    )
    assert any(np.allclose(last, expected) for expected in either_way)


@pytest.mark.parametrize(
    "keys", [{"order": "columns", "row_spacing": -0.5}, {}], ids=["Sionna RT", "DeepMIMO"]
)
def test_the_other_tools_treat_both_ends_of_a_ray_alike(tmp_path, keys):
    (tmp_path / "ray.csv").write_text(
        "user,power_db,azimuth_deg,zenith_deg,arrival_azimuth_deg,arrival_zenith_deg\n1,0,25,115,25,115"
    )
    channel = Paths(path=tmp_path / "ray.csv", rows=2, user_rows=2, conjugate=True, **keys)
    matrix = channel.draw(thp.Sizes(6, 1, 2, 1, 6), 0).train[0, 0]
    np.testing.assert_allclose(matrix, matrix.T)


def test_geometric_arrivals_have_their_own_spread_and_direction():
    for spread, expected in (None, 30), (5, 5):
        users = Geometric(sector_deg=0, arrival_spread_deg=spread).rays(500, 0)
        assert np.std([rays.arrival_azimuth_deg for rays in users]) == pytest.approx(expected, rel=0.06)
    users = Geometric(spread_deg=0, arrival_spread_deg=0).rays(500, 0)
    ends = np.array([(rays.azimuth_deg[0], rays.arrival_azimuth_deg[0]) for rays in users]).T
    assert np.cov(ends) / 1200 == pytest.approx(np.eye(2), abs=0.12)


def test_the_mean_elevation_turns_planar_arrays_and_leaves_linear_ones_on_the_horizon():
    keys = {"mean_elevation_deg": -20, "elevation_sector_deg": 0, "spread_deg": 0, "arrival_spread_deg": 0}
    for clusters in None, 2:
        for rows, zenith in (2, 110), (1, 90):
            (rays,) = Geometric(rows=rows, user_rows=rows, clusters=clusters, **keys).rays(1, 0)
            assert {*rays.zenith_deg, *rays.arrival_zenith_deg} == {zenith}


def test_cdl_arrivals_lie_about_the_tables_angles():
    (rays,) = Cdl(model="D").rays(1, 0)
    azimuth, zenith = rays.arrival_azimuth_deg % 360, rays.arrival_zenith_deg
    assert (azimuth[0], zenith[0]) == pytest.approx((180, 81.5))
    second = slice(21, 41)
    assert (azimuth[second].mean(), zenith[second].mean()) == pytest.approx((89.2, 86.9))
    assert (azimuth[second].std(), zenith[second].std()) == pytest.approx((8, 3), rel=1e-3)


def test_the_error_follows_each_users_gain():
    frames = thp.draw(Geometric(estimation_error_db=-10), 8, 3, 301, 300, user_antennas=4)
    error, gain = (np.mean(np.abs(A) ** 2, (0, 2, 3)) for A in (frames.observed - frames.train, frames.train))
    assert error / gain == pytest.approx(0.1, rel=0.05)


@pytest.mark.parametrize("keys", [{}, {"drift_deg": 30}, {"redraw_angles": True, "clusters": 1}])
@pytest.mark.parametrize("N", [1, 2])
def test_refading_changes_nothing_but_the_gains(keys, N):
    frames = thp.draw(Geometric(paths=1, gain_range_db=0, **keys), 4, 2, 300, 100, user_antennas=N)
    train, score = pickle.loads(pickle.dumps(frames)).refade(np.random.default_rng(0))
    assert (train.shape, score.shape) == (frames.train.shape, frames.score.shape)
    old, new = whole(frames).reshape(600, -1), np.concatenate([train, score]).reshape(600, -1)
    np.testing.assert_allclose(new / new[:, :1], old / old[:, :1])
    assert np.mean(np.abs(new) ** 2) == pytest.approx(1, abs=0.15) and abs(np.mean(new * old.conj())) < 0.15


def test_redrawn_angles_are_new_in_each_frame_but_keep_the_gain_and_the_past():
    frames = Geometric(paths=1, redraw_angles=True, delay_frames=2).draw(thp.Sizes(2, 2, 501, 500), 0)
    steps = frames.train[:, 0, 1] / frames.train[:, 0, 0]
    assert len(np.unique(steps.round(9))) == 500 and "two-timescale" in frames.warning
    assert np.array_equal(frames.observed[2:], frames.train[:-2])
    gains = [rays.power.sum() for rays in Geometric().rays(2, 0)]
    assert np.mean(np.abs(frames.train) ** 2, (0, 2)) == pytest.approx(gains, rel=0.15)


@pytest.mark.parametrize(
    ("keys", "M", "N", "streams", "published", "tolerance"),
    [
        (
            {"clusters": 5, "paths": 10, "arrival_spread_deg": 10, "rows": 12, "user_rows": 6},
            144,
            36,
            4,
            31.2,
            0.4,
        ),
        ({"clusters": 15, "paths": 1}, 64, 16, 6, 26.7, 0.6),
    ],
    ids=["Yu et al.", "Sohrabi and Yu"],
)
def test_the_published_channels_give_the_published_digital_rates(keys, M, N, streams, published, tolerance):
    channel = Geometric(**UNIFORM, elevation_sector_deg=180, **keys)
    values = np.linalg.svd(thp.draw(channel, M, 1, 201, 200, user_antennas=N).train, compute_uv=False)
    rate = np.log2(1 + values[..., :streams] ** 2 / streams).sum(-1).mean()
    assert rate == pytest.approx(published, abs=tolerance)


@pytest.mark.parametrize("kind", ["rays", "drift", "file"])
def test_drawing_holds_no_second_copy(tmp_path, monkeypatch, kind):
    for module in "channels.rays", "io.sample_files":
        monkeypatch.setattr(f"thp.{module}.CHUNK", 2**13)
    sizes = thp.Sizes(32, 2, 400, 80, 32)
    np.save(tmp_path / "H.npy", np.ones((400, 2, 32, 32), np.complex64))
    channel = (
        File(path=tmp_path / "H.npy", axes="TKNM")
        if kind == "file"
        else Geometric(drift_deg=5 * (kind == "drift"))
    )
    tracemalloc.start()
    frames = channel.draw(sizes, 0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.3 * (frames.train.nbytes + frames.score.nbytes)


@pytest.mark.parametrize(
    ("array", "axes"),
    [
        (H, "TKNM"),
        (H.transpose(2, 3, 1, 0), "NMKT"),
        (H.reshape(9, 2, 2, 2, 6), "TKNNM"),
        (np.stack([H.real, H.imag], -1), "TKNMR"),
        (np.stack([H / 4, 3 * H / 4], -1)[:, :, :, None, :, :, None], "TKNbMPt"),
        (H.transpose(0, 3, 1, 2)[:, None, ..., None, None], "TbMKNtF"),
    ],
)
def test_a_file_decides_the_users_antennas(tmp_path, array, axes):
    np.save(tmp_path / "H.npy", array)
    channel = File(path=tmp_path / "H.npy", axes=axes)
    survey = channel.survey(replace(SIZES, user_antennas=1), False)
    assert survey.sizes == SIZES and "2 users with 4 antennas each, 6 antennas" in survey.description
    frames = channel.draw(SIZES, 0)
    np.testing.assert_allclose(whole(frames), H / np.sqrt(np.mean(np.abs(H) ** 2)))
    assert frames.refade is None


def test_one_file_a_user_with_subcarriers(tmp_path):
    wide = np.stack([H, 2j * H], 1)
    for k in range(2):
        np.save(tmp_path / f"user{k}.npy", wide[:, :, k])
    channel = File(path=tmp_path / "user*.npy", axes="TFNM", normalise="none", delay_frames=1)
    frames = channel.draw(channel.survey(SIZES, True).sizes, 0)
    assert np.array_equal(whole(frames), wide) and np.array_equal(frames.observed_score(), wide[3:8])


def test_sizes_that_cannot_be_delivered_are_refused(tmp_path):
    class Released(Geometric):
        def draw(self, sizes, seed):
            return super().draw(sizes, seed)

    np.save(path := tmp_path / "H.npy", H)
    for channel, words in [
        (File(path=path, axes="TKNM"), "4 antennas each.*disagrees with system.user_antennas=2"),
        (File(path=path, axes="TKaM"), "(?s)TKaM has no N.*channel.axes=TKNM"),
        (Geometric(user_rows=3), r"user_rows \(3\) must divide"),
        (Released(), "multi_antenna"),
    ]:
        with pytest.raises(ValueError, match=words):
            thp.draw(channel, user_antennas=2)
    with pytest.raises(ValueError, match="entries, and the limit"):
        thp.draw(antennas=256, user_antennas=512)


@pytest.mark.parametrize(
    ("columns", "cells", "words"),
    [
        ("aoa_deg", "10", "has no arrival angles"),
        ("arrival_azimuth_deg", "999", "line 2: arrival_azimuth_deg is '999'"),
        ("arrival_azimuth_deg,arrival_elevation_deg", "10,5", "elevation_deg but no arrival_zenith_deg"),
        ("arrival_azimuth_deg,zoa", "10,80", "zoa but no arrival_zenith_deg"),
    ],
)
def test_missing_or_faulty_arrivals_stop_only_users_with_several_antennas(tmp_path, columns, cells, words):
    (tmp_path / "ray.csv").write_text(f"user,power_db,azimuth_deg,{columns}\n1,0,20,{cells}")
    assert thp.draw(Paths(path=tmp_path / "ray.csv")).train.shape == (200, 1, 64)
    with pytest.raises(ValueError, match=f"{words}.*system.user_antennas=2"):
        thp.draw(Paths(path=tmp_path / "ray.csv"), user_antennas=2)
