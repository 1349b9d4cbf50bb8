"""The mirror's real process, against an MLflow that is down, frozen, locked or shared."""

import json
import shlex
import shutil
import signal
import socket
import sqlite3
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing

import psutil
import pyarrow.parquet as pq

from experiments.tracking import Tracker
from experiments.tracking.destination import Destination, sqlite_uri
from experiments.tracking.tracker import mirror_environment

SWEEP = "system.antennas=8 system.chains=4 system.users=2 superframe.frames=50 superframe.train=10 -cd ."
# Holds back the later seeds for as long as a file is there.
GATE = """
import os, time
from thp.baselines.saa import Saa

class Gate(Saa):
    def skip(self, task):
        while task.seed >= 3 and os.path.exists("closed"):
            time.sleep(0.05)
        return "only a gate"
"""


def track(folder, uri=None):
    with Tracker(folder.path, uri) as tracker:
        pass
    return tracker.problem


def test_telemetry_is_off_from_an_empty_environment(tmp_path):
    check = "from mlflow.telemetry.utils import is_telemetry_disabled as off; assert off()"
    variables = mirror_environment(Destination.own(tmp_path))
    assert variables["MLFLOW_DISABLE_TELEMETRY"] == "true"  # before anything imports MLflow with them
    subprocess.run([sys.executable, "-c", check], env=variables, check=True)


def test_the_printed_command_catches_up_and_serves_on_loopback_without_telemetry(folder, blank, view):
    folder.path = folder.add([0]).path.rename(folder.path.with_name("my results"))
    shutil.copy(blank, folder.path)
    *_, verb, path = shlex.split(Tracker(folder.path).ui_command)
    spy = "import json, os, sys; from experiments.__main__ import main\n"
    spy += "os.execv = lambda _, command: print(json.dumps([command, dict(os.environ)])); main()"
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = str(taken.getsockname()[1])
        refused = subprocess.run([sys.executable, "-c", spy, verb, path, "--port", port], capture_output=True)
    assert f"Cannot serve on port {port}".encode() in refused.stderr
    told = subprocess.check_output([sys.executable, "-c", spy, verb, path, "--port", "0"], env={}, text=True)
    command, variables = json.loads(told.splitlines()[-1])
    assert command[command.index("--host") + 1] == "127.0.0.1"
    assert f"http://127.0.0.1:{command[command.index('--port') + 1]}/#/experiments/1/runs" in told
    assert variables["MLFLOW_DISABLE_TELEMETRY"] == "true" and variables["MLFLOW_MODEL_CATALOG_URI"] == ""
    assert variables["MLFLOW_BACKEND_STORE_URI"] == f"sqlite:///{folder.path}/mlflow.db"
    assert len(view(folder).runs("summary")) == 2


def test_the_mirror_is_started_with_that_environment(folder, blank, monkeypatch):
    shutil.copy(blank, folder.path)  # with a database in place, MLflow is never imported
    monkeypatch.delenv("MLFLOW_DISABLE_TELEMETRY")
    with Tracker(folder.path):
        alive = [p for p in psutil.Process().children() if p.status() != psutil.STATUS_ZOMBIE]
        (mirror,) = [p for p in alive if "experiments.tracking.process" in p.cmdline()]
        assert mirror.environ()["MLFLOW_DISABLE_TELEMETRY"] == "true"


def test_several_sweeps_create_one_database_together(folder, tmp_path, view):
    folders = [type(folder)(tmp_path / user / "default").add(range(3)) for user in "abc"]
    uri = sqlite_uri(tmp_path / "shared" / "mlflow.db")
    with ExitStack() as stack:
        trackers = [stack.enter_context(Tracker(own.path, uri)) for own in folders]
    assert [tracker.problem for tracker in trackers] == [None] * 3
    assert [len(view(own, uri).runs("simulation")) for own in folders] == [3] * 3


