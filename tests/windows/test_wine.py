"""The commands in a Windows Python, beside the same commands on Linux."""

import sqlite3
from contextlib import chdir, closing
from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat

import experiments
from experiments.store import read_records, read_table

pytestmark = pytest.mark.windows

ROOT = Path(__file__).parents[2]
OUT = "Jürgen 张伟 (1)"
HERE = ["ray.actors=0", "tracking.enabled=false"]
THP = ["-m", "experiments"]


def assert_same(windows, linux):
    """The same keys, so that the folders merge, and the same rates."""
    theirs, ours = (read_table(folder).sort_by("key").to_pydict() for folder in (windows, linux))
    assert set(theirs["status"]) == {"ok"}
    assert theirs["key"] == ours["key"]
    print("Largest relative difference:", np.abs(np.divide(theirs["sum_rate"], ours["sum_rate"]) - 1).max())
    np.testing.assert_allclose(theirs["sum_rate"], ours["sum_rate"], rtol=1e-6)


@pytest.fixture(scope="module")
def folder(tmp_path_factory, windows):
    """It holds the default sweep from each system. That of Windows used MLflow."""
    folder = tmp_path_factory.mktemp("windows")
    assert "not up to date" not in windows(folder, *THP, "sweep", "ray.actors=0", f"out={OUT}")
    experiments.run(*HERE, f"out={folder / 'linux'}")
    return folder


def test_the_default_sweep_gives_linuxs_numbers_and_fills_mlflow(folder):
    assert_same(folder / OUT, folder / "linux")
    with closing(sqlite3.connect(folder / OUT / "mlflow.db")) as database:
        statuses = database.execute("SELECT status FROM runs").fetchall()
    assert set(statuses) == {("FINISHED",)} and len(statuses) > 10


def test_other_links_give_linuxs_numbers(windows, tmp_path):
    sizes = ["system.antennas=16", "system.chains=6", "system.users=4", "seeds=2", "baseline=none"]
    words = ["-m", "-cd", str(ROOT / "examples" / "plugins"), "link=zf,mmse", *sizes, *HERE]
    windows(tmp_path, *THP, "sweep", *words, "out=windows")
    with chdir(tmp_path):
        experiments.run(*words, "out=linux")
    assert_same(tmp_path / "windows", tmp_path / "linux")


def test_report(windows, folder):
    windows(folder, *THP, "report", OUT)
    assert "SSCA" in (folder / OUT / "report" / "index.html").read_text("utf-8")


def test_windows_verifies_a_folder_from_linux(windows, folder):
    print(windows(folder, *THP, "verify", "linux"))


def test_export(windows, folder):
    windows(folder, *THP, "export", OUT, "--to", "designs.mat")
    exported = loadmat(folder / "designs.mat", squeeze_me=True)["designs"]
    keys = read_table(folder / OUT)["key"].to_pylist()
    stored = [record.outcome.design.F for record in read_records(folder / OUT, keys)]
    assert len(exported) == len(stored)
    assert all(any(np.array_equal(F, one["F"]) for F in stored) for one in exported)


def test_merge(windows, folder):
    windows(folder, *THP, "merge", OUT, "linux", "--to", "merged")
    assert_same(folder / "merged", folder / "linux")


def test_ray_gives_linuxs_numbers(windows, folder):
    assert "not up to date" not in windows(folder, *THP, "sweep", "out=ray")
    assert_same(folder / "ray", folder / "linux")


def test_the_tests_that_run_on_windows(windows, tmp_path):
    files = ["windows/test_native.py", "thp/core/test_system.py", "experiments/test_other_systems.py"]
    paths = [f"Z:{ROOT / 'tests' / file}" for file in files]
    print(windows(tmp_path, "-m", "pytest", "-q", "--tb=short", "-p", "no:cacheprovider", *paths))
