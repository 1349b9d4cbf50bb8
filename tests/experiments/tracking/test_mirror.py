"""What MLflow's own client reads back, from the embedded database and from a real server alike."""

import base64
import itertools
import json
import shutil
import sqlite3
import zlib
from contextlib import closing
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from experiments import report
from experiments.reporting import automatic
from experiments.store.writer import Writer
from experiments.tracking import runs as run_builder
from experiments.tracking.destination import Destination
from experiments.tracking.mirror import open_mirror
from experiments.tracking.ownership import OwnedKeys
from experiments.tracking.runs import thin_trace
from experiments.tracking.timeouts import ProgressTimer
from thp.design import Design, Trace
from thp.simulation.outcome import Outcome, Performance

POINT = "(sum_rate full_dps)"


def test_a_simulation_is_a_run_and_a_series_a_summary(folder, mirrored):
    folder.add(range(3), users=(4, 8))
    mlflow = mirrored()
    runs = mlflow.runs("simulation", "tags.problem = 'sum_rate' and params.`rf.name` = 'full_dps'")
    assert runs.keys() == {f"K={K} seed {seed} {POINT}" for K in (4, 8) for seed in range(3)}
    run = runs[f"K=4 seed 2 {POINT}"]
    assert run.info.status == "FINISHED"
    assert run.data.params.items() >= {"seed": "2", "system.users": "4", "solver.tau": "1"}.items()
    assert run.data.metrics["ssca/sum_rate"] == run.data.metrics["saa/sum_rate"] == 42
    steps, values = np.array(mlflow.history(run, "ssca/trace_objective")).T
    assert (steps[0], steps[-1], len(steps)) == (1, 200, 40)
    assert values == pytest.approx(42 * (steps - 1) / 199)
    assert mlflow.history(run, "ssca/trace_constraint")[-1] == (200, -1)
    assert mlflow.history(run, "ssca/held_out_objective") == [(200, 42), (201, 42)]

    assert len(mlflow.runs("summary")) == 4
    metrics = mlflow.runs("summary", "tags.method = 'saa'")[f"saa K=4 {POINT}"].data.metrics
    limits = stats.t.interval(0.95, 2, loc=41, scale=stats.sem([40, 41, 42]))
    assert [metrics[f"sum_rate{end}"] for end in ("", "_low", "_high")] == pytest.approx([41, *limits])


def test_only_the_first_seeds_keep_their_traces_if_the_last_sweep_says_so(folder, mirrored):
    with Writer(folder.add(range(3)).path, pytest.fail) as writer:
        writer.begin({"command": "sweep", "experiments": {}, "trace_seeds": 2}, [])
    mlflow = mirrored()
    runs = mlflow.runs("simulation")
    for seed, points in enumerate([40, 40, 0]):
        run = runs[f"K=4 seed {seed} {POINT}"]
        assert len(mlflow.history(run, "ssca/trace_objective")) == points
        assert ("ssca/held_out_objective" in run.data.metrics) == bool(points)
        assert run.data.metrics["ssca/sum_rate"] == 40 + seed


def test_a_slow_copy_says_once_how_long_it_will_take(folder, blank, monkeypatch):
    shutil.copy(blank, folder.add(range(30)).path)
    clock, told = itertools.count(step=6), []  # a run takes 6 s
    monkeypatch.setattr("experiments.tracking.mirror.time", SimpleNamespace(monotonic=lambda: next(clock)))
    for _ in range(2):
        open_mirror(Destination.choose(folder.path, None), ProgressTimer()).catch_up(told.append)
    (line,) = told
    assert "lacks 28 runs" in line and "about 3 more minute" in line and "tracking.trace_seeds" in line


