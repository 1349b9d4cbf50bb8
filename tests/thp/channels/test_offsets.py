"""The subcarriers' offsets from the carrier, against the phases of the frames themselves."""

import numpy as np
import pytest

import thp
from thp.channels import File, Geometric, Paths

BAND = {"carrier_ghz": 100, "bandwidth_mhz": 10_000}


@pytest.mark.parametrize("conjugate", [False, True])
def test_the_phases_along_the_array_grow_with_the_offsets(tmp_path, conjugate):
    (tmp_path / "ray.csv").write_text("user,power_db,azimuth_deg,delay_ns\n0,0,30,0.05\n")
    channel = Paths(path=tmp_path / "ray.csv", subcarriers=4, conjugate=conjugate, **BAND)
    frames = thp.draw(channel, antennas=2, frames=2, train=1)
    assert frames.offsets == pytest.approx([-0.0375, -0.0125, 0.0125, 0.0375])
    first, second = frames.train[0, :, 0].T
    assert np.angle(second / first) == pytest.approx((1 + frames.offsets) * np.pi / (2 if conjugate else -2))
    assert np.angle(first[1:] / first[:-1]) == pytest.approx(-2 * np.pi * 2.5 * 0.05)  # GHz times ns


def test_offsets_need_a_carrier_and_a_narrow_band_has_one():
    assert thp.draw(Geometric(subcarriers=2), frames=2, train=1).offsets is None
    assert thp.draw(Geometric(**BAND), frames=2, train=1).offsets.tolist() == [0]


def test_a_files_subcarriers_keep_their_offsets_when_others_are_left_out(tmp_path):
    drawn = thp.draw(Geometric(subcarriers=8, **BAND), antennas=4, users=2, frames=5, train=4)
    drawn.train[:, :2] = 0
    np.save(tmp_path / "H.npy", drawn.train)
    keys = {"path": tmp_path / "H.npy", "axes": "TFKM", "subcarriers": 3, "normalise": "none"}
    frames = thp.draw(File(**keys, **BAND), frames=4, train=2)
    np.testing.assert_array_equal(frames.train, drawn.train[:2, 2::2])
    np.testing.assert_array_equal(frames.offsets, drawn.offsets[2::2])
    assert thp.draw(File(**keys), frames=4, train=2).offsets is None
    with pytest.raises(ValueError, match="carrier_ghz must be above half the bandwidth"):
        File(**keys, carrier_ghz=1, bandwidth_mhz=2000)
