from collections import defaultdict
from dataclasses import replace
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
    """Makes tiny simulations. A method is a recipe, a target or Unruly's arguments. Its tag is its place."""

    def recipe(method):
        if isinstance(method, dict):
            return Recipe("unruly.Unruly", method)
        return Recipe(method, {}) if isinstance(method, str) else method

    def make(seeds, *methods, channel=None, **fields):
        recipes = tuple(replace(recipe(method), tag=place) for place, method in enumerate(methods))
        parts = {
            "problem": Recipe("thp.problems.SumRate", {"power_db": 10.0}),
            "rf": Recipe("thp.rf.FullDps", {}),
        }
        job = Job(parts, channel or Geometric(), SYSTEM, TIMING, 0, recipes, **fields)
        return [(job, seed) for seed in range(seeds)]

    return make


@pytest.fixture(scope="session")
def by_seed():
    """Gives each seed's answers in the order of its methods, and checks that each came once."""

    def gather(reports):
        tagged = sorted((entry for report in reports for entry in report.answers), key=lambda entry: entry[0])
        answers = defaultdict(list)
        for place, seed, answer in tagged:
            assert place == len(answers[seed])
            answers[seed].append(answer)
        assert len(answers) == sum(report.simulations for report in reports)
        return dict(answers)

    return gather


@pytest.fixture
def saved(plugin, tmp_path):
    """A channel that reads a file."""
    from unruly import Saved

    parts = np.random.default_rng(0).normal(size=(2, TIMING.frames, SYSTEM.users, SYSTEM.antennas))
    np.save(tmp_path / "H.npy", parts[0] + 1j * parts[1])
    return Saved(tmp_path / "H.npy", tmp_path / "reads")
