"""What Windows and an Intel Mac do otherwise, imitated. `tests/windows` has a real Windows Python."""

import io
import ntpath
import os
import sys
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pyarrow.parquet as pq
import pytest

import experiments
import thp
from experiments import export, sweep
from experiments.errors import ConfigError, PoolError
from experiments.planning import plugins
from experiments.pool import environment, internals
from experiments.pool.output import OutputCapture, OutputReader, Printed
from experiments.store import read_table
from experiments.store.layout import make_folder
from experiments.user_code import FileWatcher
from thp.autodiff import runtime
from thp.core import system

SIZES = ["system.antennas=8", "system.chains=4", "system.users=2", "superframe.frames=20"]
SMALL = [*SIZES, "superframe.train=10", "baseline=none", "tracking.enabled=false"]


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_windows_finds_rays_guard_and_an_actor_gets_the_real_home_back(tmp_path, monkeypatch):
    monkeypatch.setenv("USERPROFILE", r"C:\Users\me")
    real = environment.real_home()
    with environment.set_variables(environment.embedded(tmp_path)):
        assert "local" in Path(ntpath.expanduser("~/ray_bootstrap_config.yaml")).read_text()
        with environment.set_variables(real):
            assert ntpath.expanduser("~") == r"C:\Users\me"


def test_ray_is_refused_if_it_would_look_in_another_home(tmp_path):
    with pytest.raises(PoolError, match="would not find our"), ExitStack() as stack:
        internals.check_network_safety(stack, tmp_path)


@pytest.mark.parametrize("followed", [True, False])
def test_an_actors_output_needs_no_user_id(tmp_path, monkeypatch, followed):
    monkeypatch.delattr(os, "getuid", raising=False)
    capture, reader = OutputCapture(tmp_path if followed else None), OutputReader(tmp_path)
    for text in ("a longer line", "short"):
        with capture.running():
            os.write(1, f"{text}\r\n".encode())
        assert [*capture.collect(), *reader.collect()] == [Printed(1, text)]


def test_an_installed_plugin_is_imported_again_though_its_creation_time_stays(tmp_path, monkeypatch):
    folder, stat = tmp_path / "site-packages", Path.stat
    folder.mkdir()

    def created_long_ago(path, **options):
        found = stat(path, **options)
        fields = {name: getattr(found, name) for name in dir(found) if name.startswith("st_")}
        return SimpleNamespace(**fields | {"st_ctime": 1.0, "st_ctime_ns": 10**9})

    monkeypatch.setattr(Path, "stat", created_long_ago)
    monkeypatch.syspath_prepend(folder)
    for gain in (1, 2):
        (folder / "edited_plugin.py").write_text(f"class Mine:\n    gain = {gain}\n")
        assert plugins.load("edited_plugin.Mine", [], set(), FileWatcher()).gain == gain
    del sys.modules["edited_plugin"]


def test_a_missing_drive_is_an_ordinary_error(monkeypatch):
    def missing(path, **_):
        raise FileNotFoundError(2, "The system cannot find the path specified", str(path))

    monkeypatch.setattr(Path, "is_dir", lambda _: False)
    monkeypatch.setattr(Path, "mkdir", missing)
    with pytest.raises(FileNotFoundError):
        make_folder(Path("/runs/mine"))


def test_a_table_that_is_open_elsewhere_is_named_and_loses_nothing(monkeypatch, capsys):
    words, replace = [*SMALL, "ray.actors=0", "out=out"], Path.replace

    def refusing(source, target):
        if target.name == "results.parquet":
            raise PermissionError(13, "Access is denied")
        return replace(source, target)

    assert sweep.main([*words, "seeds=1"]) == 0
    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", refusing)
        patch.setattr(system, "IN_USE_SECONDS", 0)
        assert sweep.main([*words, "seeds=2"]) == 1
    printed = capsys.readouterr()
    assert "results.parquet is out of date" in printed.err and printed.out.count("Sum rate") == 2
    assert (len(pq.read_table("out/results.parquet")), len(read_table("out"))) == (1, 2)
    assert sweep.main([*words, "'seeds=[0,1]'"]) == 0  # with the quotes that cmd.exe leaves
    assert "nothing to run" in capsys.readouterr().out
    assert len(pq.read_table("out/results.parquet")) == 2


def test_without_ray_a_sweep_runs_here_and_a_cluster_is_refused(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "ray", None)
    assert experiments.run(*SMALL, "seeds=1", "out=out")["status"].to_pylist() == ["ok"]
    assert "Ray is not installed" in capsys.readouterr().err
    with pytest.raises(ConfigError, match="Ray is not installed"):
        experiments.run(*SMALL, "ray.address=127.0.0.1:9", "out=out")


def test_a_code_page_that_lacks_a_letter_stops_no_command(monkeypatch):
    experiments.run(*SMALL, "ray.actors=0", "seeds=1", "out=out")
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True))
    assert export.main(["out", "--to", "张伟.npz"]) == 0
    assert rb"\u5f20\u4f1f.npz" in sys.stdout.buffer.getvalue()


def test_without_jax_the_links_that_need_it_say_so(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "jax", None)
    runtime.imported.cache_clear()  # an earlier test may have found it
    H = np.random.default_rng(0).normal(size=(6, 2, 8, 2)) @ [1, 1j]
    for link in ("rzf", "zf", "mrt", "bd", "wmmse"):
        assert thp.solve(H, chains=4, link=link).rates(H).min() >= 0
    assert thp.solve(H, chains=4, link="zf", estimate=H + 0.1).rates(H).min() >= 0
    with pytest.raises(ModuleNotFoundError, match="JAX is not installed"):
        thp.solve(H, chains=4, link="wmmse", estimate=H + 0.1)
    with pytest.raises(ModuleNotFoundError, match="JAX is not installed"):
        thp.solve(H.reshape(3, 2, 2, 8), chains=4, link="bd", user_antennas=2)
    (tmp_path / "jax_link.py").write_text("import jax\n")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(ConfigError, match="JAX is not installed"):
        plugins.load("jax_link.Mine", [], set(), FileWatcher())
