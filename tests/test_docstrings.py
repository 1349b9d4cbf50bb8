"""Every public name has an example in its docstring, and the examples run."""

import doctest
import inspect

import pytest

import experiments
import thp
import thp.metrics
import thp.ssca
from experiments import store

MODULES = thp, thp.problems, thp.rf, thp.links, thp.metrics, thp.ssca, thp.channels, experiments, store
PUBLIC = {f"{module.__name__}.{name}": getattr(module, name) for module in MODULES for name in module.__all__}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A working folder in which a small default sweep has run."""
    folder = tmp_path_factory.mktemp("examples")
    words = "system.antennas=8 system.chains=2 system.users=2 seeds=1 ray.actors=0 tracking.enabled=false"
    experiments.run(*words.split(), f"out={folder / 'runs' / 'default'}")
    return folder


@pytest.mark.parametrize("name", PUBLIC)
def test_the_example_runs_by_itself(folder, monkeypatch, name):
    monkeypatch.chdir(folder)
    assert ">>>" in inspect.cleandoc(PUBLIC[name].__doc__)
    runner = doctest.DocTestRunner()
    for test in doctest.DocTestFinder().find(PUBLIC[name], name, globs={}):
        runner.run(test)
    assert runner.tries and not runner.failures
