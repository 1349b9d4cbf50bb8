"""Rays as DeepMIMO and Sionna RT save them, against the same rays in a CSV."""

import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

from thp.channels import File, Paths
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


@pytest.mark.parametrize("form", ["pair", "cir", "an array of real antennas", "before version 1"])
def test_a_ray_of_sionna_has_its_mean_power_over_the_polarisations(tmp_path, expected, form):
    arrays = sionna(form)
    amplitudes = np.sqrt([[0, 0, 3], [1, 1.5, 0.5]])[:, None, :, None]  # the first pair hears nothing
    arrays["a"] = arrays["a"] * (amplitudes[..., None] if arrays["a"].shape[-1] == 1 else amplitudes)
    np.savez(path := tmp_path / "paths.npz", **arrays)
    assert frames(path, pick={"b": 1}) == expected
    description = Paths(path=path, pick={"b": 1}).survey(SIZES, True).description
    assert "mean over all polarisations of the file's 2 x 3 antennas" in description


def test_sionnas_real_antennas_at_other_positions_number_their_paths_otherwise(tmp_path, expected):
    arrays = {name: values.copy() for name, values in sionna("an array of real antennas").items()}
    for values in arrays.values():
        values[..., 1:, :] = np.roll(values[..., 1:, :], 1, axis=-1)
    np.savez(path := tmp_path / "paths.npz", **arrays)
    assert frames(path, pick={"b": 1}) == expected


def test_a_line_of_sight_between_cross_polarised_antennas_keeps_half_its_power():
    if not (path := Path(__file__).parents[4] / "shared/data/sionna_cross.npz").exists():
        pytest.skip("the shared data is not here")
    with np.load(path) as arrays:
        delays = arrays["tau"][:, 0, 0].astype(float)  # each user's first path is its line of sight
        assert not arrays["interactions"][:, :2, 0, 0].any()
    users = Paths(path=path, normalise="none").rays(4, 0)
    direct = {
        round(rays.delay_ns[rays.line_of_sight][0]): rays.power[rays.line_of_sight][0] for rays in users
    }
    for delay in delays[:2]:
        free_space = (4 * np.pi * 3.5e9 * delay) ** -2
        assert direct[round(delay * 1e9)] == pytest.approx(free_space / 2, rel=1e-3, abs=0)


def test_v3_says_which_polarisation_it_takes(nested):
    path = nested(channels_VV=v3_users(30), channels_HH=v3_users(0))
    assert "only the vertical polarisation (VV)" in Paths(path=path).survey(SIZES, True).description


@pytest.fixture(params=["csv", "v3", "v4", "sionna"])
def with_angles(request, tmp_path, savers):
    """Saves the rays in one of the formats, with other values where the zeniths belong."""

    def save(departure, arrival):
        (folder := tmp_path / request.param).mkdir(exist_ok=True)
        angles = AZIMUTH, departure, ARRIVAL[0], arrival
        if request.param == "csv":
            table = np.stack([np.indices(THERE.shape)[0], GAIN, DELAY * 1e9, DIRECT, *angles], -1)[THERE]
            header = "user,power_db,delay_ns,line_of_sight,azimuth_deg,zenith_deg"
            header += ",arrival_azimuth_deg,arrival_zenith_deg"
            np.savetxt(folder / "rays.csv", table, delimiter=",", header=header, comments="")
            return folder / "rays.csv"
        if request.param == "sionna":
            arrays = dict(zip(("phi_t", "theta_t", "phi_r", "theta_r"), np.deg2rad(angles), strict=True))
            arrays = {name: values[:, None] for name, values in (arrays | {"tau": DELAY}).items()}
            a = (THERE * 10 ** (GAIN / 20) + 0j)[:, None, None, None]
            np.savez(folder / "paths.npz", a=a, interactions=1 - DIRECT[None, :, None], **arrays)
            return folder / "paths.npz"
        if request.param == "v3":
            rays = np.stack([0 * GAIN, DELAY, GAIN, *angles[2:], *angles[:2], DIRECT], 1)
            users = [{"p": user[:, there]} for user, there in zip(rays, THERE, strict=True)]
            savers["v5"](folder / "BS1_UE_0-4.mat", {"channels": users})
            savemat(folder / "params.mat", {"transmit_power": 0.0})
            return folder
        arrays = dict(zip(("aod_az", "aod_el", "aoa_az", "aoa_el"), angles, strict=True))
        for key, values in (arrays | {"power": GAIN, "delay": DELAY, "inter": 1.0 * ~DIRECT}).items():
            np.savez(folder / f"{key}_t001_tx000_r000.npz", **{key: np.where(THERE, values, np.nan)})
        return folder

    return save


def test_elevations_are_read_in_every_format_when_the_key_says_so(with_angles, expected):
    assert frames(with_angles(90 - ZENITH, 90 - ARRIVAL[1]), elevations=True) == expected


UP = np.linspace(3, 20, THERE.size).reshape(THERE.shape)


@pytest.mark.parametrize(("departure", "arrival"), [(UP, -UP), (-UP, UP), (-UP, 90 + UP)])
def test_negative_zeniths_are_refused_with_the_way_to_read_elevations(with_angles, departure, arrival):
    with pytest.raises(
        ValueError, match=r"zenith_deg.*elevations above the horizon.*channel.elevations=true"
    ):
        Paths(path=with_angles(departure, arrival)).survey(Sizes(4, 3, 4, 2), True)


def test_zeniths_that_may_be_elevations_get_a_warning_until_the_key_decides(with_angles):
    def warnings(departure, arrival, **keys):
        return Paths(path=with_angles(departure, arrival), **keys).survey(SIZES, True).warnings

    (warning,) = warnings(UP, UP)
    assert "zenith_deg from 3 to 18.5" in warning and "channel.elevations=true" in warning
    assert warnings(UP, UP, elevations=False) == warnings(UP, UP, elevations=True) == ()
    assert warnings(UP, 180 - UP) == warnings(90 - UP, 90 - UP) == ()  # a drone, and a hill
    with pytest.raises(ValueError, match=r"remove channel\.elevations"):
        warnings(90 + UP, UP, elevations=True)


@pytest.mark.parametrize("gain", [GAIN, 10 ** (GAIN / 20) + 0j], ids=["powers", "complex gains"])
@pytest.mark.parametrize("layout", ["padded", "a struct for each user"])
@pytest.mark.parametrize("kind", [Paths, File])
def test_both_channels_send_other_ray_arrays_to_a_csv(nested, kind, layout, gain):
    rays = {"gain": gain, "AoD_az": AZIMUTH, "AoD_el": ZENITH, "delay": DELAY}
    if layout != "padded":
        rays = tuple({name: values[[k]] for name, values in rays.items()} for k in range(4))
    with pytest.raises(ValueError, match=r"as a CSV file for channel=paths.*azimuth_deg") as refusal:
        kind(path=nested(rays=rays)).survey(SIZES, True)
    for wrong in "use channel=file", "fits as a real or imaginary part", "try one of these":
        assert wrong not in str(refusal.value)