def test_a_damaged_database_is_rebuilt_and_a_moved_one_finds_its_report(folder, blank, tmp_path, view):
    folder.add(range(3))
    (folder.path / "mlflow.db").write_bytes(blank.read_bytes()[:5000])
    assert track(folder) is None
    folder.path = folder.path.rename(tmp_path / "moved 100%41?")
    (folder.path / "report").mkdir()
    (folder.path / "report" / "report.html").touch()
    assert track(folder) is None
    mlflow = view(folder)
    assert len(mlflow.runs("simulation")) == 3
    report = mlflow.runs("report")["report"].info.run_id
    assert [file.path for file in mlflow.client.list_artifacts(report)] == ["report.html"]


def test_a_locked_database_and_a_frozen_server_are_given_up_and_caught_up(folder, blank, server, view):
    other = type(folder)(folder.path.with_name("other")).add(range(2))
    shutil.copy(blank, folder.add(range(2)).path)
    with closing(sqlite3.connect(folder.path / "mlflow.db")) as lock:
        lock.execute("BEGIN EXCLUSIVE")
        server.send(signal.SIGSTOP)
        try:
            with ThreadPoolExecutor() as threads:  # so that their waits overlap
                locked, frozen = threads.map(track, [folder, other], [None, server.uri])
        finally:
            server.send(signal.SIGCONT)
    assert "database is locked" in locked
    assert f"{server.uri} is not up to date" in frozen
    assert track(folder) is None
    assert len(view(folder).runs("simulation")) == 2


def test_a_server_stopped_mid_sweep_loses_nothing_and_sees_no_secret(folder, server, view, wait, tmp_path):
    (tmp_path / "baseline").mkdir()
    (tmp_path / "baseline" / "gate.yaml").write_text("_target_: gate.Gate\n")
    (tmp_path / "gate.py").write_text(GATE)
    (tmp_path / "closed").touch()
    uri = server.uri.replace("//", "//alice:hunter2@")
    command = [sys.executable, "-m", "experiments.sweep", *SWEEP.split(), "baseline=gate", "seeds=6"]
    command += [f"out={folder.path}", f"tracking.uri='{uri}'", "ray.actors=0"]
    options = {"cwd": tmp_path, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    mlflow = view(folder, server.uri)

    with subprocess.Popen(command, **options) as sweep:
        try:
            wait(lambda: sweep.poll() is not None or mlflow.runs("simulation"))
            server.stop()
        finally:
            (tmp_path / "closed").unlink()
        output = sweep.communicate()[0]
    server.start()
    assert sweep.returncode == 0 and "is not up to date" in output, output
    assert pq.read_table(folder.path / "results.parquet").num_rows == 12
    assert 0 < len(mlflow.runs("simulation")) < 6

    output += subprocess.run(command, check=True, **options).stdout
    runs = mlflow.runs("simulation")
    assert [run.info.status for run in runs.values()] == ["FINISHED"] * 6
    stored = b"".join(path.read_bytes() for path in folder.path.rglob("*") if path.is_file())
    for secret in ("alice", "hunter2"):
        assert secret not in output + repr(runs) and secret.encode() not in stored


def test_the_mirror_ends_with_a_killed_driver_and_leaves_no_run_running(folder, server, view, wait):
    driver = "import sys; from experiments.tracking import Tracker\nwith Tracker(*sys.argv[1:]): pass"
    mlflow = view(folder.add(range(60)), server.uri)
    with subprocess.Popen([sys.executable, "-c", driver, folder.path, server.uri]) as process:
        wait(lambda: mlflow.runs("simulation"))
        (mirror,) = psutil.Process(process.pid).children()
        process.kill()
    wait(lambda: not mirror.is_running() or mirror.status() == psutil.STATUS_ZOMBIE)
    runs = mlflow.runs("simulation")
    assert len(runs) < 60 and {run.info.status for run in runs.values()} == {"FINISHED"}
