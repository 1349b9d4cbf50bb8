"""Config keys and columns keep working for ever, and a results folder opens in every later release.

Add to these lists freely. Never remove a name, and never make the fixture again.
"""

import shutil
import subprocess
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pytest

import experiments
from experiments.__main__ import main as thp
from experiments.planning.library import Library
from experiments.store import read_experiments, read_records, read_sweeps, read_table
from experiments.store.writer import Writer
from experiments.trees import flatten
from thp import Sizes
from thp.channels import Geometric

ROOT = Path(__file__).parents[2]
OPTIONS = {
    "problem": "max_min pfs power_min sum_rate energy_efficiency",
    "rf": "full_codebook full_dps partial_codebook partial_dps delay_lines digital dynamic_subarrays",
    "channel": "cdl file geometric paths movable surface surface_file",
    "link": "bd mrt rzf wmmse zf greedy_zf rate_splitting",
    "constraint": "antenna_power leakage none sensing",
    "metric": "ber edge_rate jain none outage throughput",
    "solver": "ssca ssca_paper",
    "baseline": """ao_fhp cb digital_rzf digital_wmmse jsdm none saa slnr_max slnr_max_raw
        jsdm_per_group omp pe_altmin phased_zf imported mfile
        alkhateeb digital_bd digital_zf hybrid_bd mo_altmin max_gain per_frame_saa random_tuning""",
}
KEYS = {
    "": "experiment seeds out precision",
    "problem.": "power_db weights target_rate max_power_db confidence",
    "rf.": "bits oversampling codebook",
    "system.": "antennas chains users user_antennas user_chains streams stations cooperation",
    "csi.": "pilot_db correlation",
    "superframe.": "frames train refresh window symbols slots",
    "solver.": "rho rho_decay gamma gamma_decay tau epsilon start replay track",
    "channel.": """rows spacing row_spacing subcarriers bandwidth_mhz delay_spread_ns estimation_error_db
        delay_frames correlation sector_deg elevation_sector_deg gain_range_db paths spread_deg model
        spread_scale path normalise axes variable order conjugate carrier_ghz drift_deg pick
        user_rows user_spacing arrival_spread_deg clusters equal_powers redraw_angles path_loss radius_m
        min_distance_m noise_figure_db elevations mean_elevation_deg station_distance_m
        elements surface_rows bits rician direct surface_m users_m loss_at_1m_db exponents
        positions aperture_per_antenna""",
    "ray.": "address actors timeout retries gpus memory_gib",
    "tracking.": "enabled uri trace_seeds",
}
COLUMNS = {
    "string": """method status reason hardware violation objective_label channel_note
        key point setting version sweep warning stop_reason conditions power_unit candidate""",
    "double": """sum_rate pfs_utility min_rate power_db shortfall objective seconds overall_sum_rate finished
        net_sum_rate excess pretrain_seconds""",
    "int64": "seed scored_frames iterations",
    "bool": "maximise fully_digital",
    "list": "experiments",
}


def names(table):
    return {(title, name) for title, text in table.items() for name in text.split()}


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(ROOT / "tests" / "fixtures" / "format1", tmp_path / "format1")


def test_the_options_and_keys_are_pinned():
    library = Library([])
    assert {(group, name) for group in OPTIONS for name in library.names(group)} == names(OPTIONS)
    defaults = {
        group: library.option(group, name) for group, name in library.defaults.items() if name != "none"
    }
    keys = {key for key, _ in flatten(library.base | defaults) if not key.endswith((".name", "._target_"))}
    assert keys == {prefix + name for prefix, name in names(KEYS)}
    assert library.option("solver", "ssca_paper")["relaxation"] == "lossy"


def test_the_columns_are_pinned(folder):
    stored = read_table(folder)
    (folder / "results.parquet").unlink()
    with Writer(folder, pytest.fail) as writer:
        writer.publish()
    table = read_table(folder)
    assert table.select(stored.column_names).to_pylist() == stored.to_pylist()
    plain = {
        (str(field.type).partition("<")[0], field.name) for field in table.schema if "." not in field.name
    }
    assert plain == names(COLUMNS)


