"""Rays and samples of several base stations."""

import shutil

import numpy as np
import pytest

import thp
from thp.channels import File, Paths

# The gain in dB of the one ray from each station to each of four users. Nobody reaches user 1.
GAINS_DB = np.array([[-80, np.nan, -90, np.nan], [-100, np.nan, -70, -85]])
AZIMUTHS = np.array([[10.0, 0, 20, 0], [-30, 0, -40, 50]])
SIZES = thp.Sizes(4, 3, 4, 2, stations=2)


def write_csv(path, rows, header="user,power_db,azimuth_deg,line_of_sight"):
    path.write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]))
    return path


def v3_users(b, users):
    rays = ([0, 0, GAINS_DB[b, k] + 30, 0, 90, AZIMUTHS[b, k], 90, 1] for k in users)
    return {"channels": [{"p": np.zeros((0, 0)) if np.isnan(ray[2]) else np.c_[ray]} for ray in rays]}


@pytest.fixture
def forms(tmp_path, savers):
    """The same rays in each form, as the keys that read them."""
    rows = [(b, k, GAINS_DB[b, k], AZIMUTHS[b, k], 1) for b, k in np.argwhere(GAINS_DB < 0)]
    write_csv(tmp_path / "both.csv", rows, "bs,user,power_db,azimuth_deg,line_of_sight")
    (v3 := tmp_path / "v3").mkdir()
    (v4 := tmp_path / "v4").mkdir()
    savers["v5"](v3 / "params.mat", {"transmit_power": np.array([[30.0]])})
    for b in range(2):
        write_csv(tmp_path / f"{b}.csv", [row[1:] for row in rows[::-1] if row[0] == b])
        for first, end in [(0, 4)] if b else [(0, 1), (1, 2), (2, 4)]:  # one file has only a blocked user
            savers["v5"](v3 / f"BS{b + 1}_UE_{first}-{end}.mat", v3_users(b, range(first, end)))
        arrays = {"power": GAINS_DB[b], "aod_az": AZIMUTHS[b], "aod_el": np.full(4, 90), "inter": np.zeros(4)}
        for key, values in arrays.items():
            np.save(v4 / f"{key}_t001_tx00{b}_r000.npy", values[:, None])
    a, shape = np.nan_to_num(10 ** (GAINS_DB.T / 20)) + 0j, (4, 2, 1)
    angles = {"phi_t": np.deg2rad(AZIMUTHS.T)[..., None], "theta_t": np.full(shape, np.pi / 2)}
    sight = {"tau": np.zeros(shape), "interactions": np.zeros((1, *shape))}
    np.savez(tmp_path / "rt.npz", a=a.reshape(4, 1, 2, 1, 1), **angles, **sight)
    links = [v4 / f"power_t001_tx00{b}_r000.npy" for b in range(2)]
    lists = {"csv": [tmp_path / "0.csv", tmp_path / "1.csv"], "links": links}
    lists |= {"v3 files": [v3 / "BS1_*", v3 / "BS2_UE_0-4.mat"], "mixed": [tmp_path / "0.csv", links[1]]}
    picked = {
        name: {"path": tmp_path / name, "pick": {"b": [0, 1]}} for name in ("both.csv", "v3", "v4", "rt.npz")
    }
    return {name: {"path": paths} for name, paths in lists.items()} | picked


def by_user(channel):
    """One frame (K, B, M), with the users in the order of their azimuths at the second station."""
    assert channel.survey(SIZES, True).sizes == SIZES
    H = channel.draw(SIZES, 0).train[0].reshape(3, 2, 4)
    return H[np.argsort(-np.angle(H[:, 1, 1] / H[:, 1, 0]))]


def test_a_user_is_the_same_at_each_station_in_every_form(forms):
    amplitudes = np.nan_to_num(10 ** (GAINS_DB.T[[2, 0, 3]] / 20))[..., None]
    response = np.exp(-1j * np.pi * np.sin(np.deg2rad(AZIMUTHS.T[[2, 0, 3]]))[..., None] * np.arange(4))
    for name, keys in forms.items():
        channel = Paths(**keys, normalise="none")
        H = by_user(channel)
        np.testing.assert_allclose(
            H * np.exp(-1j * np.angle(H[..., :1])), amplitudes * response, err_msg=name
        )
        survey = channel.survey(thp.Sizes(4, 8, 4, 2), False)
        assert survey.sizes == SIZES and survey.gain == pytest.approx(np.mean(amplitudes**2))
        assert "never drawn" not in survey.description
        assert any("lacks 1 of the 3 users" in text for text in survey.warnings) == (name in ("csv", "mixed"))


