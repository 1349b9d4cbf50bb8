"""What only a Windows Python can show. `test_wine.py` runs these under Wine."""

import signal
import subprocess
import sys
import time
from pathlib import Path
from urllib.request import urlopen

import psutil
import pytest

import experiments
from experiments import sweep
from experiments.running.signals import Signals
from experiments.store import read_table

pytestmark = pytest.mark.skipif(sys.platform != "win32", reason="needs Windows")

SIZES = ["system.antennas=8", "system.chains=4", "system.users=2", "superframe.frames=20", "seeds=1"]
SMALL = [*SIZES, "superframe.train=10", "baseline=none", "ray.actors=0", "tracking.enabled=false"]
TALKER = """
import os
import numpy as np
import thp

class Talker(thp.Method):
    def fit(self, H, task):
        print("张伟 is at home in", os.path.expanduser("~"))
        if task.seed == 1:
            os._exit(3)
        return thp.Design(task.rf.build(task.rf.random(task.rng())), np.ones(task.users), 0.1)
"""


@pytest.mark.parametrize("out", [r"\\server\share\runs", r"D:\new\table", r"runs\Jürgen (1)"])
def test_out_is_taken_as_typed(out, capsys):
    assert sweep.main([f"out={out}", "--cfg", "job"]) == 0
    assert f"out: {out}\n" in capsys.readouterr().out


@pytest.mark.parametrize("out", [r"Q:\runs", "what?"])
def test_a_missing_drive_and_a_forbidden_name_are_named(out, tmp_path, monkeypatch, capsys):
    if Path("Q:\\").exists():
        pytest.skip("there is a drive Q:")
    monkeypatch.chdir(tmp_path)
    assert sweep.main([*SMALL, f"out={out}"]) == 1
    assert "Cannot write to out=" in capsys.readouterr().err


def test_a_table_that_is_open_is_replaced_once_it_is_closed(tmp_path, capsys):
    words = [*SMALL, f"out={tmp_path}"]
    assert sweep.main(words) == 0
    with (tmp_path / "results.parquet").open("rb"):
        assert sweep.main([*words, "seeds=2"]) == 1
    assert "open in another program" in capsys.readouterr().err
    assert sweep.main([*words, "seeds=2"]) == 0
    assert len(read_table(tmp_path)) == 2


def test_ctrl_break_stops_a_sweep_as_ctrl_c_does():
    with pytest.raises(KeyboardInterrupt), Signals():
        signal.raise_signal(signal.SIGBREAK)


def test_an_actor_prints_any_letter_has_the_real_home_and_may_crash(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("baseline").mkdir()
    Path("baseline/talker.yaml").write_text("_target_: talker.Talker\n")
    Path("talker.py").write_text(TALKER, "utf-8")
    with pytest.warns(UserWarning, match="1 result"):
        experiments.run(*SMALL, "-cd", ".", "baseline=talker", "seeds=2", "ray.actors=1", "ray.retries=0")
    assert f"张伟 is at home in {Path.home()}" in capsys.readouterr().out


def test_the_ui_serves_a_folder_on_any_drive_and_ends_with_its_command(tmp_path, monkeypatch):
    monkeypatch.chdir(Path(sys.executable).parent)  # under Wine, that is another drive
    experiments.run(*SMALL, "tracking.enabled=true", f"out={tmp_path}")
    command = [sys.executable, "-m", "experiments", "ui", tmp_path, "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as ui:
        try:
            site = next(line for line in ui.stdout if line.startswith("Open")).split()[1].partition("/#")[0]
            assert b'"experiment_id": "1"' in fetch(f"{site}/api/2.0/mlflow/experiments/get?experiment_id=1")
            family = psutil.Process(ui.pid).children(recursive=True)
        finally:
            ui.kill()
    assert family and not psutil.wait_procs(family, timeout=60)[1]


def fetch(address):
    for _ in range(180):
        try:
            with urlopen(address) as answer:
                return answer.read()
        except OSError:
            time.sleep(1)
    raise TimeoutError(address)
