import math

import numpy as np
import pytest
from scipy import stats

from experiments.analysis.rounding import plus_minus
from experiments.statistics import Interval

DROPS = np.array([30.0, 45.0, 38.0, 52.0, 41.0, 35.0])  # far more spread than any difference below
NOISE = np.array([0.02, -0.01, 0.03, -0.03, 0.0, -0.01])


def winners(lines):
    return [label for label, line in lines.items() if line["winner"] == "True"]


def test_a_small_paired_lead_wins_although_the_intervals_overlap(folder):
    lines = folder.add("ssca", DROPS).add("saa", DROPS + 0.2 + NOISE).report().lines()
    expected = stats.ttest_rel(DROPS + 0.2 + NOISE, DROPS).confidence_interval()
    assert [float(lines["SAA"][f"difference_{end}"]) for end in ("low", "high")] == pytest.approx(expected)
    assert winners(lines) == ["SAA"]
    assert r"\textbf{40.4 $\pm$ 8.1}" in folder.text("tables/results.tex")


def test_no_winner_unless_it_beats_every_rival(folder):
    folder.add("ssca", DROPS).add("saa", DROPS + 0.001 + NOISE).add("jsdm", DROPS - 5)
    assert winners(folder.report().lines()) == []


def test_less_is_better_where_the_problem_says_so(folder):
    power = {"label": "Power (dB)", "maximise": False}
    folder.add("ssca", DROPS, **power).add("saa", DROPS + 1 + NOISE, **power)
    assert winners(folder.report().lines()) == ["SSCA"]
    assert "averaged in dB" in folder.text("tables/results.tex")


def test_references_and_violations_are_marked_and_never_win(folder):
    folder.add("ssca", DROPS).add("jsdm", DROPS - 1 + NOISE, hardware="unconstrained")
    folder.add("ao_fhp", DROPS + 4, hardware="per_frame", scored_frames=40)
    folder.add("digital_rzf", DROPS + 5, hardware="digital").add(
        "mine", DROPS + 9, violation="too much power"
    )
    lines = folder.report().lines()
    assert winners(lines) == ["SSCA"]
    assert lines["SSCA"]["notes"] == ""
    assert "more than phase shifters" in lines["JSDM"]["notes"]
    assert "reconstruction" in lines["JSDM"]["notes"]
    assert "each frame" in lines["AO-FHP"]["notes"]
    assert "only 40 of the scoring frames" in lines["AO-FHP"]["notes"]
    assert "on some drops (too much power)" in lines["mine"]["notes"]


def test_means_are_over_the_same_seeds_and_setbacks_are_counted(folder):
    lines = folder.add("ssca", DROPS).add("saa", ["failed", ("infeasible", 0.0), *DROPS[2:]]).report().lines()
    assert float(lines["SSCA"]["mean"]) == float(lines["SAA"]["mean"]) == DROPS[2:].mean()
    assert float(lines["SSCA"]["own_mean"]) == pytest.approx(DROPS.mean())
    assert [lines["SAA"][name] for name in ("seeds", "failed", "infeasible")] == ["2 3 4 5", "1", "1"]
    assert "4 of 6 (1 failed, 1 infeasible)" in folder.text("tables/results.tex")


def test_a_method_that_mostly_fails_takes_no_drops_from_the_others(folder):
    folder.add("ssca", DROPS).add("saa", DROPS - 1 + NOISE).add("cb", ["skipped"] * 6)
    lines = folder.add("mine", [99.0, 98.0, *["failed"] * 4]).report().lines()
    assert [line["drops"] for line in lines.values()] == ["6", "6", "0", "2"]
    assert winners(lines) == ["SSCA"]


