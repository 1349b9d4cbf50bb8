"""Rows are paired only where the folder proves that they met the same channel, problem and scorer."""

import numpy as np
import pytest

from experiments.analysis.results import Results

DROPS = np.array([30.0, 45.0, 38.0, 52.0, 41.0, 35.0])
AHEAD = DROPS + 2 + np.array([0.02, -0.01, 0.03, -0.03, 0.0, -0.01])
FILE = {"channel.name": "file", "channel.path": "h.npy"}
MODEL = {"channel.name": "geometric"}
SOLVER = {"solver.tau": 1}


def paired(folder, label="SAA", name="results"):
    lines = folder.report().lines(name)
    difference, winner = lines[label]["difference_mean"], lines[label]["winner"] == "True"
    assert bool(difference) == winner != any("or paired" in line["notes"] for line in lines.values())
    return winner


@pytest.mark.parametrize("later", ["h-p-r", "H-p-r", "h-P-r", "h-p-R", None])
def test_a_changed_channel_problem_or_structure_ends_the_pairing(folder, capsys, later):
    folder.add("ssca", DROPS, conditions="h-p-r").add("saa", AHEAD, version="s", conditions="h-p-r").store()
    folder.add("ssca", DROPS, version="2", conditions=later)
    assert paired(folder) == (later == "h-p-r")
    assert ("Results of saa may come from other" in capsys.readouterr().err) == (later != "h-p-r")
    assert float(folder.lines()["SAA"]["mean"]) == pytest.approx(AHEAD.mean())
    assert len(Results(folder.path).outdated()) == (0 if later == "h-p-r" else 6)


def test_a_mean_never_pools_two_channels(folder):
    folder.add("ssca", DROPS, conditions="h-p-r").store()
    line = folder.add("ssca", [1.0, 3.0], version="2", conditions="H-p-r").report().lines()["SSCA"]
    assert (line["mean"], line["drops"], line["outdated"]) == ("2", "2", "4")


@pytest.mark.parametrize(("other", "expected"), [("h-p-R", True), ("H-p-R", False), ("h-P-R", False)])
def test_curves_may_differ_in_their_structure_alone(folder, other, expected):
    folder.add("ssca", DROPS, experiment="e", conditions="h-p-r").store()
    folder.add("saa", AHEAD, {"rf.name": "partial_dps"}, experiment="e", conditions=other)
    folder.store({"e": {"series": ["rf"]}})
    assert paired(folder, "SAA, partial DPS", "e") == expected


def test_the_claims_pair_no_outdated_rows(folder):
    folder.add("jsdm", np.tile(DROPS, 2), experiment="users", conditions="h-p-r").store()
    folder.add("ssca", np.tile(AHEAD, 2), experiment="users", conditions="H-p-r").report()
    assert "±" not in folder.text("tables/claims.csv").replace("within ±", "")


class TestRowsWithoutTheColumn:
    @pytest.fixture
    def first(self, folder):
        return folder.add("ssca", DROPS, FILE | SOLVER, version="ssca on h")

    def test_one_sweep_is_compared(self, first):
        assert paired(first.add("saa", AHEAD, FILE, version="saa on h"))

    def test_a_file_changed_between_sweeps(self, first):
        first.add("saa", AHEAD, FILE, version="saa on h").store()
        assert not paired(first.add("ssca", DROPS, FILE | SOLVER, version="ssca on H"))

    def test_a_method_added_later_is_compared_as_the_solver_was_still_current(self, first):
        first.store().ask("ssca", FILE | SOLVER, "ssca on h")
        assert paired(first.add("saa", AHEAD, FILE, version="saa on h"))

    def test_a_change_that_was_undone_still_shows_in_the_catalogue(self, first):
        first.store().add("ssca", DROPS, FILE | SOLVER, version="ssca on H")
        first.add("saa", AHEAD, FILE, version="saa on H").store()
        assert not paired(first.ask("ssca", FILE | SOLVER, "ssca on h").store())

    def test_another_solver_proves_nothing_about_a_file(self, first):
        first.store().add("mine", AHEAD, FILE, version="mine on H").store(command="sweep solver=mine")
        assert not paired(first, "mine")

    @pytest.mark.parametrize(
        ("later", "expected"),
        [({}, True), ({"code": "newer"}, False), ({"command": "sweep problem._target_=a.B"}, False)],
    )
    def test_built_in_models_depend_on_the_code_alone(self, folder, later, expected):
        folder.add("ssca", DROPS, MODEL | SOLVER).store()
        folder.add("ssca_paper", AHEAD, MODEL | SOLVER, version="2").store(**later)
        assert paired(folder, "SSCA (paper)") == expected
