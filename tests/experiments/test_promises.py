"""Config keys and columns keep working for ever, and a results folder opens in every later release.

Add to these lists freely. Never remove a name, and never make the fixture again.
"""

import shutil
import subprocess
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

from experiments.planning.configs import flattened
from experiments.planning.library import Library
from experiments.store import read_experiments, read_records, read_sweeps, read_table
from experiments.store.writer import Writer

ROOT = Path(__file__).parents[2]
OPTIONS = {
    "problem": "max_min pfs power_min sum_rate energy_efficiency",
    "rf": "full_codebook full_dps partial_codebook partial_dps",
    "channel": "cdl file geometric paths",
    "solver": "ssca ssca_paper",
    "baseline": """ao_fhp cb digital_rzf digital_wmmse jsdm none saa slnr_max slnr_max_raw
        jsdm_per_group omp pe_altmin phased_zf imported mfile""",
}
KEYS = {
    "": "experiment seeds out precision",
    "problem.": "power_db weights target_rate max_power_db confidence",
    "rf.": "bits oversampling codebook",
    "system.": "antennas chains users",
    "superframe.": "frames train refresh window symbols slots",
    "solver.": "rho rho_decay gamma gamma_decay tau epsilon start replay track",
    "channel.": """rows spacing row_spacing subcarriers bandwidth_mhz delay_spread_ns estimation_error_db
        delay_frames correlation sector_deg elevation_sector_deg gain_range_db paths spread_deg model
        spread_scale path normalise axes variable order conjugate carrier_ghz drift_deg pick""",
    "ray.": "address actors timeout retries",
    "tracking.": "enabled uri",
}
COLUMNS = {
    "string": """method status reason hardware violation objective_label channel_note
        key point setting version sweep warning stop_reason conditions""",
    "double": """sum_rate pfs_utility min_rate power_db shortfall objective seconds overall_sum_rate finished
        net_sum_rate pretrain_seconds""",
    "int64": "seed scored_frames iterations",
    "bool": "maximise",
    "list": "experiments",
}


def names(table):
    return {(title, name) for title, text in table.items() for name in text.split()}


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(ROOT / "tests" / "fixtures" / "format1", tmp_path / "format1")


def test_the_options_and_keys_are_pinned_and_documented():
    library = Library([])
    assert {(group, name) for group in OPTIONS for name in library.names(group)} == names(OPTIONS)
    defaults = {group: library.option(group, name) for group, name in library.defaults.items()}
    keys = {key for key, _ in flattened(library.base | defaults) if not key.endswith((".name", "._target_"))}
    assert keys == {prefix + name for prefix, name in names(KEYS)}
    assert library.option("solver", "ssca_paper")["relaxation"] == "lossy"
    for key in [*keys, "solver.relaxation"]:
        page = (ROOT / "docs" / ("channels.md" if key.startswith("channel.") else "config.md")).read_text()
        assert f"`{key}`" in page or f"`{key.removeprefix('channel.')}`" in page


def test_the_columns_are_pinned_and_documented(folder):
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
    page = (ROOT / "docs" / "results.md").read_text()
    assert [name for _, name in plain if f"| `{name}` |" not in page] == []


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
