import shlex
import sys

import pytest

import experiments
from experiments.tracking.database import prepare
from tests.experiments.folders import drawn, folder, sheets, tex  # noqa: F401
from tests.experiments.lab import clean, lab  # noqa: F401

SMALL = """system.antennas=8 system.chains=4 system.users=2 superframe.frames=24 superframe.train=12 seeds=2
    solver=none baseline=slnr_max ray.actors=0 tracking.enabled=false out=run"""


@pytest.fixture(scope="session")
def blank(tmp_path_factory):
    """An empty MLflow database, since making one takes seconds."""
    path = tmp_path_factory.mktemp("blank") / "mlflow.db"
    prepare(path, replace_damaged=False)
    return path


@pytest.fixture
def small_sweep(tmp_path, monkeypatch):
    """Runs a small sweep into `run` in a scratch working folder, and gives the table's rows."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    return lambda line="": experiments.run("-m", *SMALL.split(), *shlex.split(line)).to_pylist()


@pytest.fixture
def write_plugin(tmp_path):
    """Writes own/GROUP/NAME.yaml, and a module whose class `Mine` it names."""

    def write(group, name, source, keys=""):
        own = tmp_path / "own" / group
        own.mkdir(parents=True, exist_ok=True)
        (own / f"{name}.yaml").write_text(f"_target_: own_{name}.Mine\n{keys}")
        (own / f"own_{name}.py").write_text(f"import numpy as np\nimport thp\n{source}\n")

    yield write
    for name in [name for name in sys.modules if name.startswith("own_")]:
        del sys.modules[name]
