"""An experiment on a tracking server, or in any other store that MLflow's client can reach."""

from collections.abc import Iterator, Sequence

from mlflow import MlflowClient
from mlflow.entities import LifecycleStage, Metric, Param, RunTag, ViewType

from experiments.tracking.patience import Patience
from experiments.tracking.run import CONTENT, FOLDER, IDENTITY, Experiment, Held, Run
from experiments.tracking.views import EXPERIMENT_TAGS

PAGE = 100  # runs in one search


class Server:
    """A Backend. A run is complete once it is no longer "running", and one that is not gets completed."""

    batch = 1

    def __init__(self, uri: str, experiment: Experiment, patience: Patience) -> None:
        self._patience = patience
        with patience.call(runs=5):
            self._client = MlflowClient(uri)
            self.experiment = self._open(experiment)

    def held(self) -> Iterator[tuple[str, Held]]:
        seen, twins, token = set(), [], None
        while True:
            with self._patience.call(runs=5):
                page = self._client.search_runs([self.experiment], max_results=PAGE, page_token=token)
            for run in page:
                info, tags = run.info, run.data.tags
                if tags.get(IDENTITY) in seen:  # a request that timed out, and yet went through
                    twins.append(info.run_id)
                elif IDENTITY in tags:
                    seen.add(tags[IDENTITY])
                    content = None if info.status == "RUNNING" else tags.get(CONTENT)
                    yield tags[IDENTITY], Held(info.run_id, content, info.run_name)
            if not (token := page.token):
                break
        for run_id in twins:
            with self._patience.call(runs=1):
                self._discard(run_id)

    def write(self, runs: Sequence[tuple[Run, Held | None]]) -> list[str]:
        return [self._write(run, held) for run, held in runs]

    def rename(self, names: Sequence[tuple[str, str]]) -> None:
        for run_id, name in names:
            self._client.update_run(run_id, name=name)

    def _open(self, experiment: Experiment) -> str:
        client = self._client
        found = client.search_experiments(ViewType.ALL, filter_string=f"tags.`{FOLDER}` = '{experiment.tag}'")
        if not found:
            return client.create_experiment(experiment.name, tags=EXPERIMENT_TAGS | {FOLDER: experiment.tag})
        if found[0].lifecycle_stage == LifecycleStage.DELETED:
            client.restore_experiment(found[0].experiment_id)
        return found[0].experiment_id

    def _write(self, run: Run, held: Held | None) -> str:
        client = self._client
        if held and self._extends(run, held):
            run_id = held.run_id
            client.update_run(run_id, "RUNNING", run.name)
        else:
            if held:
                self._discard(held.run_id)
            run_id = client.create_run(self.experiment, run.started, run.all_tags, run.name).info.run_id
        # Logging the same entry again changes nothing.
        metrics = [Metric(point.key, point.value, point.timestamp, point.step) for point in run.points]
        params = [Param(*param) for param in run.params.items()]
        tags = [RunTag(*tag) for tag in run.all_tags.items()] if held else []
        client.log_batch(run_id, metrics, params, tags, synchronous=True)
        if run.upload:
            for path in sorted(run.upload.rglob("*")):
                if path.is_file():
                    self._patience.grant(runs=2)
                    folder = path.parent.relative_to(run.upload)
                    client.log_artifact(run_id, str(path), folder.as_posix() if folder.parts else None)
        client.set_terminated(run_id, run.status, run.ended)
        return run_id

    def _extends(self, run: Run, held: Held) -> bool:
        """Whether the run only adds to the one held. MLflow lets nothing that was logged be changed."""
        data = self._client.get_run(held.run_id).data
        if data.tags.get(CONTENT) == run.content:
            return True
        values = {key: point.value for key, point in run.latest.items()}
        notes = {key: value for key, value in data.tags.items() if "/" in key}
        return (
            run.upload is None
            and data.params.items() <= run.params.items()
            and data.metrics.items() <= values.items()
            and notes.items() <= run.tags.items()
        )

    def _discard(self, run_id: str) -> None:
        self._client.set_terminated(run_id, "KILLED")
        self._client.delete_run(run_id)