def test_a_folder_of_format_1_opens(folder):
    rows = read_table(folder).to_pylist()
    assert Counter(row["status"] for row in rows) == {"ok": 16, "skipped": 14, "infeasible": 2}
    assert (rows[6]["method"], rows[6]["rf.bits"], rows[6]["sum_rate"]) == ("ssca", 3, 9.685124391739606)
    assert len(list(read_records(folder, [row["key"] for row in rows]))) == 32
    (record,) = read_records(folder, [rows[6]["key"]])
    outcome = record.outcome
    np.testing.assert_allclose(
        outcome.design.F, np.exp(2j * np.pi * outcome.indices["phase_index"] / 8) / 8**0.5
    )
    assert outcome.user_rates.sum() == pytest.approx(rows[6]["sum_rate"])
    assert len(outcome.design.trace.objective) == 12 and outcome.checkpoints[-1].closed
    assert list(read_experiments(folder)) == rows[0]["experiments"] == ["convergence"]
    assert "rf.bits=3" in read_sweeps(folder)[record.sweep]["command"]


def test_a_folder_of_format_1_is_reported_on(folder):
    subprocess.run([sys.executable, "-m", "experiments.report", folder], check=True)
    assert "Convergence" in (folder / "report" / "index.html").read_text(encoding="utf-8")
    assert any("jsdm" in path.read_text(encoding="utf-8").lower() for path in folder.glob("report/**/*.csv"))


@pytest.fixture
def second_release(tmp_path):
    return shutil.copytree(ROOT / "tests" / "fixtures" / "format1_56b14ff", tmp_path / "release")


def test_a_folder_of_the_second_release_opens_whole_and_is_reported_on(second_release):
    published = pq.read_table(second_release / "results.parquet")
    (second_release / "results.parquet").unlink()
    table = read_table(second_release)
    assert len(table) == 26 and table.select(published.column_names).to_pylist() == published.to_pylist()
    outcomes = {
        record.key: record.outcome for record in read_records(second_release, table["key"].to_pylist())
    }
    for row in (row for row in table.to_pylist() if row["status"] == "ok"):
        assert outcomes[row["key"]].user_rates.sum() == pytest.approx(row["sum_rate"])
        assert (outcomes[row["key"]].design is None) == (row["method"] in ("pe_altmin", "digital_rzf"))
    assert thp(["report", str(second_release)]) == 0
    assert "JSDM" in (second_release / "report" / "index.html").read_text(encoding="utf-8")


def test_a_folder_of_the_second_release_is_verified(second_release, capsys):
    assert thp(["verify", str(second_release), "--all"]) == 0
    assert "26 agree, 0 differ, 0 not checked" in capsys.readouterr().out


def test_a_sweep_into_a_folder_of_the_second_release_finds_its_points_and_loses_no_row(second_release):
    def places(table):
        return {(row["point"], row["setting"], row["seed"]): row["sum_rate"] for row in table.to_pylist()}

    before = places(read_table(second_release))
    words = """system.antennas=8 system.chains=4 system.users=2 superframe.frames=24 superframe.train=12
        seeds=3 ray.actors=0 tracking.enabled=false baseline=digital_rzf"""
    after = places(experiments.run(*words.split(), f"out={second_release}"))
    assert {place: after[place] for place in before} == pytest.approx(before)
    added = after.keys() - before.keys()
    assert len(added) == 2 and all((point, setting, 0) in before for point, setting, _ in added)


def test_old_rows_read_as_having_the_defaults_of_newer_keys(second_release):
    rows = read_table(second_release).to_pylist()
    newer = ("link.name", "system.user_antennas", "system.streams", "csi.pilot_db", "power_unit")
    assert {tuple(row[name] for name in newer) for row in rows} == {("rzf", 1, 1, None, "dB")}
    assert thp(["export", str(second_release), "link=rzf", "--to", str(second_release / "d.npz")]) == 0


def test_a_folder_of_format_2_opens_whole_and_is_reported_on(tmp_path):
    folder = shutil.copytree(ROOT / "tests" / "fixtures" / "format2", tmp_path / "format2")
    published = pq.read_table(folder / "results.parquet")
    (folder / "results.parquet").unlink()
    table = read_table(folder)
    assert len(table) == 8 and table.select(published.column_names).to_pylist() == published.to_pylist()
    row = next(row for row in table.to_pylist() if (row["method"], row["csi.pilot_db"]) == ("slnr_max", None))
    (record,) = read_records(folder, [row["key"]])
    design, H = record.outcome.design, Geometric().draw(Sizes(8, 2, 24, 12, 4), row["seed"]).score
    assert (design.link, design.W.shape, record.outcome.metrics["jain"]) == ("bd", (2, 4, 2), row["jain"])
    assert design.rates(H).mean(0).sum() == pytest.approx(row["sum_rate"])
    assert thp(["report", str(folder)]) == 0
    assert "Outage probability" in (folder / "report" / "index.html").read_text(encoding="utf-8")
