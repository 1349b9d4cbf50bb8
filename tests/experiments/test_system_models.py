"""Declared variables, constraints and stations, from the command line to the store, exports and figures."""

import json
import shutil
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat, savemat

import experiments
import thp
from experiments import export, merge, report, store, verify
from experiments.analysis import caveats
from experiments.analysis.comparison import summaries
from experiments.analysis.results import Results
from tests.experiments.conftest import SMALL

SIZES = {"antennas": 8, "users": 2, "frames": 24, "train": 12}
SURFACE = "channel=surface channel.elements=4 rf=digital"
SENSING = "constraint=sensing constraint.sensing.angles_deg=[-70,60] constraint.sensing.gain_db=12"
DELAYS = "rf=delay_lines rf.delays=2 channel.subcarriers=2 channel.carrier_ghz=10 channel.bandwidth_mhz=4000"
CELLS = "system.stations=2 system.cooperation=none channel.path_loss=umi channel.carrier_ghz=28"
CELLS += " channel.noise_figure_db=7 problem.power_db=30"
LINES = {
    "surface": f"{SURFACE} baseline=[max_gain,random_tuning,digital_rzf,digital_wmmse]",
    "sensing": f"{SENSING} solver=ssca",
    "delays": f"{DELAYS} solver=ssca baseline=none",
    "cells": f"{CELLS} solver=ssca baseline=none",
    "switches": "rf=dynamic_subarrays solver=ssca baseline=none",
    "splitting": "link=rate_splitting baseline=[slnr_max,phased_zf]",
}


def sweep(folder, line):
    return experiments.run("-m", *SMALL.split(), "seeds=1", *line.split(), f"out={folder}").to_pylist()


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    """Gives the folder of one of LINES, which is run when it is first needed."""

    @cache
    def folder(name):
        rows = sweep(path := tmp_path_factory.mktemp(name), LINES[name])
        assert not [row["reason"] for row in rows if row["status"] == "failed"]
        return path

    return folder


def outcomes(folder):
    keys = store.read_table(folder)["key"].to_pylist()
    return {record.method: record.outcome for record in store.read_records(folder, keys)}


def entries(folder):
    results = Results(folder)
    lines = summaries(results.rows(), results.labels, [])
    return {line["objective"].series.method: line["objective"] for line in lines}


def exported(folder, target, *words):
    assert export.main([str(folder), "--to", str(target), *words]) == 0
    return np.load(target) if target.suffix == ".npz" else loadmat(target, simplify_cells=True)


def test_only_a_folder_with_a_new_feature_has_format_3(folders, tmp_path):
    sweep(tmp_path, "constraint=none system.stations=1 system.cooperation=none")
    formats = [
        json.loads((one / "store/format.json").read_text()) for one in (tmp_path, *map(folders, LINES))
    ]
    assert [one["format"] for one in formats] == [1] + [3] * len(LINES)


def test_a_stored_design_gives_its_rates_again(folders):
    wide = thp.channels.Geometric(subcarriers=2, carrier_ghz=10, bandwidth_mhz=4000)
    cells = thp.channels.Geometric(path_loss="umi", carrier_ghz=28, noise_figure_db=7)
    for name, method, H in [
        ("surface", "max_gain", thp.draw(thp.channels.Surface(elements=4), **SIZES).score),
        ("delays", "ssca", thp.draw(wide, **SIZES).score),
        ("splitting", "slnr_max", thp.draw(**SIZES).score),
        ("cells", "ssca", cells.draw(thp.Sizes(**SIZES, stations=2), 0).score),
    ]:
        outcome = outcomes(folders(name))[method]
        np.testing.assert_allclose(outcome.design.rates(H).mean(0), outcome.user_rates, rtol=1e-9)
    strongest = (abs(H.reshape(-1, 2, 2, 8)) ** 2).sum((0, 3)).argmax(1)
    np.testing.assert_array_equal(outcome.indices["serving"], strongest)


def test_a_merged_folder_verifies(folders, tmp_path):
    assert merge.main([*map(str, map(folders, LINES)), "--to", str(tmp_path)]) == 0
    assert json.loads((tmp_path / "store/format.json").read_text()) == {"format": 3}
    assert verify.main([str(tmp_path), "--all"]) == 0


