"""The examples run as they stand."""

import re
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

import thp
from experiments import report
from tests.scenarios import scenario_of
from thp.baselines.saa import Saa
from thp.channels import Geometric
from thp.problems import SumRate
from thp.rf import FullCodebook
from thp.simulation import simulate

ROOT = Path(__file__).parents[1]
PLUGINS = ROOT / "examples" / "plugins"


def test_the_script_solves_plots_and_loads_a_folder(tmp_path):
    command = [sys.executable, ROOT / "examples" / "from_python.py", ROOT / "tests" / "fixtures" / "format1"]
    printed = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True).stdout
    assert 10 < float(re.search(r"frames: (\S+)", printed)[1]) < 30 and "jsdm" in printed
    assert (tmp_path / "trace.png").read_bytes().startswith(b"\x89PNG")


def example(name, group="baseline"):
    return runpy.run_path(PLUGINS / group / f"{name}.py")[name.title().replace("_", "")]


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("strongest_beam", {}),
        ("running_covariance", {}),
        ("matched_phases", {}),
        ("learned_beams", {"drops": 2, "steps": 2}),
    ],
)
def test_the_example_methods_keep_the_contracts(name, settings):
    thp.check(example(name)(**settings))


def test_the_learned_example_learns():
    scenario = scenario_of(SumRate(), FullCodebook(), Geometric(), thp.Sizes(32, 3, 80, 40), 6)
    methods = [example("learned_beams")(steps=0), example("learned_beams")(), Saa()]
    untrained, trained, best = (outcome.figures.sum_rate for outcome in simulate(scenario, 0, methods))
    assert untrained < 0.8 * best and trained > 0.95 * best


@pytest.mark.parametrize("method", ["ssca", "ssca_paper", "saa"])
def test_energy_efficiency_finds_the_best_power_on_a_fixed_link(method):
    problem = runpy.run_path(PLUGINS / "problem" / "energy_efficiency.py")["EnergyEfficiency"](20.0, 0.0)
    thp.check(problem)
    best = minimize_scalar(lambda p: -np.log2(1 + 4 * p) / (p + 1), bounds=(0, 100))
    design = thp.solve(np.ones((100, 1, 4)), problem, method=method, chains=1)
    assert design.p[0] == pytest.approx(best.x, rel=0.02)


@pytest.mark.parametrize(("bits", "error"), [(1, 1 - 2 / np.pi), (24, 0.0)])
def test_coarse_converters_give_the_closed_form_on_one_chain(bits, error):
    link = example("coarse_converters", "link")(bits)
    design = thp.Design(np.ones((1, 1)), np.array([10.0]), 1.0, link=link)
    expected = np.log2(1 + 10 * (1 - error) / (1 + 10 * error))
    assert design.rates(np.ones((1, 1, 1))) == pytest.approx(expected, rel=1e-4)


def test_the_fair_scheduler_gives_unequal_users_equal_time():
    fading = np.random.default_rng(0).standard_normal((200, 2, 1, 2)) @ [1, 1j]
    H = fading * np.array([[1], [10]])
    design = thp.solve(H, "pfs", chains=1, link=example("fair_scheduler", "link")())
    served = design.rates(H) > 0
    assert (served.sum(axis=1) == 1).all()
    assert served.mean(axis=0) == pytest.approx(0.5, abs=0.1)


def test_the_near_field_becomes_a_plane_wave_far_away():
    module = runpy.run_path(PLUGINS / "channel" / "near_field.py")
    thp.check(module["NearField"]())
    plane = np.exp(-1j * np.pi * np.sin(0.3) * np.arange(64))
    near, far = module["response"](np.array([30, 1e6]) * np.exp(0.3j), 64)
    assert abs(np.vdot(plane, far)) > 63.9 and abs(np.vdot(plane, near)) < 32


@pytest.mark.ray
def test_the_plugins_run_in_a_sweep_and_appear_in_its_report(tmp_path):
    methods = "strongest_beam", "running_covariance", "matched_phases", "learned_beams"
    options = f"""problem=energy_efficiency baseline=[{",".join(methods)}] seeds=2
        system.antennas=8 system.chains=2 system.users=2 superframe.frames=40 superframe.train=20
        baseline.learned_beams.steps=1 tracking.enabled=false ray.actors=0 out=out"""
    command = [sys.executable, "-m", "experiments.sweep", "--config-dir", PLUGINS, *options.split()]
    subprocess.run(command, cwd=tmp_path, check=True)
    assert report.main([str(tmp_path / "out")]) == 0
    page = (tmp_path / "out" / "report" / "index.html").read_text("utf-8")
    assert all(method in page for method in methods) and "per unit power" in page
