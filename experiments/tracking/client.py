"""An experiment in any store that MLflow's public client can reach: a server, or a shared database."""

import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

from mlflow import MlflowClient, entities
from mlflow.entities import LifecycleStage, Metric, Param, RunTag, ViewType
from mlflow.exceptions import MlflowException

from experiments.analysis.names import numbered
from experiments.analysis.report_folder import own_files
from experiments.tracking.backend import CONTENT, FOLDER, IDENTITY, MlflowExperiment, Run, StoredRun
from experiments.tracking.database import artifacts_beside
from experiments.tracking.destination import Destination
from experiments.tracking.ownership import OwnedKeys
from experiments.tracking.runs import NAME, parse_stored_run, tags_for
from experiments.tracking.timeouts import ProgressTimer, call_with_retries

PAGE = 100  # runs in one search
IN_FLIGHT = 4  # runs written at once to a server, which hides some of the network's delay


class ClientBackend:
    """A Backend. A run is complete once it is no longer "running", and one that is not gets completed."""

    def __init__(self, destination: Destination, experiment: MlflowExperiment, timer: ProgressTimer) -> None:
        self.batch = IN_FLIGHT if destination.served else 1
        self._timer = timer
        with timer.call():
            self._client = MlflowClient(destination.uri)
            self._enter_workspace(destination)
            self.experiment = self._find(experiment) or self._create(experiment, destination)

    def stored(self) -> Iterator[tuple[str, StoredRun]]:
        kept: dict[str, str] = {}
        duplicates, token = [], None
        while True:
            with self._timer.call():
                page = self._call("search_runs", [self.experiment], max_results=PAGE, page_token=token)
            for run in page:
                info, tags = run.info, run.data.tags
                if (identity := tags.get(IDENTITY)) in kept:  # left by a mirror that was cut short
                    duplicates.append((run, kept[identity]))
                elif identity:
                    kept[identity], complete = info.run_id, info.status != "RUNNING"
                    yield identity, parse_stored_run(info.run_id, tags.get(CONTENT), info.run_name, complete)
            if not (token := page.token):
                break
        for duplicate, run_id in duplicates:
            with self._timer.call():
                self._hand_over_and_delete(duplicate, run_id)

    def write(self, runs: Sequence[tuple[Run, StoredRun | None]]) -> list[str]:
        return _in_threads(self._write, runs)

    def rename(self, new_names: Sequence[tuple[str, dict[str, str]]]) -> None:
        _in_threads(lambda run_id, tags: self._log(run_id, [], {}, tags), new_names)

    def experiment_tags(self) -> dict[str, str]:
        return dict(self._call("get_experiment", self.experiment).tags)

    def tag_experiment(self, tags: Mapping[str, str]) -> None:
        for key, value in tags.items():
            self._call("set_experiment_tag", self.experiment, key, value)

    def _call(self, method: str, *arguments: Any, **options: Any) -> Any:
        """Call a method of the client that does no harm if it goes through twice."""
        return call_with_retries(partial(getattr(self._client, method), *arguments, **options), self._timer)

    def _log(self, run_id: str, metrics: list[Metric], params: dict[str, str], tags: dict[str, str]) -> None:
        """Logging the same entry again changes nothing."""
        entries = [Param(*param) for param in params.items()], [RunTag(*tag) for tag in tags.items()]
        self._call("log_batch", run_id, metrics, *entries, synchronous=True)

    def _enter_workspace(self, destination: Destination) -> None:
        """A server checks that the workspace exists, but a database would take any name."""
        if destination.workspace and not destination.served:
            try:
                self._client.get_workspace(destination.workspace)
            except MlflowException as error:
                if not destination.embedded or error.error_code != "RESOURCE_DOES_NOT_EXIST":
                    raise
                self._client.create_workspace(destination.workspace, None, _artifacts(destination))

    def _find(self, experiment: MlflowExperiment) -> str | None:
        query = f"tags.`{FOLDER}` = '{experiment.tag}'"
        for found in self._call("search_experiments", ViewType.ALL, filter_string=query):
            if experiment.owns(found.name, found.tags):
                self.experiment = found.experiment_id
                if found.lifecycle_stage == LifecycleStage.DELETED:
                    self._call("restore_experiment", found.experiment_id)
                self.tag_experiment(dict(experiment.location.items() - found.tags.items()))
                return self.experiment
        return None

    def _create(self, experiment: MlflowExperiment, destination: Destination) -> str:
        name = numbered(experiment.name, "-", partial(self._call, "get_experiment_by_name"))
        artifacts = None if destination.workspace else _artifacts(destination)  # a workspace has its own
        tags = {FOLDER: experiment.tag} | experiment.location
        return self._call("create_experiment", name, artifacts, tags)

    def _write(self, run: Run, stored: StoredRun | None) -> str:
        old = self._call("get_run", stored.run_id) if stored else None
        if old and _extends(run, old):
            own = OwnedKeys(old.data.tags)
            run_id, tags = old.info.run_id, tags_for(run, stored, own)
            self._call("update_run", run_id, "RUNNING")
            for key in filter(own.tag, old.data.tags.keys() - tags):
                self._call("delete_tag", run_id, key)
        else:
            run_id, tags = self._start(run, old), {}
            if old:
                self._hand_over_and_delete(old, run_id, run)
        metrics = [Metric(point.key, point.value, point.timestamp, point.step) for point in run.points]
        self._log(run_id, metrics, run.params, tags)
        if run.upload:
            self._upload(run_id, run.upload)
        self._call("set_terminated", run_id, run.status, run.ended)
        return run_id

    def _start(self, run: Run, old: entities.Run | None) -> str:
        """Create exactly one new run, even if a request that seemed to fail has already created it."""
        query, tried = f"tags.`{IDENTITY}` = '{run.identity}' and attributes.status = 'RUNNING'", False

        def request() -> str:
            nonlocal tried
            for made in self._client.search_runs([self.experiment], query) if tried else []:
                if not old or made.info.run_id != old.info.run_id:
                    return made.info.run_id
            tried = True
            return self._client.create_run(self.experiment, run.started, tags_for(run)).info.run_id

        return call_with_retries(request, self._timer)

    def _hand_over_and_delete(self, old: entities.Run, successor: str, new: Run | None = None) -> None:
        """Delete a run, once `successor` has all that a user added to it. That is to hold the `new` run."""
        run_id, data, own = old.info.run_id, old.data, OwnedKeys(old.data.tags, new)
        tags = {key: value for key, value in data.tags.items() if not own.tag(key)}
        if parse_stored_run(run_id, data.tags.get(CONTENT), old.info.run_name, True).name:
            tags.pop(NAME, None)
        params = {key: value for key, value in data.params.items() if not own.param(key)}
        added = [key for key in data.metrics if not own.metric(key)]
        metrics = [point for key in added for point in self._call("get_metric_history", run_id, key)]
        self._log(successor, metrics, params, tags)
        with tempfile.TemporaryDirectory(prefix="thp-artifacts-") as folder:
            for artifact in self._call("list_artifacts", run_id):
                self._call("download_artifacts", run_id, artifact.path, folder)
            for path in own_files(Path(folder)) if new and new.upload else ():
                path.unlink()
            self._upload(successor, Path(folder))
        self._call("set_terminated", run_id, "KILLED")
        self._call("delete_run", run_id)

    def _upload(self, run_id: str, source: Path) -> None:
        for path in sorted(source.rglob("*")):
            if path.is_file():
                folder = path.parent.relative_to(source)
                self._call("log_artifact", run_id, str(path), folder.as_posix() if folder.parts else None)


def _extends(run: Run, old: entities.Run) -> bool:
    """Whether the run only adds to the old one. MLflow lets no parameter or metric be taken back."""
    data, own = old.data, OwnedKeys(old.data.tags, run)
    if data.tags.get(CONTENT, "").partition(" ")[0] == run.content:
        return True
    values = {key: point.value for key, point in run.latest.items()}
    return (
        run.upload is None
        and all(run.params.get(key) == value for key, value in data.params.items() if own.param(key))
        and all(values.get(key) == value for key, value in data.metrics.items() if own.metric(key))
    )


def _artifacts(destination: Destination) -> str | None:
    """The folder for artifacts, beside an SQLite file. MLflow would use the working folder."""
    return artifacts_beside(path).as_uri() if (path := destination.database) else None


def _in_threads(function: Callable[..., Any], items: Sequence[tuple]) -> list[Any]:
    with ThreadPoolExecutor(len(items)) as threads:
        return list(threads.map(lambda item: function(*item), items))
