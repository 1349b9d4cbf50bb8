import numpy as np
import pytest

from thp.channels import Paths
from thp.channels.base import Sizes

SIZES = Sizes(antennas=4, users=3, frames=6, train=2)
HEADER = "user,power_db,azimuth_deg,zenith_deg,delay_ns,line_of_sight\n"
ROWS = [
    "2,-80.5,20.125,100,10,1\n",
    "2,-83,-35,80.250,1090.5,0\n",
    "10,-90,50,120,40,0\n",
    "7,-70,5,95,2,0\n",
]
CLEAN = HEADER + "".join(ROWS)
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def channel(tmp_path, content, name="rays.csv", **keys):
    (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return Paths(path=tmp_path / name, **keys)


FORMS = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16 with tabs": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "decimal commas": GERMAN,
    "thousands": GERMAN.replace("1090", "1.090"),
    "capitals and units": "User,Power (dB),AZIMUTH_DEG,Zenith [°],Delay ns,Line of sight\n" + "".join(ROWS),
    "title in a code page": ("Straße 5, München\n\n" + CLEAN).encode("cp1252"),
    "blank rows": HEADER + ",,,,,\n\n".join(ROWS),
    "rows in another order": HEADER + "".join(reversed(ROWS)),
    "words for truth": CLEAN.replace(",1\n", ",TRUE\n").replace(",0\n", ",FALSE\n"),
    "one user spelled twice": CLEAN.replace("2,-83", "2.0,-83"),
    "old line ends": CLEAN.replace("\n", "\r"),
}


@pytest.mark.parametrize("form", FORMS)
def test_spreadsheet_forms_read_like_the_clean_file(tmp_path, form):
    clean = channel(tmp_path, CLEAN, rows=2, subcarriers=2)
    saved = channel(tmp_path, FORMS[form], "saved.csv", rows=2, subcarriers=2)
    assert np.array_equal(saved.draw(SIZES, 0).score, clean.draw(SIZES, 0).score)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (CLEAN.replace("-83", "NaN"), "line 3: power_db is 'NaN'"),
        (CLEAN[:-6], "line 5.*truncated"),
        (CLEAN.replace("-80.5", "-80,5"), "line 2: 7 cells"),
        (GERMAN.replace("80,250", "80.250"), "line 3: zenith_deg"),
        (CLEAN.replace("azimuth_deg", "azimuth_rad"), "no column azimuth_deg"),
        (CLEAN.replace("zenith", "elevation"), "elevation_deg but no zenith_deg"),
        (CLEAN.replace("zenith_deg", "theta_rad"), "theta_rad but no zenith_deg"),
        (CLEAN.replace("zenith_deg", "aod_el"), "aod_el is the zenith"),
        (CLEAN.replace("delay_ns", "power_db"), "two columns"),
        (CLEAN.replace("\n7,", "\n,"), "line 5: user is blank"),
        (HEADER, "no rays"),
        (HEADER + ROWS[0], "too few users for.*It has 1"),
        (b"PK\x03\x04", "workbook"),
    ],
)
def test_faults_name_the_file_and_the_cause(tmp_path, content, cause):
    with pytest.raises(ValueError, match=f"rays.csv.*{cause}"):
        channel(tmp_path, content).survey(SIZES, True)


def test_absent_columns_are_reported_and_wideband_needs_delays(tmp_path):
    content = "user,power_db,azimuth_deg,bounces\n1,0,0,2"
    survey = channel(tmp_path, content).survey(SIZES, False)
    assert survey.sizes.users == 1
    assert "No column zenith_deg" in survey.description
    assert "not used: bounces" in survey.description
    with pytest.raises(ValueError, match="delay_ns"):
        channel(tmp_path, content, subcarriers=2).survey(SIZES, False)


def test_normalisation_applies_to_the_users_drawn(tmp_path):
    def gains(normalise, seed):
        return np.array([u.power.sum() for u in channel(tmp_path, CLEAN, normalise=normalise).rays(2, seed)])

    for seed in range(4):
        raw = gains("none", seed)
        assert np.allclose(gains("mean", seed), raw / raw.mean())
        assert np.allclose(gains("per_user", seed), 1)
    assert len({tuple(gains("none", seed)) for seed in range(4)}) > 1


def test_a_table_of_a_whole_city(tmp_path):
    rows = [f"{user},-{80 + ray},{user % 90}" for user in range(1000) for ray in range(1 + user % 4)]
    (tmp_path / "city.csv").write_text("\n".join(["user,power_db,azimuth_deg", *rows]))
    assert "1000 users, 2500 rays" in Paths(path=tmp_path / "city.csv").survey(SIZES, True).description


@pytest.mark.parametrize(
    ("columns", "rows", "words"),
    [
        ("", ["-80,0.35", "-90,-1.2"], "azimuth_deg beyond 1.2, which looks like radians"),
        (",zenith_deg", ["-80,20,1.6", "-90,9,1.7"], "zenith_deg beyond 1.7, which looks like radians"),
        (",delay_ns", ["-80,20,1e-7", "-90,9,3e-7"], "looks like seconds"),
        ("", ["1e-8,20", "1e-9,9"], "linear power"),
        ("", ["80,20", "90,9"], "path loss"),
    ],
)
def test_values_that_look_like_another_unit_are_warned_of(tmp_path, columns, rows, words):
    content = f"user,power_db,azimuth_deg{columns}\n1,{rows[0]}\n2,{rows[1]}"
    survey = channel(tmp_path, content).survey(SIZES, False)
    (warning,) = survey.warnings
    assert words in warning
    assert words in survey.description
    assert channel(tmp_path, CLEAN, "clean.csv").survey(SIZES, False).warnings == ()


def test_a_column_may_be_called_elevation_if_the_key_says_so(tmp_path):
    columns = "user,power_db,azimuth_deg,elevation_deg,arrival_azimuth_deg,arrival_elevation_deg"
    content = f"{columns}\n1,0,20,-12,50,7"
    (rays,) = channel(tmp_path, content, elevations=True).rays(1, 0)
    assert (rays.zenith_deg, rays.arrival_zenith_deg) == (102, 83)
    with pytest.raises(ValueError, match=r"channel\.elevations=true"):
        channel(tmp_path, content).rays(1, 0)


def test_delays_in_seconds_cannot_make_a_band(tmp_path):
    with pytest.raises(ValueError, match="looks like seconds"):
        channel(tmp_path, "user,power_db,azimuth_deg,delay_ns\n1,0,9,1e-7", subcarriers=2).survey(
            SIZES, False
        )


def test_a_column_of_base_stations_needs_one_picked(tmp_path):
    content = "BS id," + HEADER + "".join(f"2,{row}" for row in ROWS) + "1,2,-60,0,90,0,1\n"
    with pytest.raises(ValueError, match=r"(?s)2 base stations.*b:1.*bs_id 2"):
        channel(tmp_path, content).survey(SIZES, True)
    picked, clean = channel(tmp_path, content, pick={"b": 1}), channel(tmp_path, CLEAN, "clean.csv")
    assert np.array_equal(picked.draw(SIZES, 0).score, clean.draw(SIZES, 0).score)
