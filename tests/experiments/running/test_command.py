"""The command, up to the point where it would start Ray."""

import os
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
import yaml

from experiments.planning.library import Library
from experiments.planning.settings import read_settings
from experiments.sweep import main

ROOT = Path(__file__).parents[3]


@pytest.mark.parametrize(
    ("arguments", "status", "text"),
    [(["--help"], 0, "partial_codebook"), (["rf.bits=0"], 2, "rf.bits must be")],
)
def test_help_and_mistakes_import_neither_ray_nor_mlflow(lab, arguments, status, text):
    output = lab.run(*arguments, status=status, python=["-X", "importtime"])
    assert text in output and "Traceback" not in output
    assert re.search(r"\| +hydra\b", output) and not re.search(r"\| +(ray|mlflow)\b", output)
    assert not lab.out.exists()


def test_cfg_job_shows_the_first_config_wherever_m_stands(capsys):
    assert (
        main(["system.users=4,8", "-m", "out=007", "--cfg", "job", "tracking.uri=http://me:s3cret@host"]) == 0
    )
    output = capsys.readouterr().out
    config = yaml.safe_load(output)
    assert (config["system"]["users"], config["out"], list(config["baseline"])) == (4, "007", ["saa"])
    assert "first of 2" in output and "s3cret" not in output


def test_cfg_job_resolves_and_selects(capsys):
    assert main(["system.chains=${system.users}", "--cfg", "job", "--resolve", "-p", "system"]) == 0
    receiver = {"user_antennas": 1, "user_chains": None, "streams": 1}
    sizes = {"antennas": 64, "chains": 8, "users": 8, "stations": 1, "cooperation": "joint"}
    assert yaml.safe_load(capsys.readouterr().out) == sizes | receiver


@pytest.mark.parametrize(
    "override", ["ray.actors=-1", "ray.timeout=soon", "tracking.enabled=maybe", "out=null"]
)
def test_a_wrong_setting_is_named(capsys, override):
    assert main([override]) == 2
    assert capsys.readouterr().err.startswith(f"Error: {override.partition('=')[0]} must")


def test_a_relative_out_outlives_a_ray_jobs_working_folder(tmp_path, monkeypatch):
    job = tmp_path / "runtime_resources" / "working_dir_files" / "_ray_pkg_0"
    job.mkdir(parents=True)
    monkeypatch.chdir(job)
    assert read_settings(Library([]).base).out == Path.home() / "runs" / "default"


def test_a_job_survives_a_node_that_unpacks_its_folder_again(tmp_path):
    job = tmp_path / "working_dir_files" / "_ray_pkg_0"
    (job / "baseline").mkdir(parents=True)
    (job / "baseline" / "mine.yaml").write_text("_target_: mine.Mine\n")
    (job / "chains.txt").write_text("4")
    (job / "mine.py").write_text(
        "import shutil, numpy as np, thp\n"
        "class Mine(thp.Method):\n"
        "    def fit(self, H, task):\n"
        f"        shutil.rmtree({str(job)!r}, ignore_errors=True)\n"
        "        assert np.loadtxt('chains.txt') == task.rf.chains\n"
        "        return thp.refit(H, task.rf.build(task.rf.random(task.rng())), task)\n"
    )
    sizes = "system.antennas=8 system.chains=4 system.users=2 superframe.frames=50 superframe.train=10"
    words = f"{sizes} seeds=2 -cd . solver=none baseline=mine ray.actors=0 tracking.enabled=false".split()
    command = [sys.executable, "-m", "experiments.sweep", *words, f"out={tmp_path / 'out'}"]
    done = subprocess.run(command, cwd=job, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert not list(job.parent.iterdir())


def test_the_wheel_carries_the_configs_inside_the_package(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True
    )
    (wheel,) = tmp_path.glob("*.whl")
    names = zipfile.ZipFile(wheel).namelist()
    assert {name.split("/")[0] for name in names if ".dist-info" not in name} == {"thp", "experiments"}
    assert {"thp/py.typed", "experiments/py.typed"} <= set(names)
    shutil.unpack_archive(wheel, tmp_path / "site", "zip")
    done = subprocess.run(
        [sys.executable, "-m", "experiments.sweep", "experiment=nothing"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(tmp_path / "site")},
        capture_output=True,
        text=True,
    )
    assert "convergence" in done.stderr
    configs = {path.relative_to(ROOT).as_posix() for path in ROOT.glob("conf/**/*.yaml")}
    assert {f"experiments/{name}" for name in configs} <= set(names)
