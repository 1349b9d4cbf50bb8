import shutil
from pathlib import Path

import pytest

from experiments.__main__ import main as thp
from experiments.reporting import automatic
from experiments.store import read_sweeps, read_table

ROOT = Path(__file__).parents[3]
QUICK = "baseline=[moody,taught]", "system.users=2,3", "seeds=4"
TAUGHT = """
from moody import Moody

class Taught(Moody):
    def pretrain(self, drops, task):
        return {"mean": drops(0).train.mean(axis=0)}
"""


@pytest.fixture
def lab(lab):
    (lab.folder / "baseline" / "taught.yaml").write_text("_target_: taught.Taught\n")
    (lab.folder / "taught.py").write_text(TAUGHT)
    return lab


def merge(lab, *names, to="out"):
    return thp(["merge", *(str(lab.folder / name) for name in names), "--to", str(lab.folder / to)])


def contents(folder):
    return {
        path: (path.stat().st_mtime_ns, path.is_file() and path.read_bytes()) for path in folder.rglob("*")
    }


def test_the_parts_of_a_sweep_merge_into_that_sweep(lab, capsys):
    lab.here(*QUICK)
    whole = lab.numbers()
    shutil.rmtree(lab.out)
    lab.moods("raise")
    with pytest.warns(UserWarning, match="failed"):
        lab.here(*QUICK, "seeds=[1,3]", "out=jobs/failing")
    lab.moods()
    lab.here(*QUICK, "seeds=[0,1]", "out=jobs/first")
    lab.here(*QUICK, "seeds=[2]", "out=jobs/late")
    before = contents(lab.folder / "jobs")
    assert merge(lab, "jobs/first", "jobs/failing") == 0  # the failures come last, and replace nothing
    known_by = next(iter(read_sweeps(lab.out)))
    assert merge(lab, "jobs/failing", "jobs/first", "jobs/late") == 0
    told = capsys.readouterr()
    assert "Added 6 result(s)" in told.out and "Warning" not in told.err
    assert lab.numbers() == whole and contents(lab.folder / "jobs") == before
    assert set(read_table(lab.out)["sweep"].to_pylist()) < set(sweeps := read_sweeps(lab.out))
    assert next(iter(sweeps)) == known_by and len(list(lab.out.glob("store/learned/*"))) == 2
    lab.here(*QUICK)
    assert "nothing to run" in capsys.readouterr().out
    assert thp(["verify", str(lab.out), "--run-stored-code", "--rows", "3"]) == 0


def test_folders_that_disagree_are_merged_with_a_warning(lab, capsys):
    one = "baseline=taught", "system.users=2", "seeds=1"
    (lab.folder / "taught.py").write_text(TAUGHT.replace("drops(0).train", "np.random.random((2, 2))"))
    plugin = lab.folder / "moody.py"
    plugin.write_text(plugin.read_text().replace("task.rng()", "np.random.default_rng()"))
    with (lab.folder / "taught.py").open("a") as file:
        file.write("import numpy as np")
    for name in "ab":
        lab.here(*one, f"out={name}")
    plugin.write_text(plugin.read_text().replace("0.1)", "0.2)"))
    newest = lab.here(*one, "out=c")
    assert merge(lab, *"abc") == 0
    told = capsys.readouterr().err
    for doubt in ("1 setting(s)", "1 result(s) have the same key", "1 method(s) were pretrained"):
        assert doubt in told
    assert read_table(lab.out)["key"] == newest["key"]


def test_a_released_folder_merges_and_bad_ones_are_refused_before_any_write(lab, capsys):
    old = shutil.copytree(ROOT / "tests" / "fixtures" / "format1", lab.folder / "old")
    assert merge(lab, "old") == 0
    assert read_table(lab.out).to_pylist() == read_table(old).to_pylist()
    part = min(old.glob("store/parts/*"))
    part.write_bytes(part.read_bytes()[:-1])
    for names, to, message in [
        (["out", "old"], "new", f"{part} is truncated"),
        (["out", "baseline"], "new", "is not a results folder"),
        (["old", "out"], "out/../out", "would change"),
    ]:
        assert merge(lab, *names, to=to) == 1 and message in capsys.readouterr().err
    assert not (lab.folder / "new").exists()


def test_a_sweep_or_merge_that_changes_the_results_marks_the_report(lab, tmp_path, monkeypatch):
    def marks():
        return (lab.out / "report" / "index.html").read_text("utf-8").count("Out of date")

    monkeypatch.setattr(automatic, "MOST_FIGURES", 0)
    words = "system.users=2", "baseline=none"
    lab.here(*words, "seeds=1")
    assert thp(["report", str(lab.out)]) == 0
    earlier = shutil.copytree(lab.out, tmp_path / "earlier")
    for seeds, expected in ((1, 0), (2, 1), (3, 1)):
        lab.here(*words, f"seeds={seeds}")
        assert marks() == expected
    assert thp(["merge", str(lab.out), "--to", str(earlier)]) == 0
    assert "Out of date" in (earlier / "report" / "index.html").read_text("utf-8")
    assert thp(["report", str(lab.out)]) == 0 and not marks()
