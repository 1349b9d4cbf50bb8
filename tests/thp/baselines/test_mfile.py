"""With a real Octave."""

import os
import shutil
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
import pytest

import thp
from tests.scenarios import scenario_of
from thp.baselines.imported import Imported
from thp.baselines.mfile import MFile, dependencies
from thp.channels import Geometric
from thp.problems import SumRate
from thp.rf import FullDps
from thp.simulation import simulate

needs_octave = pytest.mark.skipif(not shutil.which("octave-cli"), reason="needs Octave")
EXAMPLE = Path(__file__).parents[3] / "examples" / "plugins" / "matlab" / "dominant_phases.m"
SIZES = thp.Sizes(antennas=4, users=2, frames=12, train=5)
MINE = """function [F, p, alpha] = mine(H, task)
  persistent calls; if isempty(calls), calls = 0; end; calls = calls + 1;
  printf('%d %d %s %s %g', getpid(), calls, task.problem, task.rf, rand());
  switch task.options.do
    case 'raise', helper('größer');
    case 'exit', exit(3);
    case 'pause', pause;
    case 'pause on', pause on; pause;
    case 'input', input('how many? ');
    case 'keyboard', keyboard;
    case 'clear', evalin('base', 'clear all'); fclose('all');
    case 'old generator', rand('seed', 1);
    case 'anonymous', feval(@() cellfun(@(x) x(2), {1}));
    case 'loop', disp(''); fflush(stdout); while true, end
  end
  F = exp(1i * angle(squeeze(H(end, :, :))')) / sqrt(task.antennas);
  p = task.power * task.weights / sum(task.weights); alpha = helper() / task.users;
  if strcmp(task.options.do, 'transpose'), F = F.'; end
end
"""
HELPER = "function x = helper(why)\n  if nargin, error('no: %s', why); end\n  x = {};\nend\n"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("it's mine")
    (folder / "mine.m").write_text(MINE, "utf-8")
    (folder / "helper.m").write_text(HELPER.format(1))
    return folder


def run(folder, *actions):
    methods = [MFile(folder / "mine.m", do=action) for action in actions]
    return simulate(scenario_of(SumRate(weights=[1, 4]), FullDps(), Geometric(), SIZES, 2), 0, methods)


@needs_octave
def test_one_process_serves_many_calls_that_share_nothing(folder, capsys):
    first, failed, again = run(folder, "", "raise", "")
    H = Geometric().draw(SIZES, 0).train
    np.testing.assert_allclose(first.design.F, np.exp(-1j * np.angle(H[-1].T)) / 2)
    assert (first.design.p.tolist(), first.design.alpha, again.figures) == ([2, 8], 0.5, first.figures)
    assert "no: größer" in failed.reason and "helper.m, line 2" in failed.reason
    printed = capsys.readouterr().out.splitlines()
    assert printed == printed[:1] * 3 and printed[0].split()[1:4] == ["1", "sum_rate", "full_dps"]


@needs_octave
def test_an_exit_or_a_wrong_shape_fails_one_result_and_an_edit_is_seen(folder):
    misshapen, ended = run(folder, "transpose", "exit")
    assert "F must have shape (antennas, chains) = (4, 2)" in misshapen.reason and "status 3" in ended.reason
    assert run(folder, "")[0].design.alpha == 0.5
    (folder / "helper.m").write_text(HELPER.format(3))
    assert run(folder, "")[0].design.alpha == 1.5
    (folder / "helper.m").write_text(HELPER.format(1))


@needs_octave
def test_habits_of_interactive_scripts_neither_hang_nor_reach_the_next_call(folder, capsys):
    outcomes = run(folder, "", "pause", "pause on", "clear", "old generator", "")
    assert [outcome.status for outcome in outcomes] == ["ok"] * 6
    printed = capsys.readouterr().out.split()
    assert printed[:5] == printed[-5:]
    asked, stopped, anonymous = run(folder, "input", "keyboard", "anonymous")
    assert "keyboard cannot be used" in stopped.reason
    assert (
        "input" in asked.reason and "mine.m, line" in anonymous.reason and "line -1" not in anonymous.reason
    )


