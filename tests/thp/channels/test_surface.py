"""`channel=surface` and `channel=surface_file`."""

import numpy as np
import pytest
from scipy.io import savemat

import thp
from tests.thp.by_hand import FULL_SIZE, mean_and_error
from tests.thp.written_out import gaussian
from thp.baselines.tuning import PerFrameSaa
from thp.channels import Surface, SurfaceFile

L = 16
PHASES = {"phases": np.random.default_rng(0).uniform(0, 6, L)}


def single_antennas(rician, frames=4000, bits=None):
    """One antenna at each end, unit gain on both hops, and no direct path."""
    channel = Surface(elements=L, bits=bits, rician=rician, direct=0, loss_at_1m_db=0, exponents=(0, 0, 0))
    return thp.draw(channel, antennas=1, users=1, frames=200 + frames, train=200)


def gains(H, x):
    return abs(H.at(x).ravel()) ** 2


def test_random_phases_give_the_gain_L():
    H, rng = single_antennas((10, 3)).score, np.random.default_rng(0)
    each = [
        gains(H[t : t + 4], {"phases": rng.uniform(0, 2 * np.pi, L)}).mean()
        for t in range(0, 4000 if FULL_SIZE else 400, 4)
    ]
    mean, error = mean_and_error("random phases", each)
    assert mean == pytest.approx(L, abs=3 * error)
    frames = single_antennas((0, 0))  # without a line of sight, all phases are as good as random ones
    design = thp.solve(frames.train, rf="digital", method="random_tuning")
    mean, error = mean_and_error("random_tuning", gains(frames.score, design.variables))
    assert mean == pytest.approx(L, abs=3 * error)


@pytest.mark.parametrize("method", ["ssca", "ssca_paper", "saa", "max_gain"])
def test_slow_phases_reach_the_gain_of_aligned_lines_of_sight(method):
    (a, b), frames = (10, 3), single_antennas((10, 3))
    design = thp.solve(frames.train, rf="digital", method=method)
    mean, _ = mean_and_error(method, gains(frames.score, design.variables))
    assert mean == pytest.approx((L**2 * a * b + L * (1 + a + b)) / ((1 + a) * (1 + b)), rel=0.02)


def test_phases_for_each_frame_align_all_paths():
    H = single_antennas((0, 0)).score
    aligned = abs(H.arrays["reflected"].reshape(-1, L) * H.arrays["incident"].reshape(-1, L)).sum(1) ** 2
    mean, error = mean_and_error("aligned by hand", aligned)
    assert mean == pytest.approx(L + L * (L - 1) * np.pi**2 / 16, abs=3 * error)
    task = thp.Task(thp.problems.SumRate(), thp.rf.Digital().sized(1, 1), users=1)
    designs = PerFrameSaa().transmit(H[: 200 if FULL_SIZE else 3], task)
    ours = [gains(H[t], design.variables).item() for t, design in enumerate(designs)]
    mean_and_error("per_frame_saa", ours)
    np.testing.assert_allclose(ours, aligned[: len(ours)], rtol=1e-3)


@pytest.mark.parametrize("method", ["ssca", "saa", "max_gain"])
def test_one_bit_phases_match_brute_force(method):
    H = single_antennas((10, 3), 16, bits=1).train
    paths = H.arrays["reflected"].reshape(-1, L) * (H.arrays["incident"] + H.arrays["sight"]).reshape(-1, L)
    signs = 1 - 2.0 * (np.arange(2 ** (L - 1))[:, None] >> np.arange(L) & 1)
    best = max(np.log2(1 + 10 * abs(paths @ some.T) ** 2).mean(0).max() for some in np.split(signs, 32))
    phases = thp.solve(H, rf="digital", method=method).variables["channel.phases"]
    assert set(phases) <= {0, np.pi}
    assert np.log2(1 + 10 * gains(H, {"phases": phases})).mean() == pytest.approx(best, rel=0.01)


def test_each_path_has_the_loss_of_its_length():
    keys = {"radius_m": 0, "surface_m": (30, 40, 0), "users_m": (30, 30, 0), "noise_figure_db": 7}
    channel = Surface(elements=L, rician=(0, 0), direct=0.5, exponents=(4, 2, 3), **keys)
    parts, noise = thp.draw(channel, 4, 2, 1001, 1000).train.arrays, 10 ** ((-174 + 7) / 10) * 20e6
    direct, incident, reflected = (
        np.mean(abs(parts[key]) ** 2) for key in ("direct", "incident", "reflected")
    )
    assert direct == pytest.approx(0.5e-3 / 1800**2 / noise, rel=0.04)
    assert incident * reflected == pytest.approx(1e-6 / 50**2 / 10**3 / noise, rel=0.04)