def test_runs_follow_the_folder_through_later_sweeps(folder, mirrored):
    folder.add(range(2), ["ssca"])
    first = mirrored().runs("simulation")
    folder.add([0], ["saa"])
    folder.add([1], ["saa"], result=Outcome("failed", "RuntimeError: no luck"))
    mlflow = mirrored()
    runs = mlflow.runs("simulation")
    assert [runs[name].info.run_id for name in first] == [run.info.run_id for run in first.values()]
    assert runs[f"K=4 seed 1 {POINT}"].info.status == "FAILED"
    assert runs[f"K=4 seed 1 {POINT}"].data.tags["saa/reason"] == "RuntimeError: no luck"
    assert mlflow.runs("summary")[f"saa K=4 {POINT}"].data.metrics["drops_failed"] == 1

    folder.add([1], ["saa"])  # the failure is retried
    folder.add(range(2), ["ssca"], bonus=100)  # and the solver is edited
    mlflow = mirrored()
    run = mlflow.runs("simulation")[f"K=4 seed 1 {POINT}"]
    assert run.info.status == "FINISHED" and "saa/reason" not in run.data.tags
    assert mlflow.history(run, "ssca/sum_rate") == [(0, 141)]
    assert len(mlflow.history(run, "ssca/trace_objective")) == 40
    assert mlflow.runs("summary")[f"ssca K=4 {POINT}"].data.metrics["sum_rate"] == 140.5


def test_names_show_what_the_folder_varies(folder, mirrored):
    folder.add([0], ["ssca"], config={"rf.bits": 1})
    assert mirrored().runs("simulation").keys() == {f"K=4 seed 0 {POINT}"}
    folder.add([0], ["ssca"], config={"rf.bits": 3})
    folder.add([0], ["ssca", "my [method]"], config={"rf.bits": 3}, tau=0.5)
    mlflow = mirrored()
    runs = mlflow.runs("simulation")
    assert runs.keys() == {f"K=4 bits=1 seed 0 {POINT}", f"K=4 bits=3 seed 0 {POINT}"}
    labels = {name.partition("/")[0] for name in runs[f"K=4 bits=3 seed 0 {POINT}"].data.metrics}
    assert labels == {"ssca tau 1", "ssca tau 0.5", "my _method_"}
    assert f"ssca tau=0.5 K=4 bits=3 {POINT}" in mlflow.runs("summary")


def test_what_was_deleted_comes_back(folder, mirrored):
    folder.add(range(2))
    mlflow = mirrored()
    mlflow.client.delete_run(mlflow.runs("simulation")[f"K=4 seed 0 {POINT}"].info.run_id)
    assert len(mirrored().runs("simulation")) == 2
    mlflow.client.delete_experiment(mlflow.experiments[0])
    assert len(mirrored().runs("simulation")) == 2


def test_the_report_is_attached(folder, mirrored, tmp_path):
    folder.add([0])
    assert not mirrored().runs("report")
    (folder.path / "report" / "tables").mkdir(parents=True)
    for content in ("first", "second"):
        (folder.path / "report" / "tables" / "rates.csv").write_text(content)
        mlflow = mirrored()
        run_id = mlflow.runs("report")["report"].info.run_id
        copy = mlflow.client.download_artifacts(run_id, "tables/rates.csv", str(tmp_path))
        assert Path(copy).read_text() == content


def test_a_report_that_is_out_of_date_says_so_until_it_is_made_again(folder, mirrored, tmp_path, monkeypatch):
    def state():
        mlflow = mirrored()
        run = mlflow.runs("report")["report"]
        page = Path(mlflow.client.download_artifacts(run.info.run_id, "index.html", str(tmp_path)))
        return run.data.tags["thp.status"].startswith("Out of date"), "Out of date" in page.read_text()

    monkeypatch.setattr(automatic, "MOST_FIGURES", 0)
    assert report.main([str(folder.add([0], ["ssca"]).path)]) == 0
    assert state() == (False, False)
    folder.add([1], ["ssca"])
    assert state() == (True, True)
    assert (folder.path / "report/index.html").read_text().count("Out of date") == 1
    assert report.main([str(folder.path)]) == 0
    assert state() == (False, False)


def test_runs_say_what_was_left_out_and_show_no_rounding_noise(folder, mirrored):
    for seed, status in enumerate(["ok", "ok", "infeasible"]):
        figures = Performance(3.0, 1.0, 1.0, -2.4e-16, 0.0, 3.0 + seed / 100)
        folder.add([seed], ["saa"], result=Outcome(status, figures=figures))
    mlflow = mirrored()
    (summary,) = mlflow.runs("summary").values()
    assert summary.data.tags["thp.result"] == "3.005 ± 0.064 (Sum rate), 2 of 3 (1 infeasible)"
    simulations = [run.data for _, run in sorted(mlflow.runs("simulation").items())]
    assert [data.tags["thp.status"] for data in simulations] == ["ok", "ok", "infeasible: saa"]
    assert summary.data.metrics["power_db"] == simulations[0].metrics["saa/power_db"] == 0


