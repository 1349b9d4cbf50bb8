"""An experiment in an MLflow SQLite file, written in SQL.

One transaction holds many whole runs, so none is ever seen half written or "running", and a run costs a
small part of what MLflow's client takes. MLflow makes the schema, and the tests read it all back through it.
"""

import getpass
import sqlite3
import time
import uuid
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from experiments.tracking.run import CONTENT, FOLDER, IDENTITY, Experiment, Held, Run
from experiments.tracking.schema import connect
from experiments.tracking.views import EXPERIMENT_TAGS

NAME = "mlflow.runName"


class Database:
    """A Backend. A summary run's artifacts are the report's own folder, so it shows any later report."""

    batch = 64

    def __init__(self, path: Path, experiment: Experiment, report: Path) -> None:
        self._path = path
        self._report = report.as_uri()
        self._artifacts = (report.parent / "mlartifacts").as_uri()
        self._user = "unknown"
        with suppress(KeyError, OSError):
            self._user = getpass.getuser()
        with self._transaction() as database:
            self.experiment = str(self._find(database, experiment) or self._create(database, experiment))
            self._restore(database)
            self._relocate(database)

    def held(self) -> Iterator[tuple[str, Held]]:
        with closing(connect(self._path)) as database:
            rows = database.execute(
                """SELECT identity.value, runs.run_uuid, content.value, runs.name FROM runs
                JOIN tags identity ON identity.run_uuid = runs.run_uuid AND identity.key = ?
                LEFT JOIN tags content ON content.run_uuid = runs.run_uuid AND content.key = ?
                WHERE experiment_id = ? AND lifecycle_stage = 'active'""",
                (IDENTITY, CONTENT, self.experiment),
            )
            for identity, *held in rows:
                yield identity, Held(*held)

    def write(self, runs: Sequence[tuple[Run, Held | None]]) -> list[str]:
        with self._transaction() as database:
            return [self._write(database, run, held) for run, held in runs]

    def rename(self, names: Sequence[tuple[str, str]]) -> None:
        with self._transaction() as database:
            for run_id, name in names:
                database.execute("UPDATE runs SET name = ? WHERE run_uuid = ?", (name, run_id))
                _set_tags(database, run_id, {NAME: name})

    def _write(self, database: sqlite3.Connection, run: Run, held: Held | None) -> str:
        """A run keeps its id, and the tags and notes that a user gave it."""
        usual = uuid.uuid5(uuid.NAMESPACE_OID, f"{self.experiment}/{run.identity}").hex
        run_id = held.run_id if held else usual  # so one that was deleted comes back, with no twin
        own = f"{self._artifacts}/{run_id}/artifacts"
        database.execute(
            """INSERT OR REPLACE INTO runs (run_uuid, name, user_id, status, start_time, end_time,
            artifact_uri, experiment_id, lifecycle_stage, source_type, source_name, entry_point_name,
            source_version) VALUES (?, ?, ?, ?, ?, ?, ?, ?, 'active', 'UNKNOWN', '', '', '')""",
            (
                *(run_id, run.name, self._user, run.status, run.started, run.ended),
                own if run.tags["kind"] == "simulation" else self._report,
                self.experiment,
            ),
        )
        for table in ("metrics", "latest_metrics", "params"):
            database.execute(f"DELETE FROM {table} WHERE run_uuid = ?", (run_id,))
        database.execute(
            "DELETE FROM tags WHERE run_uuid = ? AND "
            "(key GLOB '*/status' OR key GLOB '*/reason' OR key GLOB '*/violation')",
            (run_id,),
        )
        _set_tags(database, run_id, run.all_tags | {NAME: run.name})
        database.executemany(
            "INSERT INTO params (key, value, run_uuid) VALUES (?, ?, ?)",
            [(*param, run_id) for param in run.params.items()],
        )
        for table, points in (("metrics", run.points), ("latest_metrics", run.latest.values())):
            database.executemany(
                f"INSERT OR IGNORE INTO {table} (key, value, step, timestamp, run_uuid, is_nan) "
                "VALUES (?, ?, ?, ?, ?, 0)",
                [(*point, run_id) for point in points],
            )
        return run_id

    def _find(self, database: sqlite3.Connection, experiment: Experiment) -> int | None:
        query = "SELECT experiment_id FROM experiment_tags WHERE key = ? AND value = ?"
        return next((found for (found,) in database.execute(query, (FOLDER, experiment.tag))), None)

    def _create(self, database: sqlite3.Connection, experiment: Experiment) -> int:
        taken = {name for (name,) in database.execute("SELECT name FROM experiments")}
        name, now = experiment.name, int(1000 * time.time())
        while name in taken:
            name += "+"
        created = database.execute(
            """INSERT INTO experiments (name, artifact_location, lifecycle_stage, creation_time,
            last_update_time) VALUES (?, ?, 'active', ?, ?)""",
            (name, self._artifacts, now, now),
        ).lastrowid
        assert created is not None
        database.executemany(
            "INSERT INTO experiment_tags (key, value, experiment_id) VALUES (?, ?, ?)",
            [(*tag, created) for tag in (EXPERIMENT_TAGS | {FOLDER: experiment.tag}).items()],
        )
        return created

    def _restore(self, database: sqlite3.Connection) -> None:
        database.execute(
            "UPDATE experiments SET lifecycle_stage = 'active' "
            "WHERE experiment_id = ? AND lifecycle_stage <> 'active'",
            (self.experiment,),
        )

    def _relocate(self, database: sqlite3.Connection) -> None:
        """Point the artifacts, which are the only paths in the database, at where the folder is now."""
        query = "SELECT artifact_location FROM experiments WHERE experiment_id = ?"
        (before,) = database.execute(query, (self.experiment,)).fetchone()
        if before != self._artifacts:
            old, new = (f"{uri.rpartition('/')[0]}/" for uri in (before, self._artifacts))
            for table, column in (("experiments", "artifact_location"), ("runs", "artifact_uri")):
                database.execute(
                    f"UPDATE {table} SET {column} = :new || substr({column}, length(:old) + 1) "
                    f"WHERE experiment_id = :id AND substr({column}, 1, length(:old)) = :old",
                    {"old": old, "new": new, "id": self.experiment},
                )

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        with closing(connect(self._path)) as database, database:
            database.execute("BEGIN IMMEDIATE")
            yield database


def _set_tags(database: sqlite3.Connection, run_id: str, tags: dict[str, str]) -> None:
    query = "INSERT OR REPLACE INTO tags (key, value, run_uuid) VALUES (?, ?, ?)"
    database.executemany(query, [(*tag, run_id) for tag in tags.items()])
