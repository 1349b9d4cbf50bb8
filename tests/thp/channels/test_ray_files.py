"""Rays as DeepMIMO and Sionna RT save them, against the same rays in a CSV."""

import pickle
import shutil

import numpy as np
import pytest
from scipy.io import savemat

from thp.channels import Paths
from thp.channels.base import Sizes

SIZES = Sizes(antennas=4, users=3, frames=4, train=2, user_antennas=4)
THERE = np.arange(3) < np.array([3, 0, 1, 2])[:, None]  # the second user is blocked
DIRECT = THERE & (np.arange(3) == 0)
GAIN, AZIMUTH, ZENITH, DELAY = (
    np.random.default_rng(0)
    .uniform([-95, -70, 80, 1e-7], [-80, 70, 110, 1e-6], (*THERE.shape, 4))
    .transpose(2, 0, 1)
)
ARRIVAL = AZIMUTH / 2 + 100, 180 - ZENITH


def frames(path, **keys):
    channel = Paths(path=path, rows=2, user_rows=2, subcarriers=2, normalise="none", **keys)
    return channel.draw(channel.survey(SIZES, True).sizes, 0).score


@pytest.fixture
def expected(tmp_path):
    table = np.stack([np.indices(THERE.shape)[0], GAIN, AZIMUTH, ZENITH, DELAY * 1e9, DIRECT, *ARRIVAL], -1)[
        THERE
    ]
    header = "user,power_db,azimuth_deg,zenith_deg,delay_ns,line_of_sight"
    header += ",arrival_azimuth_deg,arrival_zenith_deg"
    np.savetxt(tmp_path / "twin.csv", table, delimiter=",", header=header, comments="")
    return pytest.approx(frames(tmp_path / "twin.csv"), rel=1e-9, abs=0)


def v3_users(sent_dbm):
    rays = np.stack([0 * GAIN, DELAY, GAIN + sent_dbm, *ARRIVAL, AZIMUTH, ZENITH, DIRECT], 1)
    return [{"p": user[:, there]} for user, there in zip(rays, THERE, strict=True)]


@pytest.fixture
def v3(tmp_path, savers):
    (folder := tmp_path / "v3").mkdir()
    savemat(folder / "params.mat", {"transmit_power": 23.0})
    files = {"BS2_UE_0-4": v3_users(0), "BS10_UE_0-2": v3_users(23)[:2], "BS10_UE_2-4": v3_users(23)[2:]}
    for name, users in files.items():
        savers["v5"](folder / f"{name}.mat", {"channels": users})
    return folder


@pytest.fixture
def v4(tmp_path):
    (folder := tmp_path / "v4").mkdir()
    arrays = {"power": GAIN, "aod_az": AZIMUTH, "aod_el": ZENITH, "delay": DELAY, "inter": 11.0 * ~DIRECT}
    arrays["aoa_az"], arrays["aoa_el"] = ARRIVAL
    for key, values in arrays.items():
        padded = np.where(THERE, values, np.nan)
        savemat(folder / f"{key}_t001_tx000_r001.mat", {key: padded[::-1]})
        np.savez(folder / f"{key}_t001_tx001_r000.npz", **{key: padded[:1]})
        np.savez(folder / f"{key}_t001_tx001_r001.npz", **{key: padded})
    return folder


@pytest.mark.parametrize(("version", "second"), [("v3", "BS10"), ("v4", "t001_tx001")])
def test_a_scenario_needs_its_base_station_picked_and_can_move(request, expected, version, second):
    folder = request.getfixturevalue(version)
    for pick in None, {"b": 2}:
        with pytest.raises(ValueError, match=f"(?s)2 base stations.*pick={{b:1}}'\n +This picks {second}"):
            Paths(path=folder, pick=pick)
    assert frames(folder, pick={"b": 1}) == expected
    channel = Paths(path=folder, pick={"b": 1}, rows=2, user_rows=2, subcarriers=2, normalise="none")
    assert "1 of its 4 users have no rays" in channel.survey(SIZES, True).description
    copies = {file: shutil.move(file, folder.parent / str(n)) for n, file in enumerate(channel.inputs())}
    assert pickle.loads(pickle.dumps(channel)).relocated(copies).draw(SIZES, 0).score == expected


