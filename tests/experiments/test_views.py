"""The terminal, MLflow and the report give the same labels and numbers for one awkward folder."""

import csv
import re
import shutil

import numpy as np
import pytest
from scipy import stats

from experiments import report
from experiments.fingerprint import digest
from experiments.planning.grids import read_request
from experiments.planning.library import Library
from experiments.planning.planner import make_plan
from experiments.record import Record
from experiments.reporting import automatic
from experiments.running.summary import Overview
from experiments.store.writer import Writer
from experiments.tracking.destination import Destination, sqlite_uri
from experiments.tracking.mirror import open_mirror
from experiments.tracking.timeouts import ProgressTimer
from thp.simulation.outcome import Outcome, Performance

SWEEP = ["system.users=2,4", "solver.tau=0.5,2", "baseline=[saa,jsdm,slnr_max]", "seeds=6"]
RATES = np.array([30.0, 45.0, 38.0, 52.0, 41.0, 35.0])
LEADS = {"saa": 1, "jsdm": 9, "slnr_max": -3}


def rate(config, method, seed):
    return RATES[seed] + config["system.users"] + LEADS.get(method, config.get("solver.tau")) * (1 + seed / 9)


def store_awkward(plan, folder):
    """saa is infeasible on seed 0 and warned of on 2, jsdm breaks a limit on 1, and slnr_max was edited."""
    with Writer(folder, pytest.fail) as writer:
        sweep = writer.begin({"command": "sweep", "experiments": {}}, plan.asked())
        records = []
        for planned in plan.points:
            for method, seed in ((demand.method, seed) for demand in planned.demands for seed in range(6)):
                name, config = method.name, planned.point.config | method.config
                value = rate(config, name, seed)
                outcome = Outcome(
                    "infeasible" if (name, seed) == ("saa", 0) else "ok",
                    figures=Performance(value, 0.0, 0.0, 10.0, 0.0, value),
                    seconds=1.0,
                    warning="It wastes 9 dB." if (name, seed) == ("saa", 2) else None,
                    hardware="structure",
                    violation="too much power" if (name, seed) == ("jsdm", 1) else None,
                )
                version = "older" if name == "slnr_max" and seed > 2 else planned.point.version(method)
                ids = *planned.series(method), version
                about = config, "Sum rate", True, None, sweep, 1.0
                records.append(Record(digest(ids, seed), *ids, name, seed, *about, outcome, "a-b-c"))
        writer.add(records)
        writer.publish()


def test_the_three_views_agree(tmp_path, monkeypatch, blank):
    library = Library([])
    plan = make_plan(read_request(SWEEP, True, library), library)
    store_awkward(plan, tmp_path)

    monkeypatch.setattr(automatic, "MOST_FIGURES", 0)
    assert report.main([str(tmp_path)]) == 0
    text = (tmp_path / "report/tables/results.csv").read_text("utf-8-sig")
    lines = {(line["system.users"], line["label"]): line for line in csv.DictReader(text.splitlines())}
    labels = ["SSCA, tau=0.5", "SSCA, tau=2", "SAA", "SLNR-max", "JSDM"]
    assert list(lines) == [(users, label) for users in "24" for label in labels]
    for label, method, seeds in [
        ("SLNR-max", "slnr_max", [1, 2, 3, 4, 5]),
        ("JSDM", "jsdm", [0, 2, 3, 4, 5]),
    ]:
        values = [rate({"system.users": 4}, method, seed) for seed in seeds]
        limits = [float(lines["4", label][end]) for end in ("low", "high")]
        assert limits == pytest.approx(stats.ttest_1samp(values, 0).confidence_interval())
    assert "different versions" in lines["4", "SLNR-max"]["notes"]
    assert "too much power" in lines["4", "JSDM"]["notes"]

    table, *_, notes = Overview(plan, tmp_path).paragraphs()
    printed = {tuple(cells[:2]): cells for cells in (re.split("  +", one) for one in table.splitlines()[2:])}

    shutil.copy(blank, tmp_path)
    open_mirror(Destination.choose(tmp_path, None), ProgressTimer()).catch_up()
    from mlflow import MlflowClient

    client = MlflowClient(sqlite_uri(tmp_path / "mlflow.db"))
    experiments = [one.experiment_id for one in client.search_experiments()]
    found = client.search_runs(experiments, "tags.kind='summary'")
    runs = {(run.data.params["system.users"], run.data.tags["label"]): run.data for run in found}

    assert "wastes 9 dB" in lines["2", "SAA"]["notes"]
    assert runs["2", "SAA"].tags["warning"] == "It wastes 9 dB."
    for text in (notes, (tmp_path / "report/index.html").read_text("utf-8")):
        assert "2 result(s) of SAA may be wrong. For seed 2: It wastes 9 dB." in text
    warned = client.search_runs(experiments, "tags.`saa/warning` = 'It wastes 9 dB.'")
    assert [run.data.params["seed"] for run in warned] == ["2", "2"]

    assert printed.keys() == runs.keys() == lines.keys()
    for name, line in lines.items():
        mean, low, high = (float(line[one]) for one in ("mean", "low", "high"))
        places = len(printed[name][2].rpartition(" ")[2].partition(".")[2])
        assert printed[name][2] == f"{mean:.{places}f} ± {(high - low) / 2:.{places}f}"
        assert printed[name][3].startswith(f"{line['drops']} of 6")
        assert all(sentence in notes for sentence in re.split(r"(?<=\.) ", line["notes"]))
        metrics = [
            runs[name].metrics[one] for one in ("objective", "objective_low", "objective_high", "drops_used")
        ]
        assert metrics == pytest.approx([mean, low, high, int(line["drops"])])
        assert runs[name].tags.get("thp.notes", "") == line["notes"]
        result = runs[name].tags["thp.result"]
        assert float(result.split()[0]) == pytest.approx(mean, abs=0.5 * 10**-places)
        assert result.endswith(printed[name][3])
        assert ("best" in result) == (line["winner"] == "True")
