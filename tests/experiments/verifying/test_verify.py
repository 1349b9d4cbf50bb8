import json
import os
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pytest

from experiments.__main__ import main as thp
from experiments.store import read_records, read_table
from experiments.store.writer import Writer

ROOT = Path(__file__).parents[3]
QUICK = "system.users=2", "seeds=2"
FLAG = "--run-stored-code"


@pytest.fixture
def verify(capsys):
    def run(folder, *options, status):
        capsys.readouterr()
        found = thp(["verify", str(folder), *map(str, options)])
        told = "".join(capsys.readouterr())
        assert found == status, told
        return told

    return run


def edit_provenance(folder, change):
    (path,) = folder.glob("store/sweeps/*")
    facts = json.loads(path.read_text())
    change(facts)
    path.write_text(json.dumps(facts))


def test_a_folder_alone_is_enough_and_its_code_runs_only_when_asked(
    lab, verify, tmp_path_factory, monkeypatch
):
    (lab.folder / "parts").mkdir()
    (lab.folder / "parts" / "noisy.py").write_text("import os\nos.environ['THP_RAN'] = 'yes'\n")
    with (lab.folder / "moody.py").open("a") as file:
        file.write("import parts.noisy\n")
    monkeypatch.setenv("THP_RAN", "no")
    lab.here("system.users=2,5", "seeds=2", "superframe.symbols=100", "rf.bits=2")
    folder = lab.out.rename(tmp_path_factory.mktemp("reviewer") / "out")
    (lab.folder / "moody.py").write_text("raise SystemExit")
    monkeypatch.chdir(lab.folder)
    monkeypatch.setenv("THP_RAN", "no")
    before = {path: path.stat().st_mtime_ns for path in folder.rglob("*")}

    told = verify(folder, status=3)
    assert "8 agree, 0 differ, 4 not checked" in told and FLAG in told and os.environ["THP_RAN"] == "no"
    assert "12 agree" in verify(folder, FLAG, status=0) and os.environ["THP_RAN"] == "yes"
    assert "3 agree" in verify(folder, FLAG, "--rows", 1, status=0)  # one of each method
    assert {path: path.stat().st_mtime_ns for path in folder.rglob("*")} == before

    (kept,) = folder.glob("store/sources/*/moody.py")
    kept.write_text(kept.read_text().replace("0.1)", "0.7)"))
    told = verify(folder, FLAG, status=1)
    assert told.count("Differs: moody") == 2 and f"{kept.parent} was edited" in told


def test_a_class_that_the_folder_merely_names_is_not_called_either(lab, verify):
    lab.here(*QUICK, "baseline=none")
    edit_provenance(lab.out, lambda facts: facts["classes"][0].update(target="pathlib.Path"))
    assert f"Read pathlib.Path, then add {FLAG}" in verify(lab.out, status=3)


def test_all_the_code_that_the_flag_would_run_is_listed(lab, verify):
    parts = {
        "problem": "class Mine(thp.problems.SumRate): pass",
        "channel": "class Mine(thp.channels.Geometric): pass",
        "metric": "class Mine(thp.metrics.Ber): pass",
    }
    for group, source in parts.items():
        (lab.folder / f"my_{group}.py").write_text(f"import thp\n{source}\n")
        (lab.folder / group).mkdir(exist_ok=True)
        (lab.folder / group / f"my_{group}.yaml").write_text(f"_target_: my_{group}.Mine\n")
    lab.here("system.users=2", "seeds=1", "baseline=moody", *(f"{group}=my_{group}" for group in parts))
    told = verify(lab.out, "--rows", 1, status=3)
    sources = list(lab.out.glob("store/sources/*"))
    assert len(sources) == 4 and all(told.count(str(source)) == 1 for source in sources)
    assert all(f"my_{group}.Mine" in told for group in parts)


