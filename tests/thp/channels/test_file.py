import os
import pickle
import shutil
import tracemalloc

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from thp.channels import File, Geometric
from thp.channels.base import Sizes

ASKED = Sizes(antennas=64, users=8, frames=20, train=4)
PAIRS = np.random.default_rng(0).standard_normal((50, 11, 12, 2)).astype(np.float32)
H = (PAIRS @ [1, 1j]).astype(np.complex128)  # exact in single precision, so every form holds the same


def compound(array, names=("real", "imag")):
    return np.rec.fromarrays([array.real, array.imag], names=names)


def npy(path, array):
    with path.open("wb") as file:
        np.save(file, array)


def npz(path, **arrays):
    with path.open("wb") as file:
        np.savez_compressed(file, **arrays)


def mat(path, **arrays):
    with path.open("wb") as file:
        savemat(file, arrays, do_compression=True)


def hdf5(path, **arrays):
    with h5py.File(path, "w") as file:
        file.update(arrays)


def mat73(path, **arrays):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, array in arrays.items():
            stored = compound(array.T) if np.iscomplexobj(array) else array.T
            file.create_dataset(name, data=stored, compression="gzip").attrs["MATLAB_class"] = b"double"
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def per_user(path, save):
    for k in range(H.shape[1]):
        save(path.with_name(f"{path.name}_{k}"), H=H[:, k].T, carrier=np.ones((1, 1)))


FORMS = {
    "npy": (lambda p: npy(p, H), {}),
    "npy fortran complex64": (lambda p: npy(p, np.asfortranarray(H, np.complex64)), {}),
    "npy big-endian": (lambda p: npy(p, H.astype(">c16")), {}),
    "npy pair last": (lambda p: npy(p, PAIRS), {"axes": "TKMR"}),
    "npy pair inside": (lambda p: npy(p, PAIRS.transpose(2, 3, 0, 1)), {"axes": "mrtk"}),
    "npy compound": (lambda p: npy(p, compound(H, ("Re", "Im"))), {}),
    "npy one subcarrier": (lambda p: npy(p, H[:, None]), {"axes": "TFKM"}),
    "npy spare axes": (lambda p: npy(p, H[:, :, None, None]), {"axes": "TK11M"}),
    "npz among others": (lambda p: npz(p, H=H, snr=np.ones(3), notes=np.array({}), mask=H.real), {}),
    "npz two variables": (lambda p: npz(p, a=H.real, b=H.imag), {"variable": ["a", "b"]}),
    "v5": (lambda p: mat(p, H=H, title="text"), {}),
    "v5 frames last": (lambda p: mat(p, H=H.T, G=H), {"axes": "MKT", "variable": "H"}),
    "v5 struct": (lambda p: mat(p, data={"H": H, "fc": 3.5}), {"variable": "data.H"}),
    "v5 dropped axis": (lambda p: mat(p, H=H), {"axes": "TKMF"}),
    "v7.3": (lambda p: mat73(p, H=H), {}),
    "v7.3 frames last": (lambda p: mat73(p, H=H.transpose(1, 2, 0)), {"axes": "KMT"}),
    "v7.3 pair": (lambda p: mat73(p, H=PAIRS), {"axes": "TKMRF"}),
    "hdf5 in a group": (lambda p: hdf5(p, **{"run/H": H}), {"variable": "/run/H"}),
    "hdf5 compound": (lambda p: hdf5(p, H=compound(H), count=3), {}),
    "hdf5 two variables": (
        lambda p: hdf5(p, r=H.real.T, i=H.imag.T),
        {"axes": "MKT", "variable": ["r", "i"]},
    ),
    "glob v5": (lambda p: per_user(p, mat), {"axes": "MT"}),
    "glob v7.3": (lambda p: per_user(p, mat73), {"axes": "MT"}),
}


def deliver(channel, seed=0, users=None):
    survey = channel.survey(Sizes(64, users or 8, 20, 4), users is not None)
    frames = channel.draw(survey.sizes, seed)
    return np.concatenate([frames.train, frames.score])


