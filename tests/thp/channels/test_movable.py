"""`channel=movable`."""

import numpy as np
import pytest

import thp
from thp.channels import Geometric, Movable


@pytest.mark.parametrize(("positions", "spacing"), [("fixed", 0.5), ("sparse", 2.5)])
@pytest.mark.parametrize("N", [1, 2])
def test_antennas_that_stand_still_have_the_covariance_of_the_geometric_model(positions, spacing, N):
    keys = {"subcarriers": 2, "carrier_ghz": 1, "bandwidth_mhz": 400, "delay_spread_ns": 1}
    covariances = []
    for channel in Movable(positions=positions, **keys), Geometric(spacing=spacing, **keys):
        H = thp.draw(channel, 4, 2, 4001, 4000, user_antennas=N).train
        rows = H.swapaxes(1, 2).reshape(4000, 2, -1).swapaxes(0, 1)
        covariances.append(rows.conj().mT @ rows / 4000)
    for ours, theirs in zip(*covariances, strict=True):
        assert np.linalg.norm(ours - theirs) < 0.08 * np.linalg.norm(theirs)


def solved(channel, method, seed):
    """For two antennas: the least rate, their distance, and that rate in NumPy at any distance."""
    H = thp.draw(channel, antennas=2, users=2, frames=65, train=64, seed=seed).train
    design = thp.solve(H, "max_min", "digital", method, link="zf")
    first, second = design.variables["channel.positions"]
    assert 0 <= first <= 1.5 and 2 <= second <= 3.5

    def least_rate(distance):
        """With the best of 199 splits of the power. A shift of both antennas only turns each path."""
        amplitudes, sines = H.arrays["gains"] * H.arrays["tones"][0, 0, :, 0], H.arrays["sines"][0, 0]
        rays = np.exp(-2j * np.pi * sines[..., None] * [first, first + distance])
        gains = 1 / (abs(np.linalg.inv(np.einsum("tkp,kpm->tkm", amplitudes, rays))) ** 2).sum(1)
        p = np.linspace([0, 10], [10, 0], 201)[1:-1, None]
        return np.log2(1 + p * gains).mean(1).min(1).max()

    ours = design.rates(H).mean(0).min()
    assert ours == pytest.approx(least_rate(second - first), rel=0.02)
    return ours, second - first, least_rate


@pytest.mark.parametrize(("method", "seed"), [("ssca", 0), ("ssca", 1), ("saa", 2)])
def test_with_one_path_a_user_two_antennas_match_brute_force(method, seed):
    ours, _, least_rate = solved(Movable(paths=1), method, seed)
    assert ours == pytest.approx(max(map(least_rate, np.linspace(0.5, 3.5, 121))), rel=0.01)


@pytest.mark.parametrize(("method", "seed"), [("ssca", 0), ("ssca", 1), ("saa", 2)])
def test_with_several_paths_two_antennas_end_on_a_peak(method, seed):
    ours, distance, least_rate = solved(Movable(), method, seed)
    print(f"\nshare of the highest peak: {ours / max(map(least_rate, np.linspace(0.5, 3.5, 61))):.3f}")
    assert ours > 0.99 * max(map(least_rate, np.linspace(distance - 0.2, distance + 0.2, 9).clip(0.5, 3.5)))


def test_antennas_need_room_to_move():
    with pytest.raises(ValueError, match=r"aperture_per_antenna must be above channel\.spacing"):
        Movable(aperture_per_antenna=0.5)
