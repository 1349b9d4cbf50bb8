"""A plug-in's files never leave a stale result, and its slips neither end nor move the sweep."""

import shutil
from contextlib import chdir
from dataclasses import replace
from pathlib import Path

import h5py
import pytest

import experiments
from experiments.__main__ import main as thp
from experiments.store import read_records, read_table
from experiments.store.writer import Writer

SMALL = """-cd own system.antennas=8 system.chains=4 system.users=2 superframe.frames=12 superframe.train=6
    seeds=2 ray.actors=0 tracking.enabled=false solver=none baseline=[mine,slnr_max] out=out"""
HEAD = """
import functools, os, subprocess, sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
import h5py, numpy as np, thp
HERE = Path(__file__).parent
def number(path=HERE / "data" / "gain"):
    return float(Path(path).read_text())
"""
METHOD = """
class Mine(thp.Method):
    def fit(self, H, task):
        return thp.Design(task.rf.build(task.rf.random(task.rng())), np.full(2, self.gain(task) / 2), 0.1)
    def gain(self, task):
        return {}
"""
PARTS = {
    "channel": """
class Part(thp.Channel):
    def draw(self, sizes, seed):
        H = self.gain() * np.random.default_rng(seed).normal(size=(sizes.frames, 2, 8, 2)) @ [1, 1j]
        return thp.Frames(H[: sizes.train], H[sizes.train :])
    def gain(self):
        return number()
""",
    "problem": """
class Part(thp.problems.SumRate):
    def __init__(self):
        super().__init__(power_db=10 + number())
""",
    "rf": """
class Part(thp.rf.FullDps):
    def prepare(self):
        number()
        super().prepare()
""",
}


class Project:
    def __init__(self, folder):
        self.folder = folder
        self.write("baseline/mine.yaml", "_target_: mine.Mine")
        self.method("1")
        self.write("data/gain", "1")

    def write(self, name, text):
        (path := self.folder / "own" / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)

    def method(self, gain, more=""):
        self.write("mine.py", HEAD + METHOD.format(gain) + more)

    def part(self, group, more=""):
        self.write(f"{group}/part.yaml", "_target_: part.Part")
        self.write("part.py", HEAD + PARTS[group] + more)

    def sweep(self, *words):
        with chdir(self.folder):
            return experiments.run(*SMALL.split(), *words).to_pylist()


@pytest.fixture
def project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Project(tmp_path)


def column(rows, name, method="mine"):
    return [row[name] for row in rows if row["method"] == method]


def gains(rows):
    """What the method read, which is the power that it spent."""
    return [round(10 ** (power / 10), 6) for power in column(rows, "power_db")]


READERS = {
    "beside the module": ("number()", ""),
    "from the working folder": ("number('own/data/gain')", ""),
    "at import": ("GAIN", "GAIN = number()"),
    "in the constructor": ("self.value", "    def __init__(self):\n        self.value = number()"),
    "once in a process": ("cached()", "cached = functools.cache(number)"),
    "in a thread": ("float(ThreadPoolExecutor().submit((HERE / 'data/gain').read_text).result())", ""),
    "in pretrain": (
        "task.learned['g']",
        "    def pretrain(self, drops, task):\n        return {'g': number()}",
    ),
    "by another program, in a declared folder": (
        "float(subprocess.check_output(['cat', HERE / 'data/gain']))",
        "    def inputs(self):\n        return [HERE / 'data']",
    ),
}


@pytest.mark.parametrize("where", READERS)
def test_an_edit_to_a_methods_file_computes_that_method_again(project, where):
    project.method(*READERS[where])
    first = project.sweep()
    assert gains(first) == [1, 1] and project.sweep() == first
    project.write("data/gain", "3")
    second = project.sweep()
    assert gains(second) == [3, 3] and project.sweep() == second
    assert column(second, "finished", "slnr_max") == column(first, "finished", "slnr_max")
    project.write("data/gain", "1")
    assert project.sweep() == first  # undoing the edit brings its results back


@pytest.mark.parametrize("group", PARTS)
def test_an_edit_to_a_file_of_the_point_computes_every_method_again(project, group):
    project.part(group)
    first = project.sweep(f"{group}=part")
    assert project.sweep(f"{group}=part") == first
    project.write("data/gain", "3")
    second = project.sweep(f"{group}=part")
    assert not {row["conditions"] for row in first} & {row["conditions"] for row in second}
    fresh = project.sweep(f"{group}=part", "out=fresh")
    assert [row["sum_rate"] for row in second] == [row["sum_rate"] for row in fresh]


def test_hdf5_files_new_files_and_listed_folders_count(project):
    def save(value):
        with h5py.File(project.folder / "own/w.mat", "w") as file:
            file["w"] = value

    optional = (
        "def extra():\n    try:\n        return number('own/extra')\n    except OSError:\n        return 0"
    )
    project.method("h5py.File(HERE / 'w.mat')['w'][()] + len(os.listdir(HERE / 'data')) + extra()", optional)
    save(1)
    assert gains(project.sweep()) == [2, 2]
    save(2)
    assert gains(project.sweep()) == [3, 3]
    project.write("data/more", "")
    assert gains(project.sweep()) == [4, 4]
    project.write("extra", "1")
    assert gains(project.sweep()) == [5, 5]


