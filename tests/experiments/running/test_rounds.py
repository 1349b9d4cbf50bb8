"""Pretraining and `precision=`: sweeps that go in stages."""

import math
import re
import shutil

import numpy as np
import pytest
from scipy import stats

from experiments.errors import ConfigError
from experiments.running.precision import FIRST_ROUND, drops_wanted
from experiments.statistics import interval

TAUGHT = """
from pathlib import Path
import numpy as np
import thp

HERE = Path(__file__).parent

class Taught(thp.Method):
    def inputs(self):
        return [HERE / "notes.txt"]

    def pretrain(self, drops, task):
        with (HERE / "log").open("a") as log:
            log.write(f"{task.users}\\n")
        if task.users == 3 and (HERE / "raise").exists():
            raise RuntimeError("no luck")
        return {"a/file": drops(0).train[0, 0], "names": np.arange(2)}

    def fit(self, H, task):
        F = task.rf.nearest(np.outer(task.learned["a/file"], np.ones(4)) + H[:4, 0].conj().T)
        return thp.Design(F, np.ones(task.users), 0.1)
"""


@pytest.fixture
def taught(lab):
    (lab.folder / "baseline" / "taught.yaml").write_text("_target_: taught.Taught\n")
    (lab.folder / "taught.py").write_text(TAUGHT)
    (lab.folder / "notes.txt").write_text("1")
    return lambda: sorted((lab.folder / "log").read_text().split())


def rows(table, method, users):
    return [row for row in table.to_pylist() if (row["method"], row["system.users"]) == (method, users)]


def test_pretraining_runs_once_a_point_and_is_resumed(lab, taught, capsys):
    lab.moods("raise")
    with pytest.warns(UserWarning, match="2 result"):
        table = lab.here("baseline=taught", "seeds=2")
    assert taught() == ["2", "3"] and capsys.readouterr().err.count("no luck (in pretrain)") == 1
    assert [row["status"] for row in rows(table, "taught", 3) + rows(table, "ssca", 3)] == ["failed"] * 2 + [
        "ok"
    ] * 2

    lab.moods()
    table = lab.here("baseline=taught", "seeds=3")
    assert taught() == ["2", "3", "3"]
    (seconds,) = {row["pretrain_seconds"] for row in rows(table, "taught", 2)}
    assert seconds > 0 and {row["status"] for row in rows(table, "taught", 3)} == {"ok"}

    for file in (lab.out / "store" / "learned").iterdir():
        file.write_bytes(file.read_bytes().replace(b"NUMPY", b"NUMPX"))
    lab.here("baseline=taught", "seeds=3")
    assert len(taught()) == 3  # nothing needed it
    lab.here("baseline=taught", "seeds=4", "system.users=2")
    assert len(taught()) == 4 and "pretrained again" in capsys.readouterr().err

    (lab.folder / "notes.txt").write_text("2")
    lab.here("baseline=taught", "seeds=1", "system.users=2")
    assert len(taught()) == 5


def test_a_file_keeps_drops_back_for_pretraining(lab, taught):
    np.save(lab.folder / "h.npy", np.random.default_rng(0).normal(size=(200, 2, 16)).view(complex))
    file = "baseline=taught", "channel=file", "channel.path=h.npy", "system.users=2"
    with pytest.raises(ConfigError, match="from seed 2 on are kept to pretrain taught"):
        lab.here(*file, "seeds=3")
    table = lab.here(*file, "seeds=100", "precision=100")
    assert (len(rows(table, "taught", 2)), len(rows(table, "ssca", 2))) == (2, 4)


def half_width(values):
    low, high = stats.ttest_1samp(values, 0).confidence_interval()
    return (high - low) / 2


@pytest.mark.ray
def test_precision_stops_on_width_and_gives_the_same_rows_however_it_runs(lab, taught, capsys):
    sweep = "baseline=taught", "seeds=500", "precision=0.5"
    table = lab.here(*sweep)
    for users in (2, 3):
        first, second = (
            np.array([r["objective"] for r in rows(table, m, users)]) for m in ("ssca", "taught")
        )
        differences = first - second
        assert half_width(differences) <= 0.5 < half_width(differences[:FIRST_ROUND])
        assert differences[:FIRST_ROUND].mean() > half_width(
            differences[:FIRST_ROUND]
        )  # significant long before
        assert len(differences) < 2 * (1.96 * differences.std() / 0.5) ** 2
    assert "not reached" not in capsys.readouterr().err and taught() == ["2", "3"]
    expected, computed = lab.numbers(), lab.computed()
    lab.here(*sweep)
    assert lab.computed() == computed

    shutil.rmtree(lab.out)
    lab.here("baseline=taught", "seeds=[3,16]", "system.users=2")  # as a sweep that was killed leaves it
    output = lab.run(*sweep, "ray.actors=2", "tracking.enabled=false")
    assert lab.numbers() == expected and output.count("Cores:") == 1


def test_a_method_alone_is_judged_by_its_mean_and_seeds_is_the_most(lab, capsys):
    table = lab.here("baseline=none", "system.users=2", "seeds=18", "precision=0.001")
    assert table["seed"].to_pylist() == list(range(18))
    told = re.search(
        r"not reached at 1 point\(s\), where a half-width is ([\d.]+)\. ", capsys.readouterr().err
    )
    assert float(told[1]) == pytest.approx(half_width(table["objective"].to_pylist()), rel=0.01)


def test_a_few_drops_that_agree_end_nothing():
    assert drops_wanted(20, [interval([1.0, 1.0])], 0.1) == 40
    assert drops_wanted(20, [interval([1.0])], 0.1) == 40
    assert drops_wanted(20, [interval([1.0] * 20)], 0.1) == 20


@pytest.mark.parametrize("needed", [15, 25, 60])
def test_the_intervals_still_cover(needed):
    rng, precision, covered = np.random.default_rng(needed), 1.96 / math.sqrt(needed), []
    for values in rng.normal(size=(3000, 300)).tolist():
        drops, wanted = 0, FIRST_ROUND
        while wanted > drops:
            drops, wanted = wanted, drops_wanted(wanted, [last := interval(values[:wanted])], precision)
        covered.append(last.low <= 0 <= last.high)
    assert 0.93 < np.mean(covered) < 0.96
