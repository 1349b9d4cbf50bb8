"""Samples laid out as the field's tools save them."""

import re
import shlex
import shutil
import subprocess

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from thp.channels import File
from thp.channels.base import Sizes
from thp.io import codebook_file, lookup, sample_files

T, K, M = 20, 3, 8
PATHS = np.random.default_rng(0).integers(1, 99, (T, K, M, 4, 2)) @ [1, 1j]  # whole, so that sums are exact
PATHS[:, 0, :, 1:] = PATHS[:, 1, :, 3:] = 0
COUNTS = 1, 3, 4
H = PATHS.sum(-1)


def survey(path, users=None, **keys):
    return File(path=path, **keys).survey(Sizes(64, users or 8, 10, 4), users is not None)


def samples(path, users=None, seed=1, normalise="none", **keys):
    channel = File(path=path, normalise=normalise, **keys)
    frames = channel.draw(channel.survey(Sizes(64, users or 8, 10, 4), users is not None).sizes, seed)
    return np.concatenate([frames.train, frames.score])


@pytest.fixture
def npy(tmp_path):
    def save(array, name="H.npy"):
        np.save(tmp_path / name, array)
        return tmp_path / name

    return save


@pytest.mark.parametrize("chunk", [sample_files.CHUNK, 50])
@pytest.mark.parametrize(
    ("array", "keys"),
    [
        (np.stack([PATHS, 2 * PATHS], -1)[:, :, None, None], {"axes": "TK11MPt"}),
        (np.stack([-H, H], 2), {"axes": "TKaM", "pick": {"a": 1}}),
        (np.multiply.outer([[2, 3, 4], [1, 5, 6]], H), {"axes": "aaTKM", "pick": {"a": 3}}),
        (H.reshape(T, K, 2, 4), {"axes": "TKMM"}),
        (H.reshape(5, 4, K, 2, 4).transpose(3, 2, 0, 4, 1), {"axes": "MKTMT"}),
        (PATHS.reshape(T, K, 1, M, 2, 2).swapaxes(1, 2), {"axes": "TKKMPP"}),
        (np.stack([PATHS.real, PATHS.imag]), {"axes": "RTKMP"}),
        (H.conj(), {"conjugate": True}),
    ],
)
def test_axes_are_summed_merged_and_picked(npy, monkeypatch, array, keys, chunk):
    monkeypatch.setattr(sample_files, "CHUNK", chunk)
    for users in None, 2:
        twin = samples(npy(H, "plain.npy"), users, normalise="mean")
        assert np.array_equal(samples(npy(array), users, normalise="mean", **keys), twin)


def test_what_a_pick_leaves_out_is_said(npy):
    path = npy(np.stack([H] * 3))
    assert "entry 2 of axis b taken and 2 left out" in survey(path, axes="bTKM", pick={"b": 2}).description
    with pytest.raises(ValueError, match="3 entries along b"):
        survey(path, axes="bTKM", pick={"b": 3})
    with pytest.raises(ValueError, match=r"^pick names a"):
        survey(path, axes="bTKM", pick={"a": 0})


def links():
    """As QuaDRiGa's: receive antennas, transmit antennas, paths, snapshots."""
    return tuple(
        {"coeff": PATHS[:, k, :, :n].transpose(1, 2, 0)[None], "name": "a"} for k, n in enumerate(COUNTS)
    )


NESTED = {
    "H/*": ({"H": list(H)}, "TKM"),
    "H/*/*": ({"H": [[row[None] for row in frame] for frame in H]}, "TK1M"),
    "d/1/user/*/channel": (
        {"d": ["x", {"user": [{"channel": h[None]} for h in H.transpose(1, 2, 0)]}]},
        "K1MT",
    ),
    "c/*/coeff": ({"c": links()}, "K1MPT"),
    "run.c.0:*.coeff": ({"run": {"note": "\n# name: x\n", "c": links()}}, "K1MPT"),
    "s/0/H": ({"s": {"H": H}}, "TKM"),
    "channel_*_Coeffs": (
        {f"channel_{k + 9}_Coeffs": link["coeff"] for k, link in enumerate(links())},
        "K1MPT",
    ),
}


@pytest.mark.parametrize("variable", NESTED)
def test_cells_and_struct_arrays_give_the_plain_channel(nested, npy, variable):
    content, axes = NESTED[variable]
    path = nested(**content)
    for users in None, 2:
        assert np.array_equal(samples(path, users, variable=variable, axes=axes), samples(npy(H), users))


def test_a_dropped_last_axis_and_an_empty_cell_are_filled_in(nested):
    cells = [PATHS[:, 0, :, 0], np.zeros((0, 0)), PATHS[:, 1, :, :3], np.zeros((T, M)), PATHS[:, 2]]
    assert np.array_equal(samples(nested(c=cells), 3, variable="c/*", axes="KTMP"), H[10:])


