"""An MLflow that users work in too: nothing of theirs is lost, and a busy server gets every run."""

import errno
import fcntl
import http.client
import http.server
import shutil
import sqlite3
import threading
import time
from collections import Counter
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import pytest

from experiments.tracking import timeouts
from experiments.tracking.destination import Destination, sqlite_uri
from experiments.tracking.mirror import attach_report, describe_error, mirror_lock, open_mirror
from experiments.tracking.timeouts import MirrorStopped, ProgressTimer
from thp.simulation.outcome import Outcome


def catch_up(folder, uri=None):
    open_mirror(Destination.choose(folder.path, uri), ProgressTimer()).catch_up()


def test_what_a_user_added_outlasts_new_results_and_new_names(folder, mirrored, tmp_path):
    folder.add([0], ["ssca"], config={"rf.bits": 1})
    mlflow = mirrored()
    client = mlflow.client
    (tmp_path / "plot.txt").write_text("mine")
    for kind in ("simulation", "summary"):
        ((_, run),) = mlflow.runs(kind).items()
        run_id = run.info.run_id
        client.update_run(run_id, name=f"my {kind}")
        for key in ("mlflow.note.content", "review/status", "mlflow.runColor"):
            client.set_tag(run_id, key, "mine")
        client.log_param(run_id, "reviewer", "2")
        client.log_artifact(run_id, str(tmp_path / "plot.txt"), "plots")
        for key, step in [("mine/sum_rate", 0), ("mine/sum_rate", 1), ("ssca/extra", 0)]:
            client.log_metric(run_id, key, 7.0, step=step)
    view = '{"name": "Summaries", "updatedAt": 5}'
    client.set_experiment_tag(mlflow.experiments[0], "mlflow.sharedViewState.summaries", view)

    folder.add([0], ["ssca"], config={"rf.bits": 3})  # which would rename them
    mirrored()
    folder.add([0], ["ssca"], config={"rf.bits": 1}, bonus=100)
    mlflow = mirrored()
    for kind, figure in (("simulation", "ssca/sum_rate"), ("summary", "sum_rate")):
        run = mlflow.runs(kind)[f"my {kind}"]
        assert mlflow.history(run, figure) == [(0, 140)]
        assert (
            mlflow.history(run, "mine/sum_rate") == [(0, 7), (1, 7)] and run.data.metrics["ssca/extra"] == 7
        )
        assert {
            run.data.tags[key] for key in ("mlflow.note.content", "review/status", "mlflow.runColor")
        } == {"mine"}
        assert run.data.params["reviewer"] == "2"
        assert [file.path for file in client.list_artifacts(run.info.run_id, "plots")] == ["plots/plot.txt"]
    assert client.get_experiment(mlflow.experiments[0]).tags["mlflow.sharedViewState.summaries"] == view


@pytest.mark.parametrize("released", [False, True], ids=["new", "written by release 0.1"])
def test_collecting_deleted_runs_leaves_the_report(folder, blank, view, released, monkeypatch):
    from mlflow.cli import gc

    database = shutil.copy(blank, folder.add([0]).path)
    report = folder.path / "report"
    report.mkdir()
    (report / "notes.txt").write_text("mine")
    catch_up(folder)
    mlflow = view(folder)
    doomed = [run.info.run_id for kind in ("summary", "report") for run in mlflow.runs(kind).values()]
    if released:
        shutil.rmtree(folder.path / "mlartifacts")
        with closing(sqlite3.connect(database)) as tables, tables:
            update = "UPDATE runs SET artifact_uri = ? WHERE run_uuid = ?"
            tables.executemany(update, [(report.as_uri(), run_id) for run_id in doomed])
        mlflow.client.delete_run(doomed[0])
        assert attach_report(folder.path) is None
    assert [file.path for file in mlflow.client.list_artifacts(doomed[-1])] == ["notes.txt"]
    for run_id in doomed:
        mlflow.client.delete_run(run_id)
    monkeypatch.setenv("MLFLOW_TRACKING_URI", sqlite_uri(database))
    gc.main(["--backend-store-uri", sqlite_uri(database)], standalone_mode=False)
    assert not list(folder.path.glob("mlartifacts/*/artifacts/*"))
    assert (report / "notes.txt").read_text() == "mine"


