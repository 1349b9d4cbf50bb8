"""The examples and the docs' Python run as they stand."""

import re
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

import thp

ROOT = Path(__file__).parents[1]
PLUGINS = ROOT / "examples" / "plugins"


def test_the_script_solves_plots_and_loads_a_folder(tmp_path):
    command = [sys.executable, ROOT / "examples" / "from_python.py", ROOT / "tests" / "fixtures" / "format1"]
    printed = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True).stdout
    assert 10 < float(re.search(r"frames: (\S+)", printed)[1]) < 30 and "jsdm" in printed
    assert (tmp_path / "trace.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("page", ["python.md", "plugins.md"])
def test_the_python_in_the_docs_runs(page):
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / page).read_text("utf-8"), re.DOTALL)
    assert blocks
    for block in blocks:
        exec(block, {})


def test_the_example_method_keeps_the_contracts():
    thp.check(runpy.run_path(PLUGINS / "baseline" / "strongest_beam.py")["StrongestBeam"]())


@pytest.mark.parametrize("method", ["ssca", "ssca_paper", "saa"])
def test_energy_efficiency_finds_the_best_power_on_a_fixed_link(method):
    problem = runpy.run_path(PLUGINS / "problem" / "energy_efficiency.py")["EnergyEfficiency"](20.0, 0.0)
    thp.check(problem)
    best = minimize_scalar(lambda p: -np.log2(1 + 4 * p) / (p + 1), bounds=(0, 100))
    design = thp.solve(np.ones((100, 1, 4)), problem, method=method, chains=1)
    assert design.p[0] == pytest.approx(best.x, rel=0.02)


def test_both_plugins_run_in_a_sweep_and_appear_in_its_report(tmp_path):
    sizes = "system.antennas=8 system.chains=2 system.users=2 superframe.frames=40 superframe.train=20"
    options = (
        f"problem=energy_efficiency baseline=strongest_beam seeds=2 tracking.enabled=false out=out {sizes}"
    )
    for command in (
        ["experiments.sweep", "--config-dir", PLUGINS, *options.split()],
        ["experiments.report", "out"],
    ):
        subprocess.run([sys.executable, "-m", *command], cwd=tmp_path, check=True)
    page = (tmp_path / "out" / "report" / "index.html").read_text("utf-8")
    assert "strongest_beam" in page and "Energy efficiency" in page