def test_a_cell_matrix_is_counted_down_its_columns_or_by_subscripts(tmp_path):
    cells = np.empty((T, K), object)
    for t, k in np.ndindex(T, K):
        cells[t, k] = H[t, k]
    savemat(path := tmp_path / "H.mat", {"H": cells})
    assert np.array_equal(samples(path, variable="H/*:*", axes="TK1M"), H[10:])
    assert np.array_equal(samples(path, variable="H/*:2", axes="T1M"), H[10:, 2:])
    assert np.array_equal(samples(path, seed=2, variable="H/*", axes="T1M"), H[:10, 1:2])


def test_numbered_groups_stack_in_natural_order(tmp_path):
    arrays = {f"run/{t}/H": frame for t, frame in enumerate(H)}
    np.savez(tmp_path / "H.npz", **arrays)
    with h5py.File(tmp_path / "H.h5", "w") as file:
        file.update(arrays)
    for name in "H.npz", "H.h5":
        assert np.array_equal(samples(tmp_path / name, variable="run/*/H"), H[10:])


@pytest.mark.parametrize(
    ("variable", "axes", "cause"),
    [
        ("c/*/coeff", "K1MFT", "differ in length where channel.axes=K1MFT says F"),
        ("c/3/coeff", "1MPT", r"shape \(1, 3\) has no element 3"),
        ("c/coeff", "1MPT", "needs a number from 0, or"),
        ("c/*/coef", "K1MPT", "nothing there is called 'coef'"),
        ("c/*/name", "TM", "is text"),
    ],
)
def test_a_wrong_step_is_named(nested, variable, axes, cause):
    with pytest.raises(ValueError, match=cause):
        survey(nested(c=links()), variable=variable, axes=axes)


def first_suggestion(path):
    with pytest.raises(ValueError, match="try one of these") as refusal:
        survey(path)
    line = re.search("try one of these.*\n(.*)", str(refusal.value))[1]
    keys = dict(word.removeprefix("channel.").split("=") for word in shlex.split(line))
    return keys | {"variable": keys["variable"].strip("[]").split(",")}


@pytest.mark.parametrize(
    "content",
    [
        *(NESTED[name][0] for name in ("H/*", "d/1/user/*/channel", "c/*/coeff", "channel_*_Coeffs")),
        {"H": H.transpose(0, 2, 1)},
        {"H": np.stack([H.real, H.imag], -1)},
        {"H": np.stack([H.real, H.imag], -1), "F": H[0]},
        {"H_re": H.real, "H_im": H.imag},
        {"H": H.transpose(0, 2, 1), "aod": np.ones((K, 4)), "gain": np.ones((K, 4), complex)},
        {f"user{k}": {"re": H[:, k].real, "im": H[:, k].imag} for k in range(K)},
        {f"t{t}": {f"u{k}": H[t, [k]] for k in range(K)} for t in range(T)},
        {"a": PATHS[:, :, None, None, :, :, None]},
        {f"a{n}": np.ones((9, 70, 3)) for n in range(30)} | {"b": H[0], "z": H.T[:, None]},
    ],
)
def test_the_first_suggestion_reads_the_channel(savers, tmp_path, content):
    savers["v5"](path := tmp_path / "H.mat", content)
    assert np.array_equal(samples(path, **first_suggestion(path)), H[10:])


@pytest.mark.parametrize(
    ("shape", "words"),
    [
        (
            (120, 3, 2, 16),
            "settings:\n.*axes=TKNM\n +This reads 120 frames, 3 users with 2 antennas each, 16 antennas",
        ),
        ((120, 3, 2, 16), "axes=TFKM\n +This reads 120 frames, 3 subcarriers, 2 users"),
        ((120, 12, 3, 16), "settings:\n.*axes=TFKM"),
        (
            (1, 1, 64, 1, 4, 14, 56),
            "settings:\n.*axes=11MKNtT\n +This reads 56 frames, 1 user with 4 antennas, 64 ant",
        ),
        ((3, 16), "may be a single frame, of 3 users and 16 antennas"),
    ],
)
def test_the_suggestions_know_a_users_antennas_and_a_single_frame(npy, shape, words):
    with pytest.raises(ValueError, match=words):
        survey(npy(np.ones(shape, np.complex64)))