def saved(tmp_path, array=H, **keys):
    npy(tmp_path / "H.npy", array)
    return File(path=tmp_path / "H.npy", **keys)


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_very_same_frames(tmp_path, form):
    save, keys = FORMS[form]
    save(tmp_path / "data[1]")
    channel = File(path=str(tmp_path / "data[1]") + "_*" * form.startswith("glob"), **keys)
    assert np.allclose(deliver(channel, 1), H[20:40] / np.sqrt(np.mean(np.abs(H) ** 2)))
    for users in (None, 3):
        assert np.array_equal(deliver(channel, 1, users), deliver(saved(tmp_path), 1, users))


def test_sizes_and_seeds_come_from_the_file(tmp_path):
    channel = saved(tmp_path)
    survey = channel.survey(ASKED, False)
    assert (survey.sizes, survey.seeds) == (Sizes(12, 11, 20, 4), 2)
    assert "50 frames, 11 users, 12 antennas" in survey.description
    short = channel.survey(Sizes(64, 8, 1000, 200), True)
    assert (short.sizes, short.seeds) == (Sizes(12, 8, 50, 10), 1)
    with pytest.raises(ValueError, match="too few frames for seed 2"):
        channel.draw(survey.sizes, 2)


def test_each_seed_draws_its_own_users(tmp_path):
    channel = saved(tmp_path, np.ones_like(H) * np.arange(1, 12)[:, None], normalise="none")
    first, second = (set(deliver(channel, seed, users=4).ravel()) for seed in (0, 1))
    assert len(first) == len(second) == 4
    assert first != second


def test_scales_and_zero_users(tmp_path):
    faint = H[:20] * 1e-6 * np.arange(11)[:, None]
    gains = np.mean(np.abs(deliver(saved(tmp_path, faint, normalise="per_user"))) ** 2, axis=(0, 2))
    assert np.allclose(gains, [0] + [1] * 10)
    raw = saved(tmp_path, faint, normalise="none")
    assert np.array_equal(deliver(raw), faint)
    assert raw.survey(ASKED, False).gain == pytest.approx(np.mean(np.abs(faint) ** 2), rel=1e-9, abs=0)
    assert "All-zero users, counted from 0: 0." in raw.survey(ASKED, False).description


def test_wideband_files_keep_their_subcarriers_or_an_even_share(tmp_path):
    wide = H[:, None] * np.arange(1, 10)[:, None, None]
    stored = wide.transpose(2, 3, 1, 0)
    assert np.array_equal(deliver(saved(tmp_path, stored, axes="KMFT", normalise="none")), wide[:20])
    thinned = saved(tmp_path, stored, axes="KMFT", normalise="none", subcarriers=3)
    assert np.array_equal(deliver(thinned), wide[:20, [1, 4, 7]])


def test_delayed_samples_never_come_from_another_block(tmp_path):
    frames = saved(tmp_path, delay_frames=2, normalise="none").draw(Sizes(12, 11, 20, 4), 1)
    assert np.array_equal(frames.observed, H[[20, 20, 20, 21]])
    assert np.array_equal(frames.train, H[20:24])


def test_a_relocated_copy_needs_no_original(tmp_path):
    channel = saved(tmp_path)
    expected = deliver(channel)
    shutil.move(tmp_path / "H.npy", tmp_path / "copy")
    moved = pickle.loads(pickle.dumps(channel)).relocated({tmp_path / "H.npy": tmp_path / "copy"})
    assert np.array_equal(deliver(moved), expected)


@pytest.mark.parametrize("save", [npz, mat])
def test_a_rewritten_file_is_read_again(tmp_path, save):
    for factor in (1, 2):
        save(tmp_path / "data", H=H * factor)
        os.utime(tmp_path / "data", (factor, factor))
        assert np.array_equal(deliver(File(path=tmp_path / "data", normalise="none")), H[:20] * factor)