def test_the_tag_notes_is_the_users_unless_an_older_release_wrote_it(folder, mirrored):
    folder.add([0])
    mlflow = mirrored()
    for method, text in {"ssca": "Check this.", "saa": "F is not phase-only."}.items():
        mlflow.client.set_tag(mlflow.runs("summary")[f"{method} K=4 {POINT}"].info.run_id, "notes", text)
    folder.add([1])
    notes = {
        run.data.tags["method"]: run.data.tags.get("notes") for run in mirrored().runs("summary").values()
    }
    assert notes == {"ssca": "Check this.", "saa": None}


def test_a_run_cut_short_on_a_server_is_completed_and_its_twin_dropped(folder, server, view):
    destination = Destination.choose(folder.add(range(2)).path, server.uri)
    open_mirror(destination, ProgressTimer()).catch_up()
    mlflow = view(folder, server.uri)
    whole = mlflow.runs("simulation")
    mlflow.client.delete_run(whole[f"K=4 seed 0 {POINT}"].info.run_id)
    for run in whole.values():
        mlflow.client.create_run(run.info.experiment_id, run.info.start_time, run.data.tags)
    open_mirror(destination, ProgressTimer()).catch_up()
    runs = mlflow.runs("simulation")
    assert {name: run.data.metrics for name, run in runs.items()} == {
        name: run.data.metrics for name, run in whole.items()
    }
    assert {run.info.status for run in runs.values()} == {"FINISHED"}


@pytest.mark.parametrize("length", [0, 1, 2, 39, 40, 41, 200, 100_000])
def test_thinning_keeps_the_ends_and_repeats_no_frame(length):
    frames = [frame for frame, _ in thin_trace(np.zeros(length))]
    assert frames == sorted(set(frames)) and len(frames) == min(length, 40)
    assert not length or (frames[0], frames[-1]) == (1, length)


def test_a_large_folder_gets_its_summaries_first_and_thinner_traces(folder, blank, view, monkeypatch):
    shutil.copy(blank, folder.path)
    monkeypatch.setattr(run_builder, "POINTS_IN_ALL", 30)
    folder.add(range(6), ["ssca"], result=made_up())
    open_mirror(Destination.choose(folder.path, None), ProgressTimer()).catch_up()
    mlflow = view(folder)
    for run in mlflow.runs("simulation").values():
        assert [step for step, _ in mlflow.history(run, "ssca/trace_objective")] == [1, 14, 52, 114, 200]
        assert mlflow.history(run, "ssca/trace_constraint") == [(1, 0), (200, 0)]
        assert (run.data.metrics["ssca/sum_rate"], run.data.metrics["ssca/iterations"]) == (3, 17)
        assert (run.data.tags["ssca/warning"], run.data.tags["ssca/stop_reason"]) == ("wasteful", "converged")
    for run in mlflow.client.search_runs(mlflow.experiments):  # or a later sweep would leave a stale value
        data, own = run.data, OwnedKeys(run.data.tags)
        assert all(map(own.metric, data.metrics)) and all(map(own.param, data.params))
        assert {key for key in data.tags if not own.tag(key)} <= {
            "mlflow.runName",
            "mlflow.runColor",
            "mlflow.note.content",
        }
    with closing(sqlite3.connect(folder.path / "mlflow.db")) as tables:
        assert tables.execute("SELECT name FROM runs ORDER BY rowid").fetchone() == (f"ssca K=4 {POINT}",)


def made_up():
    design = Design(np.ones((2, 1)), np.ones(1), 0.1, trace=Trace(np.arange(200.0), np.zeros(200)))
    notes = {"warning": "wasteful", "iterations": 17, "stop_reason": "converged"}
    return Outcome("ok", figures=Performance(3, 1, 1, 10, 0, 3), design=design, **notes)


def saved_view(mlflow, name):
    tags = mlflow.client.get_experiment(mlflow.experiments[0]).tags
    packed = json.loads(tags[f"mlflow.sharedViewState.{name}"])["state"].removeprefix("deflate;")
    return json.loads(zlib.decompress(base64.b64decode(packed)))


