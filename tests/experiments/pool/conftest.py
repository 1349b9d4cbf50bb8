from pathlib import Path

import numpy as np
import pytest

from experiments.job import Job, Recipe
from thp.channels import Geometric
from thp.simulation import Timing
from thp.system import System

HERE = Path(__file__).parent
SYSTEM = System(antennas=8, chains=4, users=2)
TIMING = Timing(frames=20, train=5)


@pytest.fixture(scope="module")
def plugin():
    """The plug-in's file, which this process can import meanwhile."""
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(HERE)
        yield HERE / "unruly.py"


@pytest.fixture(scope="session")
def jobs():
    """Makes tiny jobs, tagged with their seeds. A method is a target, or the arguments of Unruly."""

    def make(seeds, *methods, channel=None):
        recipes = tuple(Recipe(m, {}) if isinstance(m, str) else Recipe("unruly.Unruly", m) for m in methods)
        parts = {
            "problem": Recipe("thp.problems.SumRate", {"power_db": 10.0}),
            "rf": Recipe("thp.rf.FullDps", {}),
        }
        return [Job(parts, channel or Geometric(), SYSTEM, TIMING, s, recipes, tag=s) for s in range(seeds)]

    return make


@pytest.fixture
def saved(plugin, tmp_path):
    """A channel that reads a file."""
    from unruly import Saved

    parts = np.random.default_rng(0).normal(size=(2, TIMING.frames, SYSTEM.users, SYSTEM.antennas))
    np.save(tmp_path / "H.npy", parts[0] + 1j * parts[1])
    return Saved(tmp_path / "H.npy", tmp_path / "reads")
