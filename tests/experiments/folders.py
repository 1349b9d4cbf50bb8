"""Results folders with chosen figures, written through the store."""

import csv
import shutil
import subprocess
from itertools import count

import numpy as np
import pytest

from experiments.fingerprint import digest
from experiments.record import Record
from experiments.report import main
from experiments.reporting import automatic
from experiments.reporting import figures as drawing
from experiments.store.catalogue import Series
from experiments.store.writer import Writer
from thp.design import Design, Trace
from thp.simulation.outcome import Checkpoint, Outcome, Performance

POINT = {"problem.name": "sum_rate", "rf.name": "full_dps", "rf.bits": None, "system.users": 8}


def figures(value):
    return Performance(value, 0.0, 0.0, 10.0, 0.0, value)


class Folder:
    def __init__(self, path):
        self.path, self._clock = path, count()
        self.records, self.asked = [], []

    def add(self, method, values, config=(), *, experiment=None, version="1", label="Sum rate (bit/s/Hz)",
            maximise=True, before=None, first_seed=0, conditions=None, **more):  # fmt: skip
        """One result a seed. A value is a figure, "failed", "skipped", or ("infeasible", figure)."""
        config = POINT | dict(config)
        own = {key: value for key, value in config.items() if key.startswith(("solver", "baseline"))}
        point = digest({key: config[key] for key in sorted(config) if key not in own})
        setting = digest(method, own)
        self.asked.append((Series(point, setting), version, ((experiment, 1000),) if experiment else ()))
        for seed, value in zip(count(first_seed), values):
            if isinstance(value, str):
                outcome = Outcome(value, f"Error: <{value}>\nTraceback")
            else:
                status, value = value if isinstance(value, tuple) else ("ok", float(value))
                course = (
                    [(1, False, 0.0), (4, False, value - (before or 0)), (4, True, value)] if before else []
                )
                outcome = Outcome(
                    status,
                    figures=figures(value),
                    design=Design(np.ones((2, 2)), np.ones(2), 1.0, trace=Trace(np.arange(4.0), -np.ones(4))),
                    checkpoints=tuple(Checkpoint(frame, closed, figures(v)) for frame, closed, v in course),
                    **{"seconds": 1.0, "scored_frames": 800, "hardware": "structure"} | more,
                )
            about = label, maximise, None, "", next(self._clock)
            key = digest(point, setting, version, seed)
            self.records.append(
                Record(key, point, setting, version, method, seed, config, *about, outcome, conditions)
            )
        return self

    def ask(self, method, config=(), version="1"):
        """As a sweep that finds the method's results already stored."""
        return self.add(method, [], config, version=version)

    def store(self, experiments=None, code="code", command="sweep a<b"):
        provenance = {"command": command, "commit": "c0ffee", "code": code, "versions": {"numpy": "9.9"}}
        with Writer(self.path, print) as writer:
            sweep = writer.begin(provenance | {"experiments": experiments or {}}, self.asked)
            writer.add([Record(**vars(record) | {"sweep": sweep}) for record in self.records])
            writer.publish()
        self.records, self.asked = [], []
        return self

    def report(self, **provenance):
        if self.records:
            self.store(**provenance)
        assert main([str(self.path)]) == 0
        return self

    def spec(self, text, status=0):
        """Reports on the folder with a spec."""
        if self.records:
            self.store()
        (path := self.path.with_name("spec.yaml")).write_bytes(
            text if isinstance(text, bytes) else text.encode()
        )
        assert main([str(self.path), "--spec", str(path)]) == status
        return self

    def text(self, name):
        return (self.path / "report" / name).read_text(encoding="utf-8-sig")

    def names(self, pattern):
        return sorted(path.stem for path in (self.path / "report").glob(pattern))

    def lines(self, name="results", by="label"):
        return {line[by]: line for line in csv.DictReader(self.text(f"tables/{name}.csv").splitlines())}


@pytest.fixture
def drawn(tmp_path):
    """Makes folders whose reports have figures."""
    return lambda name="run": Folder(tmp_path / name)


@pytest.fixture
def sheets(monkeypatch):
    """Matplotlib's figures by name, kept instead of being saved."""
    kept = {}

    def keep(name, sheet, caption, width):
        kept[name] = sheet
        return drawing.RenderedFigure(name, caption, b"", b"")

    monkeypatch.setattr(drawing, "render", keep)
    return kept


@pytest.fixture
def folder(drawn, monkeypatch):
    """A folder whose report has tables only, as drawing takes most of the time."""
    monkeypatch.setattr(automatic, "MOST_FIGURES", 0)
    return drawn()


@pytest.fixture(scope="session")
def tex():
    look_up = ["kpsewhich", "IEEEtran.cls", "booktabs.sty", "ptmr7t.tfm"]
    if not shutil.which("pdflatex") or subprocess.run(look_up, capture_output=True).returncode:
        pytest.skip("needs pdflatex, with IEEEtran, booktabs and the Times fonts")