def test_a_file_of_v4_stands_for_its_link_and_receivers_can_be_picked(v4, expected):
    assert frames(v4 / "delay_t001_tx001_r001.npz") == expected
    assert Paths(path=v4, pick={"b": 1, "r": 0}).survey(SIZES, False).sizes.users == 1
    (v4 / "aod_el_t001_tx001_r001.npz").unlink()
    with pytest.raises(ValueError, match="no file aod_el_t001_tx001_r001"):
        Paths(path=v4, pick={"b": 1})


def test_a_dynamic_scenario_of_v3_keeps_its_parameters_above_the_scenes(v3, expected):
    (scene := v3 / "scene_12").mkdir()
    for file in v3.glob("BS10*"):
        file.rename(scene / file.name)
    assert frames(scene) == expected


def test_v3_is_known_by_its_content_but_its_scale_is_not_guessed(nested):
    path = nested(channels=v3_users(30))
    assert "3 users, 6 rays" in Paths(path=path).survey(SIZES, True).description
    with pytest.raises(ValueError, match=r"params\.mat.*normalise=none"):
        frames(path)


def sionna(form):
    """Two transmitters, of which the second has our rays, and arrays of 2 and 3 antennas."""
    geometry = {
        "tau": np.where(THERE, DELAY, -1),
        "phi_t": np.deg2rad(AZIMUTH),
        "theta_t": np.deg2rad(ZENITH),
        "phi_r": np.deg2rad(ARRIVAL[0]),
        "theta_r": np.deg2rad(ARRIVAL[1]),
    }
    geometry = {name: np.stack([values[::-1], values], 1) for name, values in geometry.items()}
    a = np.stack([1 + 0 * GAIN, 1j * 10 ** (GAIN / 20)], 1)[:, None, :, None] * np.ones((2, 1, 3, 1))
    if form == "before version 1":
        arrays = {name: values[None] for name, values in geometry.items()}
        return arrays | {"a": a[None, ..., None], "types": np.array([[0, 1, 1]])}
    if form == "an array of real antennas":
        geometry = {
            name: np.broadcast_to(values[:, None, :, None], a.shape) for name, values in geometry.items()
        }
    bounces = np.broadcast_to([0, 1, 1], (2, *geometry["tau"].shape))
    return geometry | {
        "interactions": bounces,
        "a": a[..., None] if form == "cir" else np.array([a.real, a.imag]),
    }


@pytest.mark.parametrize("form", ["pair", "cir", "an array of real antennas", "before version 1"])
def test_sionnas_arrays(tmp_path, expected, form):
    np.savez(path := tmp_path / "paths.npz", **sionna(form))
    assert frames(path, pick={"b": 1}) == expected
    with pytest.raises(ValueError, match="2 base stations"):
        frames(path)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda arrays: arrays.pop("phi_t"), "lacks phi_t"),
        (lambda arrays: arrays.pop("phi_r"), "no arrival angles .the arrays phi_r and theta_r"),
        (lambda arrays: arrays.update(theta_r=np.rad2deg(arrays["theta_r"])), "faulty arrival angles"),
        (lambda arrays: arrays.update(a=arrays["a"][1:]), r"a \(3, .*does not go with tau"),
        (lambda arrays: arrays.update(theta_t=np.rad2deg(arrays["theta_t"])), "zenith_deg comes to"),
        (lambda arrays: arrays.update(a=0 * arrays["a"]), "all 4 users are blocked"),
    ],
)
def test_faults_in_sionnas_arrays_are_named(tmp_path, change, cause):
    change(arrays := sionna("cir"))
    np.savez(tmp_path / "paths.npz", **arrays)
    with pytest.raises(ValueError, match=cause):
        frames(tmp_path / "paths.npz", pick={"b": 1})
