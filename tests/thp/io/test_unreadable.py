"""Files that cannot be read: the cause is named, only bad content is damage, and limits hold."""

import errno
import gzip
import os
import struct
import subprocess
import sys
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from thp.channels import File
from thp.channels.base import Sizes

H = np.random.default_rng(0).standard_normal((10, 2, 4, 2)) @ [1, 1j]


def survey(path, **keys):
    return File(path=path, **keys).survey(Sizes(4, 2, 10, 4), False)


def zipped(path, name):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr(name, "")


@pytest.mark.parametrize(
    ("save", "words"),
    [
        (lambda p: np.savetxt(p, H[0].real, delimiter=","), "is text, such as CSV.*save the samples as .npy"),
        (lambda p: p.write_text("1;2\n3;4", "utf-16"), "is text, such as CSV"),
        (lambda p: p.write_text('{"H": []}'), "is JSON"),
        (lambda p: p.write_text("<!DOCTYPE html>"), "web page"),
        (lambda p: p.write_bytes(gzip.compress(b"data")), "gzip: unpack"),
        (lambda p: p.write_bytes(b"Octave-1-L\0"), "Octave's binary format.*-v7"),
        (lambda p: savemat(p, {"H": H[0]}, appendmat=False, format="4"), "-v4.*-v7"),
        (lambda p: zipped(p, "[Content_Types].xml"), "workbook"),
        (lambda p: zipped(p, "H.mat"), "ZIP archive.*unpack"),
        (lambda p: zipped(p, "archive/data.pkl"), "pickled"),
        (H.tofile, "raw numbers"),
    ],
)
def test_a_foreign_file_is_named_and_not_called_damaged(tmp_path, save, words):
    save(tmp_path / "data")
    with pytest.raises(ValueError, match=words) as refusal:
        survey(tmp_path / "data")
    assert "damaged" not in str(refusal.value)


def test_soft_links_are_followed_within_the_file_only(tmp_path):
    with h5py.File(tmp_path / "other.h5", "w") as file:
        file["H"] = H
    with h5py.File(path := tmp_path / "data.h5", "w") as file:
        file["run/H"], file["outside"] = H, h5py.ExternalLink("other.h5", "/")
        links = {
            "H": "/run/H",
            "latest": "/run",
            "run/up": "/",
            "loop": "/loop",
            "lost": "/x",
            "far": "/outside/H",
        }
        file.update({name: h5py.SoftLink(target) for name, target in links.items()})
    for variable in None, "H", "latest/H":
        assert survey(path, variable=variable).sizes == Sizes(4, 2, 10, 4)
    for variable, words in ("outside/H", "other files"), ("far", "other files"), ("loop", "leads nowhere"):
        with pytest.raises(ValueError, match=words):
            survey(path, variable=variable)


def test_a_filter_that_needs_a_plug_in_is_named(tmp_path):
    with h5py.File(tmp_path / "data", "w") as file:
        keys = {
            "chunks": H.shape,
            "compression": 511,
            "allow_unknown_filter": True,
        }  # a number kept for tests
        file.create_dataset("H", H.shape, complex, **keys).id.write_direct_chunk((0, 0, 0), b"packed")
    with pytest.raises(ValueError, match=r"compressed with filter 511.*hdf5plugin"):
        survey(tmp_path / "data")


@pytest.mark.parametrize(
    ("code", "words", "cause"),
    [
        (errno.ENOLCK, "unable to lock file", None),
        (errno.EAGAIN, "unable to lock file", "open for writing in another program"),
        (errno.ESTALE, "file read failed", "cannot be read: .*try again"),
    ],
)
def test_hdf5_needs_no_locks_and_blames_no_file_for_the_system(tmp_path, monkeypatch, code, words, cause):
    with (opener := h5py.File)(tmp_path / "data", "w") as file:
        file["H"] = H

    def failing(name, mode):
        if isinstance(name, Path):
            raise OSError(code, f"Unable to synchronously open file ({words}, errno = {code})")
        return opener(name, mode)

    monkeypatch.setattr(h5py, "File", failing)
    if cause is None:
        assert survey(tmp_path / "data").sizes == Sizes(4, 2, 10, 4)
    else:
        with pytest.raises(ValueError, match=cause):
            survey(tmp_path / "data")


def test_a_failing_disk_is_no_damage_though_zipfile_says_so(tmp_path, monkeypatch):
    def failing(_):
        raise OSError(errno.EIO, os.strerror(errno.EIO))

    np.savez(tmp_path / "data.npz", H=H)
    with monkeypatch.context() as patch, pytest.raises(ValueError, match="cannot be read: Input/output"):
        patch.setattr(zipfile, "_EndRecData", failing)
        survey(tmp_path / "data.npz")
    assert survey(tmp_path / "data.npz").seeds == 1


def test_cells_past_the_depth_are_refused(nested):
    deep = H
    for _ in range(40):
        deep = [deep]
    with pytest.raises(ValueError, match=r"more than 32 (steps )?deep"):
        survey(nested(c=deep), variable="c" + "/0" * 40)


def test_a_cell_that_declares_a_billion_elements_is_refused(savers, tmp_path):
    savers["v5"](path := tmp_path / "data", {"c": [H] * 3}, compress=False)
    path.write_bytes(path.read_bytes().replace(struct.pack("<2I", 1, 3), struct.pack("<2I", 1, 10**9), 1))
    with pytest.raises(ValueError, match="more than 1,000,000 cells"):
        survey(path, variable="c/*")


def test_cells_that_hold_themselves_and_unwritten_arrays_are_refused(tmp_path):
    with h5py.File(path := tmp_path / "data", "w") as file:
        cells = file.create_dataset("c", (2000, 1), h5py.ref_dtype)
        cells[...] = cells.ref
        file.create_dataset("H", (10**9, 2, 4), complex, chunks=(10, 2, 4))
    for variable, words in ("c/*/*/*", "more than 1,000,000"), ("H", "never written"), ("x", "no variable"):
        with pytest.raises(ValueError, match=words):
            survey(path, variable=variable)


@pytest.mark.skipif(sys.platform != "linux", reason="the caps are Linux's")
def test_mutated_files_are_read_or_refused_within_caps_on_memory_and_time(savers, tmp_path):
    content = {"note": "text", "c": tuple({"H": H[:, k], "n": np.ones((1, 1))} for k in range(2))}
    savers["v5"](tmp_path / "samples.v5", content, compress=False)
    savers["octave"](tmp_path / "samples.txt", content)
    rays = np.array([[0, 1e-7, -80, 0, 90, 10, 95, 1]] * 2, float).T
    savers["v5"](tmp_path / "rays.v5", {"channels": [{"p": rays}, {"p": rays[:, :0]}]}, compress=False)
    savers["octave"](
        tmp_path / "rays.txt",
        dict.fromkeys(("tau", "phi_t", "theta_t"), np.ones((2, 1, 2))) | {"a": H[:2, None, None, :1, :2]},
    )
    (tmp_path / "rays.csv").write_text(
        "user,power_db,azimuth_deg,delay_ns,bs\n1,-80,20.5,10,1\n2,-90,-7,40,1\n"
    )
    command = [sys.executable, Path(__file__).with_name("fuzz.py"), "200", *sorted(tmp_path.iterdir())]
    run = subprocess.run(command, capture_output=True, text=True, env=os.environ | {"OMP_NUM_THREADS": "1"})
    assert run.returncode == 0, run.stderr