@pytest.mark.parametrize("searched", [lookup.MAX_LISTED, 150])  # a file of real size has too many to search
def test_quadriga_libs_file_gets_patterns_over_its_links_and_snapshots(tmp_path, monkeypatch, searched):
    monkeypatch.setattr(lookup, "MAX_LISTED", searched)
    with h5py.File(path := tmp_path / "channels.h5", "w") as file:
        for t, k in np.ndindex(T, K):
            coeff = PATHS[t, k, :, : COUNTS[k]].T[:, :, None]
            for name, values in {"coeff_re": coeff.real, "coeff_im": coeff.imag, "delay": abs(coeff)}.items():
                file[f"channel_{k + 1}/Snap_{t}/{name}"] = values
    keys = first_suggestion(path)
    assert keys["axes"] == "KTPMN" and np.array_equal(samples(path, **keys), H[10:])
    with pytest.raises(ValueError) as refusal:
        survey(path)
    assert not re.search(r"channel.variable=.*Snap_\d", str(refusal.value))


def test_quadriga_libs_file_of_one_snapshot_gets_no_suggestion(tmp_path):
    with h5py.File(path := tmp_path / "channels.h5", "w") as file:
        for k in range(K):
            file[f"channel_{k + 1}/coeff_re"] = file[f"channel_{k + 1}/coeff_im"] = np.ones((4, M, 1))
    with pytest.raises(ValueError, match="only one snapshot") as refusal:
        survey(path)
    assert "try one of these" not in str(refusal.value)


def test_a_pattern_that_would_take_in_another_variable_is_not_suggested(tmp_path):
    np.savez(path := tmp_path / "H.npz", H1=H[:, 0], H2=H[:, 1], Hest=H[:, 2])
    assert first_suggestion(path)["variable"] == ["H1"]


def test_blocked_users_are_counted_and_never_drawn(npy):
    path = npy(np.insert(H, [0] * 300 + [2] * 200, 0, axis=1))
    for seed in 0, 1:
        assert np.allclose(samples(path, 2, seed, "mean"), samples(npy(H, "plain.npy"), 2, seed, "mean"))
    description = survey(path, 2).description
    assert "500 of the 503 users are all zero" in description
    assert len(description) < 400 + len(str(path))
    with pytest.raises(ValueError, match="Only 3 have a channel"):
        survey(path, 4)


def test_a_user_who_is_blocked_for_one_seed_is_not_drawn_for_it(npy):
    for heard in range(K):
        passing = H.copy()
        passing[10:, np.arange(K) != heard] = 0
        assert np.array_equal(samples(npy(passing, f"{heard}.npy"), 1), H[10:, [heard]])


def test_null_subcarriers_are_left_out_unless_all_are_asked_for(npy):
    wide = H[:, None] * np.array([0, 1, 2, 0, 3, 0])[:, None, None]
    path, twin = npy(wide), npy(wide[:, [1, 2, 4]], "plain.npy")
    for count in None, 1:
        keys = {"axes": "TFKM", "subcarriers": count, "normalise": "mean"}
        assert np.allclose(samples(path, **keys), samples(twin, **keys))
    assert "3 null subcarriers are all zero and left out" in survey(path, axes="TFKM").description
    assert np.array_equal(samples(path, axes="TFKM", subcarriers=6), wide[10:])


def test_a_codebook_is_read_from_every_format(nested):
    beams = np.exp(1j * np.angle(H[0].T))
    assert np.array_equal(codebook_file.read(nested(C=beams, title="beams", n=np.ones((1, 1)))), beams)


def test_a_codebook_in_csv_gets_advice_for_a_codebook(tmp_path):
    (tmp_path / "beams.csv").write_text("1,1\n1,-1\n")
    with pytest.raises(ValueError, match=r"codebook .*beams.csv is not a MATLAB.*Save the matrix"):
        codebook_file.read(tmp_path / "beams.csv")


@pytest.mark.skipif(not shutil.which("octave"), reason="Octave is not installed")
def test_a_workspace_that_octave_itself_saved(tmp_path):
    savemat(
        tmp_path / "in.mat", {"c": np.array([[(link["coeff"],) for link in links()]], [("coeff", object)])}
    )
    script = """load in.mat; s.tiny = ['ab'; 'cd']; s.text = "é\\n# name: x"; s.range = 1:3; s.eye = eye(2);
        s.sparse = sparse(2, 2); s.flags = [true false]; s.small = int8([1 2]); s.none = {}; s.c = c;
        save -v7 v7.mat s; k = 2; s = struct('f', @(x) x + k, 'c', c(1), 's', s); save text.mat"""
    subprocess.run(["octave", "-qf", "--eval", script], cwd=tmp_path, check=True, capture_output=True)
    for name, variable in ("v7.mat", "s/c/*/coeff"), ("text.mat", "s/s/c/*/coeff"):
        assert np.array_equal(samples(tmp_path / name, variable=variable, axes="K1MPT"), H[10:])