def scatter(mlflow, number):
    """The points of a chart of Summaries, as MLflow finds them, by x, method and colour."""
    chart = saved_view(mlflow, "summaries")["compareRunCharts"][number]
    points = {}
    for run in mlflow.runs("summary").values():
        data = {"METRIC": run.data.metrics, "PARAM": run.data.params}
        x, y = (data[chart[axis]["type"]].get(chart[axis]["key"]) for axis in ("xaxis", "yaxis"))
        if x is not None and y is not None:
            points[x, run.data.tags["method"], run.data.tags["mlflow.runColor"]] = y
    return points


def test_no_saved_plot_reverses_a_paired_result_or_hides_a_drop(folder, mirrored):
    solved = {2: {"ssca": 4, "saa": 4}, 5.8: {"ssca": 2, "saa": 3}, 9: {"ssca": 0, "saa": 0}}
    for target, counts in solved.items():
        for method, count in counts.items():
            for seeds, status in ((range(count), "ok"), (range(count, 4), "infeasible")):
                for seed in seeds:
                    value = 20.0 - 3 * seed + (method == "saa")  # saa wins each drop, and solves a harder one
                    result = Outcome(status, figures=Performance(value, 1, 1, 10, 0, value))
                    folder.add([seed], [method], config={"problem.target_rate": target}, result=result)
    mlflow = mirrored()
    means, lost = ({key[:2]: y for key, y in scatter(mlflow, number).items()} for number in (0, 1))
    assert means == {(2, "ssca"): 15.5, (2, "saa"): 16.5, (5.8, "saa"): 18}  # ssca's own mean there is 18.5
    assert lost == {(x, method): 4 - count for x in solved for method, count in solved[x].items()}


def test_perfect_knowledge_is_named_and_plotted_and_each_link_has_its_colour(folder, mirrored):
    for link in ("rzf", "mrt"):
        for pilot in (0, 10, None):
            folder.add([0], ["ssca"], config={"csi.pilot_db": pilot, "link.name": link})
    mlflow = mirrored()
    assert f"ssca K=4 pilot_db=perfect link=mrt {POINT}" in mlflow.runs("summary")
    points = scatter(mlflow, 0)
    assert {x.rstrip("\N{ZERO WIDTH SPACE}") for x, *_ in points} == {"0", "10", "perfect"}
    assert len(points) == 6 and len({colour for *_, colour in points}) == 2


def test_the_saved_views_follow_the_sweep(folder, blank, view):
    shutil.copy(blank, folder.path)
    for power, rf in [(5, "full_dps"), (10, "full_dps"), (10, "partial_dps")]:
        folder.add([0], ["mine"], config={"problem.power_db": power, "rf.name": rf}, result=made_up())
        folder.add([0], ["untraced"], config={"problem.power_db": power}, result=Outcome("skipped"))
    folder.add([0], ["mine"], config={"problem.name": "pfs", "problem.weights": 2000 * [1]}, result=made_up())
    open_mirror(Destination.choose(folder.path, None), ProgressTimer()).catch_up()
    mlflow = view(folder)
    saved = partial(saved_view, mlflow)
    assert [chart.get("xaxis") for chart in saved("summaries")["compareRunCharts"]][::2] == [
        {"type": "METRIC", "key": "problem.power_db"},
        {"type": "PARAM", "key": "place.rf.name"},
        None,
    ]
    assert saved("summaries")["orderByKey"] == "metrics.`problem.power_db`"
    assert [chart["type"] for chart in saved("summaries-pfs")["compareRunCharts"]] == ["BAR", "BAR"]
    assert [chart["metricKey"] for chart in saved("convergence")["compareRunCharts"]] == [
        "mine/trace_objective"
    ]
    summaries = mlflow.runs("summary", "tags.method = 'mine'").values()
    assert sorted(run.data.metrics.get("problem.power_db", 0) for run in summaries) == [0, 5, 10, 10]
    (weighted,) = mlflow.runs("simulation", "tags.problem = 'pfs'").values()
    assert weighted.data.params["problem.weights"].endswith(
        "[cut from 6,000 characters; see results.parquet]"
    )
