from pathlib import Path

import numpy as np
import pytest

from experiments.job import Job, Recipe
from thp.channels import Geometric
from thp.channels.base import Sizes

HERE = Path(__file__).parent
SIZES = Sizes(antennas=8, users=2, frames=20, train=5)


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
        problem, rf = Recipe("thp.problems.SumRate", {"power_db": 10.0}), Recipe("thp.rf.FullDps", {})
        return [Job(problem, rf, channel or Geometric(), SIZES, 4, s, recipes, tag=s) for s in range(seeds)]

    return make


@pytest.fixture
def saved(plugin, tmp_path):
    """A channel that reads a file."""
    from unruly import Saved

    parts = np.random.default_rng(0).normal(size=(2, SIZES.frames, SIZES.users, SIZES.antennas))
    np.save(tmp_path / "H.npy", parts[0] + 1j * parts[1])
    return Saved(tmp_path / "H.npy", tmp_path / "reads")