@needs_octave
def test_matlab_is_started_by_batch_and_an_edit_is_seen_with_the_times_of_windows(tmp_path, monkeypatch):
    """Octave stands in for MATLAB, behind a launcher that takes only MATLAB's documented arguments."""
    (launcher := tmp_path / "matlab").write_text(
        '#!/bin/sh\n[ "$1 $2" = "-singleCompThread -batch" ] && octave-cli -qH --eval "$3"\n'
    )
    launcher.chmod(0o755)
    stat = Path.stat

    def created_once(path, **options):
        status = stat(path, **options)
        return os.stat_result(tuple(status), {"st_ctime_ns": 0, "st_mtime_ns": status.st_mtime_ns})

    monkeypatch.setattr(Path, "stat", created_once)
    scenario = scenario_of(SumRate(), FullDps(), Geometric(), SIZES, 2)
    (tmp_path / "mine.m").write_text(MINE, "utf-8")
    for value in 1, 3:
        (tmp_path / "helper.m").write_text(HELPER.format(value))
        (outcome,) = simulate(scenario, 0, [MFile(tmp_path / "mine.m", program=str(launcher), do="")])
        assert outcome.design.alpha == value / 2


@needs_octave
def test_a_function_that_loops_ends_with_its_killed_parent(folder, tmp_path):
    code = (
        "import sys, pathlib; from thp.baselines.interpreter import Interpreter\n"
        "task = {'problem': '', 'rf': '', 'user_chains': [], 'options': {'do': 'loop'}}\n"
        "request = {'H': 0, 'task': task, 'tunes': False, 'seed': 0.0}\n"
        "Interpreter('octave-cli', pathlib.Path(sys.argv[1])).call(request)"
    )
    command, environment = [sys.executable, "-c", code, folder / "mine.m"], {"TMPDIR": str(tmp_path)}
    with subprocess.Popen(command, stdout=subprocess.PIPE, env=os.environ | environment) as parent:
        parent.stdout.readline()
        family = psutil.Process(parent.pid).children(recursive=True)
        assert any("octave" in process.name() for process in family)
        parent.kill()
    for _ in range(600):
        with suppress(psutil.NoSuchProcess):
            if all(not p.is_running() or p.status() == psutil.STATUS_ZOMBIE for p in family):
                break
        time.sleep(0.05)
    else:
        pytest.fail("Octave outlived its parent")
    assert not list(tmp_path.glob("thp-mfile-*"))


@needs_octave
def test_the_example_keeps_the_contracts():
    thp.check(MFile(EXAMPLE))


def test_the_inputs_are_the_code_and_what_it_names(tmp_path):
    used = ["a.m", "b.m", "private/c.m", "+kit/d.m", "lib/deep/e.m", "weights.mat", "gains.csv", "net.mat"]
    for name in [*used, "channels.mat", "notes.txt", "runs/kept.m", "runs/store/format.json", ".#a.m"]:
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
    (tmp_path / "a.m").write_text("addpath(genpath('./lib')); load weights\nload('net') % many runs")
    (tmp_path / "lib/deep/e.m").write_text('csvread("gains.csv")')
    assert dependencies(tmp_path) == sorted(tmp_path / name for name in used)


def test_sub_folders_count_once_the_code_can_reach_them(tmp_path, monkeypatch):
    (helper := tmp_path / "tools" / "deep" / "helper.m").parent.mkdir(parents=True)
    helper.touch()
    (helper.parent / "up").symlink_to(tmp_path)
    (main := tmp_path / "a.m").touch()
    assert dependencies(tmp_path) == [main]
    main.write_text("addpath(genpath(pwd))")
    assert dependencies(tmp_path) == [main, helper]
    monkeypatch.setattr("thp.baselines.mfile.MAX_SEARCHED", 3)
    with pytest.raises(ValueError, match="a folder of their own"):
        dependencies(tmp_path)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"path": "my-method.m"}, "path must be a function's file"),
        ({"path": "a.m", "program": "/no/such/matlab"}, "Install Octave"),
        ({"path": "a.m", "program": "sh"}, "there is no file"),
        ({"path": "a.m", "hardware": "any"}, "hardware must be one of"),
    ],
)
def test_a_mistake_is_named(arguments, words):
    with pytest.raises(ValueError, match=words):
        MFile(**arguments).inputs()


def test_without_a_path_it_is_skipped_so_that_all_baselines_can_be_swept():
    for method in MFile(None), Imported(None):
        assert method.inputs() == [] and "set baseline." in method.skip(None)
