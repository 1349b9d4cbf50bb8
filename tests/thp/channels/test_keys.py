import pickle
from dataclasses import fields, make_dataclass

import numpy as np
import pytest

import thp
from thp.channels import Cdl, File, Geometric, Paths
from thp.channels.base import Sizes, in_dbm

SIZES = Sizes(8, 2, 6, 3, user_antennas=4)
START = {"rows": 2, "subcarriers": 2, "carrier_ghz": 28, "path_loss": "uma", "noise_figure_db": 5}
CHANGES = {
    **{"rows": 4, "order": "columns", "conjugate": True, "estimation_error_db": -3, "delay_frames": 1},
    **{"noise_figure_db": None, "spacing": 0.4, "row_spacing": 0.7, "subcarriers": 3, "bandwidth_mhz": 100},
    **{"correlation": 0.5, "carrier_ghz": 3.5, "drift_deg": 9, "user_rows": 2, "user_spacing": 0.3},
    **{"sector_deg": 60, "elevation_sector_deg": 9, "gain_range_db": 3, "delay_spread_ns": 30},
    **{"path_loss": "umi", "radius_m": 60, "min_distance_m": 90, "paths": 2, "spread_deg": 3, "clusters": 3},
    **{"arrival_spread_deg": 5, "equal_powers": True, "redraw_angles": True, "model": "d", "spread_scale": 2},
    "mean_elevation_deg": 20,
    "station_distance_m": 300,
}


class Plain(Geometric):
    pass


def assert_same(channel, twin, sizes=SIZES):
    survey = twin.survey(sizes, True)
    assert channel.survey(sizes, True) == survey
    assert (channel.by_columns, in_dbm(channel)) == (twin.by_columns, in_dbm(twin))
    ours, theirs = channel.draw(survey.sizes, 0), twin.draw(survey.sizes, 0)
    assert np.array_equal(ours.score, theirs.score) and np.array_equal(ours.observed, theirs.observed)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", [Geometric, Cdl, Plain])
def test_an_assignment_to_any_key_acts_as_the_constructors_argument_and_can_be_undone(kind):
    for key in fields(kind):
        channel = pickle.loads(pickle.dumps(kind(**START)))
        old = getattr(channel, key.name)
        setattr(channel, key.name, CHANGES[key.name])
        twin = kind(**START | {key.name: CHANGES[key.name]})
        assert repr(channel) == repr(twin)
        assert_same(channel, twin)
        setattr(channel, key.name, old)
        assert_same(channel, kind(**START))


@pytest.mark.parametrize(
    ("key", "value"), [("path_loss", "umi"), ("clusters", 0), ("order", "F"), ("paths", 0)]
)
def test_an_assignment_that_the_constructor_would_refuse_raises_and_changes_nothing(key, value):
    channel = Geometric()
    with pytest.raises(ValueError, match=f"^{key} "):
        setattr(channel, key, value)
    assert repr(channel) == repr(Geometric())
    channel.clusters = 3
    assert_same(channel, Geometric(clusters=3))


def test_an_assignment_makes_a_channel_read_another_file_or_layout(tmp_path):
    sizes = Sizes(4, 2, 6, 3)
    for n in range(2):
        np.save(tmp_path / f"{n}.npy", np.random.default_rng(n).normal(size=(6, 4, 8)).view(complex))
        (tmp_path / f"{n}.csv").write_text(f"user,power_db,azimuth_deg\n0,0,{10 + n}\n1,-3,-40\n")
    samples, rays = File(path=tmp_path / "0.npy"), Paths(path=tmp_path / "0.csv")
    for channel in samples, rays:
        channel.survey(sizes, True)
        channel.path = channel.path.with_stem("1")
    samples.axes = "TMK"
    assert_same(samples, File(path=tmp_path / "1.npy", axes="TMK"), sizes)
    assert_same(rays, Paths(path=tmp_path / "1.csv"), sizes)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("key", ["user_rows", "user_spacing", "order", "bandwidth_mhz", "path_loss"])
def test_a_subclass_changes_a_key_by_assigning_to_it(key):
    class Mine(Geometric):
        def __init__(self):
            super().__init__(**START)
            setattr(self, key, CHANGES[key])

    assert_same(Mine(), Geometric(**START | {key: CHANGES[key]}))


def test_a_subclass_may_give_an_unset_keys_name_a_value_that_the_key_would_refuse():
    class Mine(Geometric):
        def __init__(self):
            super().__init__()
            self.order = 2
            self.paths = 3

    with pytest.warns(UserWarning, match="Mine sets order to a refused value"):
        channel = Mine()
    assert channel.order == 2
    assert_same(channel, Geometric(paths=3))


@pytest.mark.parametrize("where", ["before", "after", "class", "field"])
def test_a_subclass_keeps_its_own_attribute_and_its_frames_if_a_later_key_has_that_name(where):
    own = {"clusters": 3, "equal_powers": True, "redraw_angles": True, "path_loss": 80, "radius_m": 50}
    own |= {"noise_figure_db": 7, "noise_factor": 5, "arrival_spread_deg": "wide", "user_rows": "front"}

    def construct(self):
        for step in ("before", "base", "after"):
            if step == "base":
                Geometric.__init__(self)
            for name in own if step == where else ():
                setattr(self, name, own[name])

    if where == "field":
        declared = [(name, object, value) for name, value in own.items()]
        kind = make_dataclass("Mine", declared, bases=(Geometric,), kw_only=True)
    else:
        kind = type("Mine", (Geometric,), own if where == "class" else {"__init__": construct})
    with pytest.warns(UserWarning, match="Mine has its own attribute") as caught:
        channel = kind()
        channel.clusters = own["clusters"] = 4
    assert any("super().__init__(clusters=...)" in str(warning.message) for warning in caught)
    assert {name: getattr(channel, name) for name in own} == own
    assert_same(channel, Geometric(), Sizes(8, 2, 6, 3))


def test_a_subclass_keeps_its_own_attribute_whatever_it_calls_itself():
    class Lossy(thp.channels.Geometric):
        def __init__(this):
            super().__init__()
            this.clusters = 2

    with pytest.warns(UserWarning, match="its own attribute clusters"):
        own = Lossy()
    np.testing.assert_array_equal(thp.draw(own, frames=4, train=2).train, thp.draw(frames=4, train=2).train)
