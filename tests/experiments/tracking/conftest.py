"""Results folders made by the real store, and a real `mlflow server`."""

import os
import shutil
import signal
import socket
import subprocess
import sys
import time
import urllib.request
from contextlib import suppress

import numpy as np
import pytest

from experiments.fingerprint import digest
from experiments.record import Record
from experiments.store.catalogue import Series
from experiments.store.writer import Writer
from experiments.tracking.destination import (
    CLIENT,
    LIGHT_SERVER,
    NO_CATALOGUE,
    NO_TELEMETRY,
    Destination,
    sqlite_uri,
)
from experiments.tracking.mirror import open_mirror
from experiments.tracking.timeouts import ProgressTimer
from thp.design import Design, Trace
from thp.simulation.outcome import Checkpoint, Outcome, Performance

PATIENCE = 180  # seconds


def outcome(rate):
    figures = Performance(rate, 1.0, 0.5, 10.0, 0.0, rate)
    trace = Trace(np.linspace(0, rate, 200), np.linspace(1, -1, 200))
    checkpoints = tuple(Checkpoint(200, closed, figures) for closed in (False, True))
    design = Design(np.ones((2, 1)), np.ones(1), 0.1, trace=trace)
    return Outcome("ok", figures=figures, seconds=0.1, design=design, checkpoints=checkpoints)


class Folder:
    """A results folder. A made-up result's sum rate is 10 * users + seed + its bonus."""

    def __init__(self, path):
        self.path = path

    def add(self, seeds, methods=("ssca", "saa"), users=(4,), bonus=0, config=None, tau=1.0, result=None):
        """Store results, as a sweep does. Another bonus stands for another version of the code."""
        records = []
        for K in users:
            for method in methods:
                point = {"problem.name": "sum_rate", "rf.name": "full_dps", "system.users": K}
                point |= config or {}
                own = {"solver.tau": tau} if method == "ssca" else {}
                ids = digest(point), digest(method, own), digest(bonus)
                for seed in seeds:
                    made = result or outcome(10.0 * K + seed + bonus)
                    about = point | own, "Sum rate", True, None, "", time.time()
                    records.append(Record(digest(ids, seed), *ids, method, seed, *about, made))
        with Writer(self.path, pytest.fail) as writer:
            asked = [(Series(r.point, r.setting), r.version, ()) for r in records]
            writer.begin({"command": "sweep", "experiments": {}}, asked)
            if records:
                writer.add(records)
            writer.publish()
        return self


@pytest.fixture
def folder(tmp_path):
    return Folder(tmp_path / "mine").add([])


@pytest.fixture(scope="session")
def wait():
    def until(condition):
        deadline = time.monotonic() + PATIENCE
        while not condition():
            assert time.monotonic() < deadline
            time.sleep(0.1)

    return until


class Service:
    """A command that serves HTTP on a free port of loopback."""

    def __init__(self, command, folder, wait):
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            self.port = probe.getsockname()[1]
        self.uri = f"http://127.0.0.1:{self.port}"
        self._command, self._folder, self._wait = command, folder, wait

    def start(self):
        self._process = subprocess.Popen(
            [*self._command, "--port", str(self.port)],
            cwd=self._folder,
            env=os.environ | NO_TELEMETRY | NO_CATALOGUE | LIGHT_SERVER,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )
        self._wait(self._answers)
        return self

    def send(self, number):
        with suppress(ProcessLookupError):
            os.killpg(self._process.pid, number)

    def stop(self):
        self.send(signal.SIGKILL)
        self._process.wait()

    def _answers(self):
        assert self._process.poll() is None
        with suppress(OSError):
            return urllib.request.build_opener(urllib.request.ProxyHandler({})).open(f"{self.uri}/health")


@pytest.fixture(scope="session")
def service(wait):
    return lambda command, folder: Service(command, folder, wait).start()


@pytest.fixture(scope="session")
def server(tmp_path_factory, blank, service):
    folder = tmp_path_factory.mktemp("server")
    store = sqlite_uri(shutil.copy(blank, folder))
    server = service(
        [sys.executable, "-m", "mlflow", "server", "--workers=1", f"--backend-store-uri={store}"], folder
    )
    yield server
    server.stop()


class View:
    """A folder's experiment, through MLflow's own client."""

    def __init__(self, folder, uri=None):
        from mlflow import MlflowClient

        self.client = MlflowClient(uri or sqlite_uri(folder.path / "mlflow.db"))
        self._suffix = min(folder.path.glob("store/sweeps/*")).stem.partition("-")[2] if uri else ""

    @property
    def experiments(self):
        found = self.client.search_experiments()
        return [e.experiment_id for e in found if "thp.folder" in e.tags and self._suffix in e.name]

    def runs(self, kind, condition=""):
        """By name. No two may have the same."""
        condition = f"tags.kind = '{kind}'" + (f" and {condition}" if condition else "")
        runs = self.client.search_runs(self.experiments, condition) if self.experiments else []
        named = {run.info.run_name: run for run in runs}
        assert len(named) == len(runs)
        return named

    def history(self, run, metric):
        return sorted((m.step, m.value) for m in self.client.get_metric_history(run.info.run_id, metric))


@pytest.fixture(scope="session")
def view():
    return View


@pytest.fixture(params=["database", "server"])
def mirrored(request, folder, blank, view):
    """Catches MLflow up, and gives a view of it."""
    uri = request.getfixturevalue("server").uri if request.param == "server" else None
    shutil.copy(blank, folder.path)

    def catch_up():
        open_mirror(Destination.choose(folder.path, uri), ProgressTimer()).catch_up()
        return view(folder, uri)

    return catch_up


@pytest.fixture(autouse=True)
def client_settings(monkeypatch):
    """Those of the mirror's process, for the tests that run a mirror in this one."""
    for name, value in CLIENT.items():
        monkeypatch.setenv(name, value)