def test_marks_and_ranks(folders):
    marks = {
        (name, method): (caveats.marks(entry, []), entry.kind)
        for name in ("surface", "sensing", "splitting")
        for method, entry in entries(folders(name)).items()
    }
    assert marks["surface", "max_gain"] == ("", "two_timescale")
    assert marks["surface", "digital_rzf"] == ("g", "two_timescale")
    assert marks["surface", "digital_wmmse"] == ("fg", "per_frame")
    assert marks["splitting", "phased_zf"] == ("e", "own_baseband")
    assert entries(folders("splitting"))["phased_zf"].mean.mean > 0
    assert "max_gain" in outcomes(folders("surface"))["digital_rzf"].warning
    assert [entry.ranked for entry in map(entries(folders("sensing")).get, ("ssca", "slnr_max"))] == [
        True,
        False,
    ]


def sent_power(design, H, angles):
    """The mean power of RZF towards some angles, in plain NumPy."""
    E = H @ design.precoder
    beams = design.precoder @ E.conj().mT @ np.linalg.inv(E @ E.conj().mT + design.alpha * np.eye(2))
    beams *= np.sqrt(design.p) / np.linalg.norm(beams, axis=1, keepdims=True)
    response = np.exp(-1j * np.pi * np.outer(np.sin(np.deg2rad(angles)), np.arange(8)))
    return (abs(response @ beams) ** 2).sum(2).mean(0)


def test_the_excess_is_that_of_the_scoring_frames(folders):
    for outcome in outcomes(folders("sensing")).values():
        least = sent_power(outcome.design, thp.draw(**SIZES).score, [-70, 60]).min()
        assert outcome.excess == pytest.approx(max(1 - least / 10**1.2, 0))


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
def test_a_tunable_channel_goes_out_and_its_design_comes_back(folders, tmp_path, suffix):
    folder = Path(shutil.copytree(folders("surface"), tmp_path / "run"))
    stored = outcomes(folder)["max_gain"]
    channel = exported(folder, tmp_path / "channels.mat", "--channels", "method=max_gain")["channels"]
    parts, phases = channel["score_arrays"], channel["variables"]["channel_phases"]
    np.testing.assert_array_equal(phases, stored.design.variables["channel.phases"])
    H = parts["direct"] + parts["reflected"] * np.exp(1j * phases) @ (parts["incident"] + parts["sight"])
    np.testing.assert_allclose(channel["score"], H)

    data, mine = (
        exported(folder, tmp_path / f"designs{suffix}", "method=max_gain"),
        tmp_path / f"mine{suffix}",
    )
    if suffix == ".npz":
        np.savez(mine, **data, **{"0/id": channel["id"]})
    else:
        savemat(mine, {"designs": data["designs"] | {"id": channel["id"]}})
    line = f"{SURFACE} baseline=imported baseline.imported.path={mine}"
    sweep(folder, line)
    np.testing.assert_allclose(outcomes(folder)["imported"].user_rates, stored.user_rates)

    savemat(bare := tmp_path / "bare.mat", {"designs": {"id": channel["id"], "F": np.eye(8)}})
    sweep(tmp_path / "bare", line.replace(str(mine), str(bare)))
    assert "with the fields channel_phases" in outcomes(tmp_path / "bare")["imported"].reason


def test_the_id_of_a_channel_follows_its_constraints_and_stations(tmp_path):
    grid = "constraint=none,sensing,leakage constraint.sensing.gain_db=-9,-8 baseline=imported"
    sweep(tmp_path / "run", f"{grid} system.stations=1,2 rf=full_dps,partial_dps")
    data = exported(tmp_path / "run", tmp_path / "channels.npz", "--channels")
    assert len({str(data[f"{number}/id"]) for number in range(data["count"])}) == 16