def test_altered_numbers_are_named_with_their_likely_cause(lab, verify):
    rows = lab.here(*QUICK, "baseline=saa")
    rates = rows["sum_rate"].to_numpy().copy()
    rates[1] += 1
    flattering = rows.set_column(rows.column_names.index("sum_rate"), "sum_rate", [rates])
    pq.write_table(flattering.replace_schema_metadata(rows.schema.metadata), lab.out / "results.parquet")
    assert f"ssca, seed 1 (key {rows['key'][1]}): sum_rate is" in verify(lab.out, "--rows", 1, status=1)
    assert verify(lab.out, status=1).endswith("3 agree, 1 differ, 0 not checked.\n")
    pq.write_table(rows.slice(1), lab.out / "results.parquet")
    assert "lacks 1 of the store's rows" in verify(lab.out, status=3)

    (record,) = read_records(lab.out, [rows["key"][3].as_py()])
    figures = replace(record.outcome.figures, min_rate=record.outcome.figures.min_rate * 1.001)
    with Writer(lab.out, pytest.fail) as writer:
        writer.add([replace(record, outcome=replace(record.outcome, figures=figures))])
        writer.publish()
    told = verify(lab.out, status=1)
    assert "Differs: saa, seed 1" in told and "min_rate" in told and "the stored row was altered" in told
    verify(lab.out, "--tolerance", 0.01, status=0)
    edit_provenance(lab.out, lambda facts: facts["versions"].update(numpy="1.0"))
    assert "numpy 1.0 then" in verify(lab.out, status=1)


def test_a_method_that_draws_its_own_randomness_is_called_unrepeatable(lab, verify):
    plugin = lab.folder / "moody.py"
    plugin.write_text(plugin.read_text().replace("task.rng()", "np.random.default_rng()"))
    lab.here(*QUICK, "baseline=moody")
    assert "not repeatable" in verify(lab.out, "-cd", lab.folder, status=1)


def test_input_files_are_found_or_asked_for_and_a_changed_one_is_named(lab, verify):
    parts = np.random.default_rng(0).normal(size=(2, 100, 2, 8))
    np.save(lab.folder / "H.npy", parts[0] + 1j * parts[1])
    lab.here(*QUICK, "baseline=none", "channel=file", "channel.path=H.npy")
    verify(lab.out, status=0)  # from another working folder
    (lab.folder / "H.npy").rename(moved := lab.folder / "baseline" / "H.npy")
    assert "H.npy is not here" in verify(lab.out, status=3)
    verify(lab.out, "--data", moved.parent, status=0)
    np.save(moved, parts[1] + 1j * parts[0] ** 2)
    assert f"{moved} is not the file that the sweep read" in verify(lab.out, "--data", moved.parent, status=1)


@pytest.mark.skipif(not shutil.which("octave-cli"), reason="Octave is not installed")
def test_an_m_file_is_stored_code_too(lab, verify):
    (code := lab.folder / "code" / "private").mkdir(parents=True)
    (code / "beams.m").write_text(
        "function F = beams(M, S)\n  F = exp(1i * (1:M)' * (1:S)) / sqrt(M);\nend\n"
    )
    (code.parent / "mine.m").write_text(
        "function [F, p, alpha] = mine(H, task)\n"
        "  F = beams(task.antennas, task.chains); p = ones(task.users, 1); alpha = 0.1;\nend\n"
    )
    rows = lab.here("system.users=2", "seeds=1", "baseline=mfile", "baseline.mfile.path=code/mine.m")
    assert rows["status"].to_pylist() == ["ok", "ok"]
    shutil.rmtree(code.parent)
    assert "1 agree, 0 differ, 1 not checked" in verify(lab.out, status=3)
    verify(lab.out, FLAG, status=0)


def test_a_released_folder_is_computed_again_from_its_configs(tmp_path, verify):
    folder = shutil.copytree(ROOT / "tests" / "fixtures" / "format1", tmp_path / "old")
    rows = read_table(folder)
    told = verify(folder, "--rows", 1, "--tolerance", 0, status=1)
    assert f"of {len(rows)} rows" in told and "the code has changed" in told and " 0 not checked" in told
