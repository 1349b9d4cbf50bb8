import itertools

import numpy as np
import pytest

from thp.channels import Cdl, File, Geometric
from thp.channels.base import Sizes
from thp.channels.drops import independent_drops
from thp.core.streams import gaussian


def drops(frames, users, antennas, paths, seed):
    """The geometric model, with new users in every frame."""
    rng, shape = np.random.default_rng(seed), (frames, users, paths)
    angles = np.deg2rad(rng.uniform(-60, 60, (frames, users, 1)) + rng.laplace(0, 7, shape))
    responses = np.exp(-1j * np.pi * np.sin(angles)[..., None] * np.arange(antennas))
    return np.einsum("tkl,tklm->tkm", gaussian(rng, shape), responses)


def test_new_users_in_every_frame_are_noticed():
    cases = itertools.product((100, 400), (1, 4), (8, 32), (1, 6))
    assert all(independent_drops(drops(*case, seed)) for seed, case in enumerate(cases))


@pytest.mark.parametrize(
    "channel",
    [
        Geometric(),
        Geometric(paths=1, correlation=0.99),
        Geometric(drift_deg=30),
        Geometric(sector_deg=0, spread_deg=1, gain_range_db=0),  # users who share their statistics
        Cdl(model="D", rows=2),
    ],
)
def test_the_same_users_are_not_flagged_however_few_the_frames(channel):
    for seed, (frames, users, antennas) in enumerate(itertools.product((5, 20, 200), (1, 3), (4, 16))):
        assert not independent_drops(channel.draw(Sizes(antennas, users, frames + 1, frames), seed).train)


def test_white_fading_is_steady_with_blank_frames_or_slow_shadowing_too():
    rng = np.random.default_rng(0)
    H = gaussian(rng, (300, 3, 8))
    for factor in 1, rng.random((300, 3, 1)) > 0.4, np.exp(rng.normal(0, 0.1, (300, 3, 1)).cumsum(0)):
        assert not independent_drops(H * factor)


def test_a_file_of_drops_warns_and_a_steady_one_does_not(tmp_path):
    sizes = Sizes(8, 3, 100, 20)
    np.save(tmp_path / "drops.npy", 1e-7 * drops(100, 3, 8, 6, 0))
    np.save(tmp_path / "steady.npy", Geometric().draw(Sizes(8, 3, 101, 100), 0).train)
    assert "new users in every frame" in File(path=tmp_path / "drops.npy").draw(sizes, 0).warning
    assert File(path=tmp_path / "steady.npy").draw(sizes, 0).warning is None