def test_a_copy_gets_its_own_experiment_and_a_moved_folder_keeps_its_own(folder, server, view, tmp_path):
    catch_up(folder.add([0], ["ssca"]), server.uri)
    mlflow = view(folder, server.uri)
    (original,) = mlflow.experiments
    copy = type(folder)(shutil.copytree(folder.path, tmp_path / "copied" / "mine"))
    catch_up(copy.add([0], ["ssca"], bonus=100), server.uri)
    folder.path = folder.path.rename(tmp_path / "moved")
    catch_up(folder.add([1], ["ssca"]), server.uri)
    summaries = mlflow.client.search_runs(mlflow.experiments, "tags.kind = 'summary'")
    found = sorted((run.data.metrics["sum_rate"], run.info.experiment_id == original) for run in summaries)
    assert found == [(40.5, True), (140, False)]


def test_a_revision_of_the_schema_that_is_not_tested_gets_no_sql(folder, blank):
    database = Path(shutil.copy(blank, folder.add([0]).path))
    with closing(sqlite3.connect(database)) as tables, tables:
        tables.execute("UPDATE alembic_version SET version_num = 'later'")
    before = database.read_bytes()
    with pytest.raises(Exception, match="mlflow db upgrade"):  # the client's own refusal
        catch_up(folder)
    assert database.read_bytes() == before


@pytest.mark.parametrize("own", [True, False], ids=["own file", "shared file"])
def test_runs_go_to_the_workspace_that_is_set(folder, blank, view, tmp_path, monkeypatch, own):
    folder.add([0])
    database = shutil.copy(blank, folder.path if own else tmp_path)
    monkeypatch.setenv("MLFLOW_ENABLE_WORKSPACES", "true")
    monkeypatch.setenv("MLFLOW_WORKSPACE", "radio")
    uri = None if own else sqlite_uri(database)
    if not own:
        with pytest.raises(Exception, match="radio"):
            catch_up(folder, uri)
        view(folder, uri).client.create_workspace("radio")
    catch_up(folder, uri)
    assert len(view(folder, uri).runs("simulation")) == 1
    assert Destination.choose(folder.path, uri).link("1").endswith("&workspace=radio")
    monkeypatch.setenv("MLFLOW_WORKSPACE", "default")
    assert not view(folder, uri).experiments


def test_the_advice_for_a_file_uri_is_whole(folder, tmp_path):
    destination = Destination.choose(folder.path, (tmp_path / "mlruns").as_uri())
    with pytest.raises(Exception, match="filesystem") as refusal:
        open_mirror(destination, ProgressTimer())
    assert "MLFLOW_ALLOW_FILE_STORE=true` to opt out of this exception" in describe_error(
        refusal.value, destination
    )


