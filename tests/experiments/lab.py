"""Sweeps in real processes, with a plug-in method that misbehaves on demand."""

import os
import sqlite3
import subprocess
import sys
import time
import uuid
from contextlib import chdir, closing, suppress
from pathlib import Path

import psutil
import pyarrow.parquet as pq
import pytest

import experiments
from experiments.store import StoreError, read_records, read_table

GRID = "-m system.antennas=8 system.chains=4 system.users=2,3,5 superframe.frames=50 superframe.train=10"
PLUGIN = """
import time
from pathlib import Path

import numpy as np

from thp.design import Design
from thp.method import Method


class Moody(Method):
    def fit(self, H, task):
        here, last = Path(__file__).parent, (task.users, task.seed) == (3, 7)
        time.sleep(0.3 * (here / "slow").exists())
        while last and (here / "hang").exists():
            time.sleep(0.05)
        if task.seed == 1 and (here / "raise").exists():
            raise RuntimeError("[bold]no luck")
        return Design(task.rf.build(task.rf.random(task.rng())), np.full(task.users, 10 / task.users), 0.1)
"""
PATIENCE = 300  # seconds


class Lab:
    """A working folder with the plug-in, for a grid of 16 possible and 8 impossible simulations."""

    def __init__(self, folder):
        self.folder, self.out = folder, folder / "out"
        self.mark = uuid.uuid4().hex
        (folder / "baseline").mkdir()
        (folder / "baseline" / "moody.yaml").write_text("_target_: moody.Moody\n")
        (folder / "moody.py").write_text(PLUGIN)

    def moods(self, *names):
        for name in ("slow", "hang", "raise"):
            (self.folder / name).unlink(missing_ok=True)
        for name in names:
            (self.folder / name).touch()

    def start(self, *overrides, python=(), wrapper=()):
        arguments = [*GRID.split(), "-cd", ".", "baseline=[saa,moody]", "seeds=8", "out=out", *overrides]
        return subprocess.Popen(
            [*wrapper, sys.executable, *python, "-m", "experiments.sweep", *arguments],
            cwd=self.folder,
            env=os.environ | {"THP_TEST_MARK": self.mark, "SPT_NOENV": "1"},  # Ray's titles overwrite environ
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            start_new_session=True,
        )

    def run(self, *overrides, status=0, **options):
        process = self.start(*overrides, **options)
        output = process.communicate(timeout=PATIENCE)[0]
        assert process.returncode == status, output
        return output

    def here(self, *overrides):
        """The same sweep in this process."""
        quick = "out=out", "ray.actors=0", "tracking.enabled=false"
        with chdir(self.folder):
            return experiments.run(
                *GRID.split(), "-cd", ".", "baseline=[saa,moody]", "seeds=8", *quick, *overrides
            )

    def wait(self, condition):
        deadline = time.monotonic() + PATIENCE
        while not condition():
            assert time.monotonic() < deadline
            time.sleep(0.1)

    def computed(self):
        """When each stored result was computed, by key."""
        with suppress(StoreError):
            return {
                row["key"]: row["finished"]
                for row in read_table(self.out).to_pylist()
                if row["status"] == "ok"
            }
        return {}

    def processes(self):
        """The living processes that this lab's sweeps started."""
        found = psutil.process_iter(["environ"])
        return [p for p in found if (p.info["environ"] or {}).get("THP_TEST_MARK") == self.mark]

    def numbers(self):
        """All that must be the same in any run: the rows without their timings, and the designs."""
        rows = pq.read_table(self.out / "results.parquet")
        rows = rows.drop_columns(["seconds", "pretrain_seconds", "finished", "sweep"])
        records = read_records(self.out, rows["key"].to_pylist())
        designs = {r.key: (d.F.tobytes(), d.p.tobytes(), d.alpha) for r in records if (d := r.outcome.design)}
        return rows.to_pylist(), designs

    def runs(self):
        """The name and status of each MLflow run."""
        with closing(sqlite3.connect(self.out / "mlflow.db")) as database:
            return sorted(database.execute("SELECT name, status FROM runs WHERE lifecycle_stage = 'active'"))

    def close(self):
        for process in self.processes():
            with suppress(psutil.NoSuchProcess):
                process.kill()


@pytest.fixture
def lab(tmp_path: Path):
    lab = Lab(tmp_path)
    yield lab
    lab.close()


@pytest.fixture(scope="session")
def clean(tmp_path_factory):
    """The grid, run once without a fault."""
    lab = Lab(tmp_path_factory.mktemp("clean"))
    lab.output = lab.run()
    yield lab
    lab.close()