@pytest.mark.parametrize(("normalise", "axes"), [("mean", None), ("per_user", (1, 2))])
def test_scaling_keeps_the_gains_between_stations(forms, normalise, axes):
    true = by_user(Paths(**forms["csv"], normalise="none"))
    scaled = true / np.sqrt(np.mean(np.abs(true) ** 2, axis=axes, keepdims=True))
    np.testing.assert_allclose(by_user(Paths(**forms["csv"], normalise=normalise)), scaled)


def test_all_stations_files_can_move(forms, tmp_path):
    channel = Paths(**forms["v3"])
    before, copies = (
        by_user(channel),
        {file: tmp_path / f"copy{n}" for n, file in enumerate(channel.inputs())},
    )
    for file, copy in copies.items():
        shutil.move(file, copy)
    np.testing.assert_array_equal(by_user(channel.relocated(copies)), before)


def test_files_that_disagree_are_refused(forms, tmp_path, savers):
    savers["v5"](tmp_path / "BS3_UE_4-8.mat", v3_users(1, range(4)))
    savers["v5"](tmp_path / "unscaled.mat", v3_users(1, range(4)))
    write_csv(tmp_path / "names.csv", [("Ada", -80, 10, 1)])
    for keys, words in [
        ({"path": ["v3/BS1_UE_0-1.mat", "v3/BS2_UE_0-4.mat"]}, r"0-1.mat\) has 1, station 1 .* has 4"),
        ({"path": ["v3/BS2_UE_0-4.mat", "BS3_UE_4-8.mat"]}, "from UE_0 on and the users from UE_4 on"),
        (
            {"path": ["v3/BS2_UE_0-4.mat", "unscaled.mat"]},
            "params.mat .* so that the stations' gains compare",
        ),
        ({"path": ["v3/BS2_UE_0-4.mat", "names.csv"]}, "must number its users from 0 to 3"),
        ({"path": ["0.csv", "names.csv"]}, "no user of station 0 .* is in another file"),
        ({"path": ["0.csv", "1.csv"], "subcarriers": 2}, r"station 0 \(0.csv\), which has no delays"),
        ({"path": ["0.csv"]}, "1 base station.*not of system.stations=2"),
        ({"path": ["0.csv", "1.csv"], "pick": {"b": [0, 0]}}, "make only one a list"),
        ({"path": []}, "path must name"),
    ]:
        with pytest.raises(ValueError, match=words):
            Paths(**keys | {"path": [tmp_path / name for name in keys["path"]]}).survey(SIZES, True)


@pytest.fixture
def samples():
    """(T, K, B, M), with more users than one station has antennas, and a weak second station."""
    return np.random.default_rng(0).normal(size=(6, 5, 2, 8)).view(complex) * [[1], [1e-3]]


@pytest.mark.parametrize("axes", ["TKBM", "BTKM", "MBKT", "TKMB", "TKM"])
def test_samples_come_station_by_station_wherever_the_axis_is(tmp_path, samples, axes):
    H = samples.reshape(6, 5, 8)
    np.save(tmp_path / "H.npy", np.einsum(f"TKBM->{axes}", samples) if "B" in axes else H)
    channel = File(path=tmp_path / "H.npy", axes=axes)
    survey = channel.survey(thp.Sizes(64, 8, 6, 3, stations=1 if "B" in axes else 2), False)
    assert survey.sizes == thp.Sizes(4, 5, 6, 3, stations=2)
    assert ("at each of 2 base stations" if "B" in axes else "into 2 stations of 4") in survey.description
    np.testing.assert_allclose(channel.draw(survey.sizes, 0).score, H[3:] / np.sqrt(np.mean(np.abs(H) ** 2)))


def test_stations_in_cells_get_errors_that_follow_their_gains(nested, samples):
    path = nested(
        data=[
            {"user": [{"channel": H.T[None]} for H in station]} for station in samples.transpose(2, 1, 0, 3)
        ]
    )
    keys = {"variable": "data/*/user/*/channel", "axes": "BKNMT", "normalise": "none"}
    frames = thp.draw(File(path=path, **keys, estimation_error_db=-20), frames=6, train=5)
    np.testing.assert_allclose(frames.train, samples[:5].reshape(5, 5, 8))
    errors = np.abs(frames.observed - frames.train).reshape(25, 2, 4) ** 2
    np.testing.assert_allclose(errors.mean((0, 2)), [2e-2, 2e-8], rtol=0.4)


@pytest.mark.parametrize(
    ("axes", "stations", "words"),
    [("TKBM", 4, "the axis B decides it"), ("TKMM", 3, "must divide evenly"), ("TKbM", 2, "a capital B")],
)
def test_samples_that_do_not_fit_the_stations_are_refused(tmp_path, samples, axes, stations, words):
    np.save(tmp_path / "H.npy", samples)
    with pytest.raises(ValueError, match=f"disagrees with system.stations={stations}: .*{words}"):
        thp.draw(File(path=tmp_path / "H.npy", axes=axes), users=2, stations=stations)