def test_what_a_plugin_writes_itself_or_a_library_reads_is_no_input(project, capsys):
    scratch = """
def scratch(task):
    Path("count").write_text(str(number("count") + 1))
    subprocess.run(f"sleep 0.02; echo {task.seed} > result", shell=True)
    import wave
    return 1 + number("result") + 0 * len(Path("/proc/uptime").read_text())
"""
    project.method("scratch(task)", scratch)
    Path("count").write_text("0")
    first = project.sweep()
    assert gains(first) == [1, 2] and project.sweep() == first and "Warning" not in capsys.readouterr().err
    assert not Path("out/store/opened").exists()


def test_a_copied_project_is_checked_against_its_own_files(project, tmp_path_factory):
    project.method("number()")
    first = project.sweep()
    project.folder = shutil.copytree(project.folder, tmp_path_factory.mktemp("copy") / "project")
    assert project.sweep() == first
    project.write("data/gain", "3")
    assert gains(project.sweep()) == [3, 3]


def test_a_damaged_list_of_files_computes_the_results_again(project):
    project.method("number()")
    first = project.sweep()
    next(Path("out/store/opened").iterdir()).write_text("[]")
    assert column(project.sweep(), "finished") != column(first, "finished")


@pytest.mark.ray
def test_actors_report_their_files_too(project):
    project.method("GAIN * number()", "GAIN = number(HERE / 'other')")
    project.write("other", "2")
    assert gains(project.sweep("ray.actors=1")) == [2, 2]
    project.write("data/gain", "3")
    assert gains(project.sweep()) == [6, 6]


def test_a_dry_run_says_which_methods_would_run_again_and_why(project, capsys):
    def told():
        capsys.readouterr()
        project.sweep("channel=part", "seeds=3", "--dry-run")
        return [line for line in capsys.readouterr().out.splitlines() if "again" in line]

    project.part("channel")
    project.method("number(HERE / 'power')")
    project.write("power", "1")
    project.sweep("channel=part")
    before = sorted(Path("out").rglob("*"))
    assert told() == []
    project.write("power", "2")
    assert told() == [f"mine would run again for 2 stored result(s): {project.folder}/own/power has changed."]
    project.method("5")
    assert told() == ["mine would run again for 2 stored result(s): the code of mine has changed."]
    project.write("data/gain", "2")
    assert told()[1].startswith("slnr_max would run again") and "data/gain has changed" in told()[1]
    assert sorted(Path("out").rglob("*")) == before


def test_a_merged_folder_knows_its_files_and_a_clash_is_told(project, capsys):
    project.method("number()")
    project.sweep("out=a", "seeds=[0]")
    project.sweep("out=b", "seeds=[1]")
    assert thp(["merge", "a", "b", "--to", "out"]) == 0 and "Warning" not in capsys.readouterr().err
    assert read_table("out").to_pylist() == project.sweep()
    project.write("data/gain", "3")
    assert gains(project.sweep()) == [3, 3]
    project.sweep("out=c", "seeds=[1]")
    assert thp(["merge", "a", "c", "--to", "mixed"]) == 0 and "mix both" in capsys.readouterr().err
    assert gains(project.sweep("out=mixed")) == [3, 3]


def test_verify_finds_an_opened_file_and_names_it_when_it_has_changed(project, capsys):
    project.method("number()")
    project.sweep()
    project.write("data/gain", "2")
    project.sweep()
    for options in ["--run-stored-code"], ["-cd", "own"]:
        project.write("data/gain", "2")
        assert thp(["verify", "out", *options]) == 0
        project.write("data/gain", "3")
        assert thp(["verify", "out", *options]) == 1
        told = capsys.readouterr().out
        assert "data/gain has changed, and mine opens it" in told and "altered" not in told
    Path("own/data/gain").unlink()
    assert thp(["verify", "out", "--run-stored-code"]) == 3


def test_verify_accuses_nobody_where_a_plugin_may_be_the_cause(project, capsys, monkeypatch):
    project.method("float(os.environ['THP_GAIN'])")
    monkeypatch.setenv("THP_GAIN", "1")
    project.sweep()
    monkeypatch.setenv("THP_GAIN", "2")
    assert thp(["verify", "out", "--run-stored-code"]) == 1
    told = capsys.readouterr().out
    assert "environment variable" in told and "altered" not in told