def test_a_database_that_fails_for_want_of_locks_says_so(folder, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr(fcntl, "flock", refuse)
    with (
        pytest.raises(MirrorStopped, match="SQLite needs file locks"),
        mirror_lock(Destination.own(folder.path), 0),
    ):
        raise sqlite3.OperationalError("disk I/O error")


@pytest.fixture
def proxy(server):
    """Stands before the server. `faults[endpoint]` lists its next answers: a status, and a Retry-After."""

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            waiting = proxy.faults.get(self.path.rpartition("mlflow/")[2])
            status, retry_after = waiting.pop() if waiting else (None, None)
            content = b""
            if status != 429:  # a gateway's error may come after the request has gone through
                with closing(http.client.HTTPConnection("127.0.0.1", server.port)) as onward:
                    onward.request(self.command, self.path, body, {"Content-Type": "application/json"})
                    answer = onward.getresponse()
                    status, content = status or answer.status, answer.read()
            self.send_response(status)
            if retry_after:
                self.send_header("Retry-After", retry_after)
            self.end_headers()
            self.wfile.write(content)

        do_GET = do_POST

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as proxy:
        proxy.faults, proxy.uri = {}, f"http://127.0.0.1:{proxy.server_port}"
        threading.Thread(target=proxy.serve_forever, args=[0.01], daemon=True).start()
        yield proxy
        proxy.shutdown()


def test_a_busy_server_is_given_the_time_it_asks_for_and_gets_each_run_once(
    folder, proxy, server, view, monkeypatch
):
    pauses = []
    monkeypatch.setattr(timeouts, "time", SimpleNamespace(sleep=pauses.append, monotonic=time.monotonic))
    proxy.faults |= {
        "experiments/search": [(429, None)] * 3,
        "runs/create": [(502, None), (429, "40")],
        "runs/log-batch": [(503, None)],
        "runs/update": [(429, "30")],
    }
    catch_up(folder.add(range(3)), proxy.uri)
    assert not any(proxy.faults.values())
    assert pauses[:3] == [0.25, 0.5, 1] and {30, 40} < set(pauses)
    mlflow = view(folder, server.uri)
    runs = mlflow.client.search_runs(mlflow.experiments, order_by=["start_time"], run_view_type=3)
    assert Counter((run.data.tags["kind"], run.info.status) for run in runs) == {
        ("simulation", "FINISHED"): 3,
        ("summary", "FINISHED"): 2,
    }
    tomorrow = time.strftime("%a, %d %b %Y %H:%M:%S GMT", time.gmtime(time.time() + 86_400))
    proxy.faults["experiments/search"] = [(429, tomorrow)]
    with pytest.raises(MirrorStopped, match=r"busy \(HTTP 429\)"):
        catch_up(folder, proxy.uri)


@pytest.mark.parametrize("older", [False, True], ids=["new runs", "runs of an older release"])
def test_what_a_user_wrote_stays_even_under_a_name_that_the_mirror_uses(folder, mirrored, older):
    folder.add([0], ["saa"], result=Outcome("infeasible", "too hard", warning="ours"))
    folder.add([0], ["ssca"])
    mlflow = mirrored()
    tags = {"summary": {"warning": "mine"}, "simulation": {"warning": "mine"}}
    if not older:
        tags = {"summary": tags["summary"] | {"label": "mine"}, "simulation": {"ssca/reason": "mine"}}
    for kind in tags:
        for run in mlflow.runs(kind).values():
            run_id = run.info.run_id
            if older:
                mlflow.client.delete_tag(run_id, "thp.written")
            if run.data.tags.get("method") != "saa":
                for tag in tags[kind].items():
                    mlflow.client.set_tag(run_id, *tag)
                mlflow.client.log_param(run_id, "system.computer", "mine")
                mlflow.client.log_metric(run_id, "channel.quality", 7)
    folder.add([0], bonus=100)
    mlflow = mirrored()
    for kind, condition in (("summary", "tags.method = 'ssca'"), ("simulation", "")):
        (run,) = mlflow.runs(kind, condition).values()
        assert run.data.tags.items() >= tags[kind].items() and "saa/reason" not in run.data.tags
        assert (run.data.params["system.computer"], run.data.metrics["channel.quality"]) == ("mine", 7)
    (saa,) = mlflow.runs("summary", "tags.method = 'saa'").values()
    assert "warning" not in saa.data.tags and "drops_infeasible" not in saa.data.metrics


def test_a_new_report_replaces_its_own_figures_and_no_others(folder, mirrored, tmp_path):
    def write(name):
        shutil.rmtree(figures := folder.path / "report" / "figures", ignore_errors=True)
        figures.mkdir(parents=True)
        (figures / name).write_text(name)
        (figures.parent / ".written").write_text(f"figures/{name}\n")
        mlflow = mirrored()
        return mlflow.client, mlflow.runs("report")["report"].info.run_id

    folder.add([0])
    client, run_id = write("old.png")
    (tmp_path / "mine.png").write_text("mine")
    client.log_artifact(run_id, str(tmp_path / "mine.png"), "figures")
    client, run_id = write("new.png")
    assert [one.path for one in client.list_artifacts(run_id, "figures")] == [
        "figures/mine.png",
        "figures/new.png",
    ]