def test_without_elements_only_the_same_direct_path_is_left():
    none, some = (thp.draw(Surface(elements=count), 4, 2, 10, 4).score for count in (0, L))
    np.testing.assert_array_equal(none, some.arrays["direct"][:, 0, :, 0])


@pytest.fixture(scope="module")
def parts():
    rng = np.random.default_rng(0)
    return {"d": gaussian(rng, 40, 2, 4), "G": gaussian(rng, 40, L, 4), "r": 0.3 * gaussian(rng, 40, 2, L)}


def cascade(d, G, r, x=PHASES):
    return d + r @ np.diag(np.exp(1j * x["phases"])) @ G


@pytest.fixture
def from_file(tmp_path, parts):
    def channel(changed=None, **keys):
        np.savez(tmp_path / "parts.npz", **parts | (changed or {}))
        return SurfaceFile(
            path=tmp_path / "parts.npz", **{"variable": list(parts), "normalise": "none"} | keys
        )

    return channel


def test_each_seed_takes_its_own_frames_of_the_three_parts(from_file, parts):
    frames = thp.draw(from_file(), frames=20, train=8, seed=1)
    np.testing.assert_allclose(frames.train.at(PHASES), cascade(**parts)[20:28])
    np.testing.assert_allclose(frames.score.at(PHASES), cascade(**parts)[28:])


def test_matlab_files_in_another_layout_give_the_same_channel(tmp_path, parts):
    stored = parts["d"].T, parts["G"][0], parts["r"].T.conj()
    for name, array in zip(parts, stored, strict=True):
        savemat(tmp_path / f"{name}.mat", {name: array})
    paths, keys = [tmp_path / f"{name}.mat" for name in parts], {"conjugate": [False, False, True]}
    channel = SurfaceFile(path=paths, axes=["MKT", "LM", "LKT"], normalise="none", **keys)
    H = thp.draw(channel, frames=40, train=20).score
    np.testing.assert_allclose(H.at(PHASES), cascade(parts["d"], parts["G"][0], parts["r"])[20:])


def test_a_file_may_lack_the_direct_path_and_is_scaled_to_unit_gain(from_file, parts):
    channel = from_file(axes=[None, "TLM", "TKL"], normalise="mean")
    H = thp.draw(channel, frames=40, train=39).train.at(PHASES)
    ratios = H / cascade(0, parts["G"], parts["r"])[:39]
    np.testing.assert_allclose(ratios, abs(ratios).mean())
    assert np.mean(abs(H) ** 2) == pytest.approx(1, abs=0.15)


def test_a_design_on_a_file_has_the_rates_of_its_parts(from_file, parts, plain):
    frames = thp.draw(from_file(bits=2), frames=40, train=20)
    design = thp.solve(frames.train, rf="digital")
    phases = design.variables["channel.phases"]
    assert set(phases / np.pi * 2) <= {0, 1, 2, 3}
    H = cascade(**parts, x={"phases": phases})[20:]
    np.testing.assert_allclose(design.rates(frames.score), plain.rates(H, np.eye(4), design.p, design.alpha))


@pytest.mark.parametrize(
    ("changed", "keys", "words"),
    [
        ({"G": np.ones((40, L + 1, 4), complex)}, {}, "sizes of the parts do not agree"),
        ({"r": np.ones((39, 2, L), complex)}, {}, "sizes of the parts do not agree"),
        ({"d": np.ones((40, 3, 4), complex)}, {}, "sizes of the parts do not agree"),
        ({}, {"axes": ["TKM", "TKM", "TKL"]}, "L for the elements"),
        ({}, {"axes": "TKM"}, "axes must be a list for the direct, incident and reflected"),
        ({}, {"variable": ["d", "G", "absent"]}, "absent"),
    ],
)
def test_parts_that_do_not_fit_are_refused(from_file, changed, keys, words):
    with pytest.raises(ValueError, match=words):
        thp.draw(from_file(changed, **keys), frames=20, train=8)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"elements": 0, "direct": 0}, "no signal would arrive"),
        ({"elements": 10, "surface_rows": 4}, "must divide the 10 elements"),
        ({"rician": (1, -1)}, "rician"),
        ({"bits": 0}, "bits"),
    ],
)
def test_a_surface_that_cannot_exist_is_refused(keys, words):
    with pytest.raises(ValueError, match=words):
        Surface(**keys)