@pytest.mark.parametrize("values", [[1.0], ["failed"] * 2, [-math.inf] * 2, [3.0, 3.0]])
def test_degenerate_results_are_reported_without_a_winner(drawn, sheets, values):
    folder = drawn()
    for users in (2, 4):
        folder.add("ssca", values, {"system.users": users}).add("saa", values, {"system.users": users})
    assert winners(folder.report().lines()) == []
    assert "nan" not in folder.text("tables/results.tex") + folder.text("tables/results.csv")


def test_the_closing_step_has_its_own_table(folder):
    line = folder.add("ssca", DROPS, before=2.5).add("saa", DROPS).report().lines("results-closing")
    assert list(line) == ["SSCA"]
    assert float(line["SSCA"]["before_mean"]) == pytest.approx(DROPS.mean() - 2.5)
    assert float(line["SSCA"]["change_mean"]) == 2.5


def test_mixed_versions_are_named(folder, capsys):
    folder.add("ssca", DROPS).add("mine", DROPS).report()
    assert "mixes" not in capsys.readouterr().err
    folder.add("mine", DROPS[:2], version="2").report()
    assert "mixes versions of mine," in capsys.readouterr().err
    assert "mixes versions of mine," in folder.text("index.html")
    assert "different versions" in folder.lines()["mine"]["notes"]


@pytest.mark.parametrize("code", ["code", "newer"])
def test_other_input_data_is_no_mix_of_versions_but_other_code_is(folder, capsys, code):
    folder.add("ssca", DROPS, {"channel.path": "a.npy"}).store()
    folder.add("ssca", DROPS, {"channel.path": "b.npy"}, version="2").report(code=code)
    assert ("mixes versions of ssca" in capsys.readouterr().err) == (code == "newer")


def test_the_exponent_of_a_known_law(folder):
    for M in (8, 16, 32, 64):
        folder.add("ssca", DROPS, {"system.antennas": M}, experiment="time", seconds=1e-4 * M**2.5)
    folder.report(experiments={"time": {"measures": ["seconds"]}})
    assert float(folder.lines("time-exponents")["SSCA"]["exponent_mean"]) == pytest.approx(2.5)


@pytest.mark.parametrize(
    ("mean", "width", "text"),
    [
        (40.9512, 0.62, "41.0 ± 0.6"),
        (40.9512, 0.0134, "40.951 ± 0.013"),
        (12345.6, 432, "12300 ± 400"),
        (-0.004, 0.5, "0.0 ± 0.5"),
        (40.9512, math.nan, "41.0"),
        (10.0, 1e-15, "10.00 ± 0"),
    ],
)
def test_rounding(mean, width, text):
    assert plus_minus(Interval(mean, mean - width, mean + width, 5)) == text


def test_per_frame_methods_are_ranked_among_themselves(folder):
    folder.add("ssca", DROPS).add("saa", DROPS - 1 + NOISE).add("digital_rzf", DROPS + 9, hardware="digital")
    folder.add("omp", DROPS + 3 + NOISE, hardware="per_frame").add("ao_fhp", DROPS + 4, hardware="per_frame")
    assert winners(folder.report().lines()) == ["SSCA", "AO-FHP"]


def test_pretraining_is_timed_apart(folder):
    folder.add("ssca", DROPS, experiment="e").add("mine", DROPS, experiment="e", pretrain_seconds=120.0)
    line = folder.report(experiments={"e": {"measures": ["seconds", "pretrain_seconds"]}}).lines("e")["mine"]
    assert (line["mean"], line["pretrain_seconds"]) == ("1", "120") and "took 120 s" in line["notes"]
    line = folder.lines("e-pretrain_seconds")["mine"]
    assert (line["mean"], line["low"]) == ("120", "")


def test_other_files_or_unrelated_edits_are_no_mix_of_versions(folder, capsys):
    folder.add("ssca", DROPS, {"channel.pick": '{"b": 0}'}, conditions="h-p-r").store()
    folder.add("ssca", DROPS, {"channel.pick": '{"b": 1}'}, version="2", conditions="H-p-r").report(
        code="newer"
    )
    assert "mixes" not in capsys.readouterr().err