@pytest.mark.parametrize("save", [lambda path, H: npy(path, H), hdf5, mat73])
def test_a_draw_reads_only_its_block(tmp_path, save):
    large = np.tile(H, (100, 1, 1))
    save(tmp_path / "data", H=large)
    channel = File(path=tmp_path / "data")
    sizes = channel.survey(ASKED, True).sizes
    tracemalloc.start()
    channel.draw(sizes, 7)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < large.nbytes / 20


@pytest.mark.parametrize("form", ["npy", "npz among others", "v5", "v7.3", "hdf5 compound"])
@pytest.mark.parametrize("kept", [4, 100, 200, 20_000])
def test_truncated_files_are_named(tmp_path, form, kept):
    FORMS[form][0](tmp_path / "data")
    os.truncate(tmp_path / "data", kept)
    with pytest.raises(ValueError, match=r"data .*truncated"):
        File(path=tmp_path / "data").survey(ASKED, False)


class Trap:
    def __reduce__(self):
        return pytest.fail, ("a pickle was loaded",)


def with_nan():
    spoiled = H.copy()
    spoiled[45, 2, 3] = np.nan
    return spoiled


def uneven(path):
    npy(path.with_name("data1"), H[:, 0])
    npy(path.with_name("data2"), H[1:, 1])


@pytest.mark.parametrize(
    ("save", "keys", "cause"),
    [
        (lambda p: npy(p, with_nan()), {}, "NaN at frame 45, user 2, antenna 3"),
        (lambda p: npy(p, np.array([Trap()])), {}, "pickled"),
        (lambda p: npz(p, H=np.array([Trap()])), {}, "pickled"),
        (lambda p: p.write_bytes(pickle.dumps(Trap())), {}, "pickled"),
        (lambda p: npy(p, H), {"axes": "TFKM"}, "has 3 axes"),
        (lambda p: npy(p, H), {"axes": "KTM"}, "more users than antennas.*axes"),
        (lambda p: npy(p, PAIRS), {"axes": "RTKM"}, "length 50, not 2"),
        (lambda p: npy(p, PAIRS), {"axes": "TFKM"}, "is real"),
        (lambda p: npy(p, 0 * H), {}, "Every sample is zero"),
        (lambda p: npy(p, H[:1]), {}, "too few frames"),
        (lambda p: npy(p, H), {"subcarriers": 4}, "too few subcarriers"),
        (lambda p: mat(p, A=H, B=H[:9]), {}, r"several.*A \(50, 11, 12\) fits.*B \(9, 11, 12\) fits"),
        (lambda p: mat(p, A=H), {"variable": "B"}, r"no variable 'B'.*A \(50, 11, 12\)"),
        (lambda p: mat(p, A=np.array([H, H[1:]], object)), {}, "cell"),
        (lambda p: hdf5(p, r=H.real, i=H.imag), {"variable": "r"}, "is real"),
        (lambda p: hdf5(p, r=H.real, i=H.imag[1:]), {"variable": ["r", "i"]}, "differ in shape"),
        (lambda p: p.write_text("user,power_db"), {}, "channel=paths"),
        (uneven, {"axes": "TM"}, "differs in shape"),
        (lambda p: None, {}, "matches no file"),
    ],
)
def test_faults_name_the_file_and_the_cause(tmp_path, save, keys, cause):
    save(tmp_path / "data")
    with pytest.raises(ValueError, match=f"(?s)data.*{cause}"):
        File(path=tmp_path / "data*", **keys).survey(ASKED, False)


def test_files_laid_out_as_the_public_ones(tmp_path):
    H = Geometric().draw(Sizes(16, 3, 41, 40), 0).train
    savemat(tmp_path / "drops.mat", {"H_mu_test": H})
    assert np.array_equal(deliver(File(path=tmp_path / "drops.mat", normalise="none")), H[:20])
    with h5py.File(tmp_path / "agora.hdf5", "w") as file:
        file.update(H_r=H.real.swapaxes(1, 2), H_i=H.imag.swapaxes(1, 2), se_max=np.ones(40))
    agora = File(path=tmp_path / "agora.hdf5", axes="TMK", variable=["H_r", "H_i"], normalise="none")
    assert np.array_equal(deliver(agora), H[:20])