@pytest.mark.skipif(not shutil.which("octave-cli"), reason="needs Octave")
def test_a_matlab_function_tunes_a_channel(tmp_path):
    (tmp_path / "code").mkdir()
    (file := tmp_path / "code" / "mine.m").write_text(
        "function [F, p, alpha, W, x] = mine(H, task)\n"
        "assert(size(H.reflected, 5) == task.variables.channel_phases.axes);\n"
        "F = eye(task.antennas); p = []; alpha = []; W = [];\n"
        "x.channel_phases = (1:4) * task.constraints.antenna_power.power_db / 10;\n"
    )
    line = f"{SURFACE} constraint=antenna_power constraint.antenna_power.power_db=10"
    sweep(tmp_path / "run", f"{line} baseline=mfile baseline.mfile.path={file} baseline.mfile.tunes=true")
    np.testing.assert_array_equal(
        outcomes(tmp_path / "run")["mfile"].design.variables["channel.phases"], [1, 2, 3, 4]
    )


def drawn(folder, figure, sheets, tmp_path, status=0):
    (spec := tmp_path / "spec.yaml").write_text(f"figures: {{one: {figure}}}")
    assert report.main([str(folder), "--spec", str(spec), "--to", str(tmp_path / "report")]) == status
    return sheets["one"].axes[0].lines if status == 0 else None


def test_the_beam_pattern_shows_the_angles_of_a_constraint(folders, sheets, tmp_path):
    lines = drawn(folders("sensing"), "{kind: beams, methods: [ssca]}", sheets, tmp_path)
    assert [rule.get_xdata()[0] for rule in lines[-2:]] == [-70, 60]


def test_the_figures_of_variables_and_stations(folders, sheets, tmp_path, capsys):
    (dots,) = drawn(folders("surface"), "{kind: variables, methods: [max_gain]}", sheets, tmp_path)
    phases = outcomes(folders("surface"))["max_gain"].design.variables["channel.phases"]
    np.testing.assert_array_equal(dots.get_ydata(), phases)

    (dots,) = drawn(folders("switches"), "{kind: variables, y: rf.chain}", sheets, tmp_path)
    np.testing.assert_array_equal(
        dots.get_ydata(), outcomes(folders("switches"))["ssca"].design.F.nonzero()[1]
    )

    cells = outcomes(folders("cells"))["ssca"]
    *ways, stations, users = drawn(folders("cells"), "{kind: map}", sheets, tmp_path)
    np.testing.assert_allclose(
        [way.get_xydata()[0] for way in ways[::2]], stations.get_xydata()[cells.indices["serving"]]
    )
    np.testing.assert_allclose([way.get_xydata()[1] for way in ways[1::2]], users.get_xydata())

    F = cells.design.F[8:]
    pattern = drawn(folders("cells"), "{kind: beams, station: 1}", sheets, tmp_path)[0]
    assert pattern.get_ydata()[360] == pytest.approx(
        10 * np.log10(np.sum(abs(F.sum(0)) ** 2) / np.sum(abs(F) ** 2))
    )
    for name, figure, message in [
        ("cells", "{kind: beams, station: 2}", "there is no station 2"),
        ("sensing", "{kind: map}", "has no positions"),
        ("sensing", "{kind: variables}", "none of its methods has declared variables"),
    ]:
        drawn(folders(name), figure, sheets, tmp_path, status=2)
        assert message in capsys.readouterr().err


def test_a_users_constraint_and_structure_are_stored_and_verified(small_sweep, write_plugin):
    limit = "class Mine(thp.Constraint):\n def excess(self, beams, H): return abs(beams[0, 0].real) / 99 - 1"
    write_plugin("constraint", "quiet", limit)
    write_plugin("rf", "slow", "class Mine(thp.rf.DelayLines): pass", "delays: 2")
    line = f"-cd own {DELAYS} rf=slow constraint=[quiet] solver=ssca baseline=none seeds=1"
    (row,) = small_sweep(line)
    assert (row["status"], row["constraint.name"], row["excess"]) == ("ok", "quiet", 0)
    with pytest.raises(ValueError, match=r"needs its structure own_slow\.Mine"):
        outcomes("run")["ssca"].design.rates(np.ones((1, 2, 2, 8)))
    assert verify.main(["run", "--run-stored-code"]) == 0