def test_verify_catches_a_change_to_any_stored_field(project, capsys):
    (row, *_) = project.sweep("solver=ssca", "baseline=none", "seeds=1", "rf.bits=2")
    (record,) = read_records("out", [row["key"]])
    outcome, design = record.outcome, record.outcome.design
    assert thp(["verify", "out", "--all", "--tolerance", "0"]) == 0
    trace = replace(design.trace, objective=design.trace.objective + 1)
    designs = {"F": {"F": design.F * 1j}, "p": {"p": design.p[::-1] + 1}, "trace_objective": {"trace": trace}}
    outcomes = {name: {"design": replace(design, **change)} for name, change in designs.items()}
    for name, value in {
        "timeline": None,
        "checkpoints": outcome.checkpoints[1:],
        "indices": {"phase_index": outcome.indices["phase_index"] + 1},
        "hardware": "unconstrained",
        "scored_frames": 1,
        "warning": "an invention",
    }.items():
        outcomes[name] = {name: value}
    changed = {name: replace(record, outcome=replace(outcome, **change)) for name, change in outcomes.items()}
    for name, forged in (changed | {"maximise": replace(record, maximise=False)}).items():
        with Writer("out", pytest.fail) as writer:
            writer.add([forged])
            writer.publish()
        capsys.readouterr()
        assert thp(["verify", "out", "--all"]) == 1
        assert f"{row['key']}): {name}" in capsys.readouterr().out


HOOKS = {
    "import": "{}",
    "constructor": "    def __init__(self):\n        {}",
    "inputs": "    def inputs(self):\n        {}\n        return []",
    "survey": "    def survey(self, asked, given):\n        {}\n        return super().survey(asked, given)",
    "draw": "    def gain(self):\n        {}\n        return 1",
    "check": "    def check(self, users):\n        {}",
}


@pytest.mark.parametrize("hook", HOOKS)
def test_an_exit_in_a_plugin_is_an_error_and_a_change_of_folder_moves_nothing(project, hook):
    group = "problem" if hook == "check" else "channel"
    project.part(group, HOOKS[hook].format("sys.exit(0)"))
    if hook == "draw":
        assert all("sys.exit(0)" in row["reason"] for row in sweep_with_failures(project, f"{group}=part"))
    else:
        with pytest.raises(experiments.ConfigError, match=r"sys.exit\(0\).*part.py, line"):
            project.sweep(f"{group}=part")
    project.part(group, HOOKS[hook].format("os.chdir(HERE)"))
    project.method("number('own/data/gain')")
    assert gains(experiments.run(*SMALL.split(), f"{group}=part").to_pylist()) == [1, 1]
    assert Path.cwd() == project.folder and len(read_table("out")) == 4 and not Path("own/out").exists()


def sweep_with_failures(project, *words):
    with pytest.warns(UserWarning, match="failed"):
        return project.sweep(*words)


def test_a_channel_that_changes_itself_starts_anew_at_each_size_and_job(project):
    counting = """
    def __init__(self):
        self.calls = []
    def survey(self, asked, given):
        self.calls.append(asked)
        return super().survey(asked, given)
    def gain(self):
        self.calls.append(None)
        assert len(self.calls) == 2
        return 1
"""
    project.part("channel", counting)
    rows = project.sweep("-m", "channel=part", "superframe.frames=12,14")
    assert [row["status"] for row in rows] == ["ok"] * 8


SLIPS = [
    "weights = task.problem.weights; weights /= weights.sum()",
    "task.problem.power_db = 30",
    "task.rf.bits = 1",
    "os.chdir(HERE)",
    "sys.exit(0)",
]


@pytest.mark.filterwarnings("ignore:.*failed")
@pytest.mark.parametrize("hook", ["gain(self, task)", "pretrain(self, drops, task)"])
def test_whatever_a_method_does_to_its_task_changes_no_other_row(project, hook):
    words = "problem.weights=[1,3]", "rf.bits=4", "seeds=1", "baseline=[mine,saa]"
    right = column(project.sweep(*words, "baseline=saa", "out=alone"), "objective", "saa")
    for number, slip in enumerate(SLIPS):
        project.method("1", f"    def {hook}:\n        {slip}\n        return {1 if 'gain' in hook else {}}")
        rows = project.sweep(*words, f"out=out{number}")
        assert column(rows, "objective", "saa") == right, slip
        own = rows[0]
        if own["status"] == "ok":  # then under the true weights
            (record,) = read_records(f"out{number}", [own["key"]])
            assert own["objective"] == pytest.approx(record.outcome.user_rates @ [1, 3]), slip
        assert own["status"] == "failed" or "exit" not in slip
    assert not list(Path("own").glob("out*"))


@pytest.mark.filterwarnings("ignore:.*failed")
def test_a_problem_that_changes_its_rates_changes_no_score(project):
    right = column(project.sweep("out=plain"), "sum_rate")
    tripling = """
    def terms(self, rates, p, beta):
        rates *= 3
        return super().terms(rates, p, beta)
"""
    project.part("problem", tripling)
    project.write("data/gain", "0")
    for row, rate in zip(project.sweep("problem=part", "baseline=mine"), right, strict=True):
        assert row["status"] == "failed" or row["sum_rate"] == pytest.approx(rate)
