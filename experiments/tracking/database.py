"""The experiment in a folder's own mlflow.db, written in SQL, at a revision of the schema that is tested.

One transaction holds many whole runs, so none is ever seen half written or "running", and a run costs a
small part of what MLflow's client takes. MLflow makes the schema, and the tests read it all back through it.
"""

import getpass
import shutil
import sqlite3
import tempfile
import time
import uuid
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from experiments.analysis.report_folder import own_files
from experiments.tracking.backend import CONTENT, FOLDER, IDENTITY, MlflowExperiment, Run, StoredRun
from experiments.tracking.destination import sqlite_uri
from experiments.tracking.ownership import OwnedKeys
from experiments.tracking.runs import NAME, parse_stored_run, tags_for

LOCK_SECONDS = 8.0
TESTED_REVISIONS = "f4a9b2c7d1e6", "a8f7c2d654e9"  # of the schema, which is private to MLflow: 3.18 and 3.19
CACHE_KIB = 65_536


class SqliteBackend:
    """A Backend that writes SQL to the folder's own file."""

    batch = 256

    def __init__(self, path: Path, experiment: MlflowExperiment) -> None:
        self._path = path
        self._artifacts = artifacts_beside(path)
        self._root = self._artifacts.as_uri()
        self._user = "unknown"
        with suppress(KeyError, OSError):
            self._user = getpass.getuser()
        with transaction(path) as database:
            self.experiment = str(self._find(database, experiment) or self._create(database, experiment))
            restore = "UPDATE experiments SET lifecycle_stage = 'active' WHERE experiment_id = ?"
            database.execute(f"{restore} AND lifecycle_stage <> 'active'", (self.experiment,))
            self._relocate(database)

    def stored(self) -> Iterator[tuple[str, StoredRun]]:
        """A deleted run counts as incomplete, so that it comes back with what a user had added."""
        with connect(self._path) as database:
            rows = database.execute(
                """SELECT identity.value, runs.run_uuid, content.value, runs.name, lifecycle_stage = 'active'
                FROM runs JOIN tags identity ON identity.run_uuid = runs.run_uuid AND identity.key = ?
                LEFT JOIN tags content ON content.run_uuid = runs.run_uuid AND content.key = ?
                WHERE experiment_id = ? ORDER BY lifecycle_stage = 'active'""",
                (IDENTITY, CONTENT, self.experiment),
            )
            yield from {identity: parse_stored_run(*stored) for identity, *stored in rows}.items()

    def write(self, runs: Sequence[tuple[Run, StoredRun | None]]) -> list[str]:
        with transaction(self._path) as database:
            return [self._write(database, run, stored) for run, stored in runs]

    def rename(self, new_names: Sequence[tuple[str, dict[str, str]]]) -> None:
        with transaction(self._path) as database:
            for run_id, tags in new_names:
                _set_tags(database, run_id, tags)

    def experiment_tags(self) -> dict[str, str]:
        with connect(self._path) as database:
            query = "SELECT key, value FROM experiment_tags WHERE experiment_id = ?"
            return dict(database.execute(query, (self.experiment,)))

    def tag_experiment(self, tags: Mapping[str, str]) -> None:
        with transaction(self._path) as database:
            _set(database, "experiment_tags", self.experiment, tags)

    def _write(self, database: sqlite3.Connection, run: Run, stored: StoredRun | None) -> str:
        """A run keeps its id, and all that a user gave it."""
        run_id = stored.run_id if stored else self._new_id(database, run)
        artifacts = f"{self._root}/{run_id}/artifacts"
        database.execute(
            """INSERT INTO runs (run_uuid, name, user_id, status, start_time, end_time, artifact_uri,
            experiment_id, lifecycle_stage, source_type, source_name, entry_point_name, source_version)
            VALUES (?, ?, ?, ?, ?, ?, ?, ?, 'active', 'UNKNOWN', '', '', '') ON CONFLICT DO UPDATE SET
            status = excluded.status, start_time = excluded.start_time, end_time = excluded.end_time,
            lifecycle_stage = 'active', deleted_time = NULL""",
            (run_id, run.name, self._user, run.status, run.started, run.ended, artifacts, self.experiment),
        )
        own = _clear(database, run_id, run) if stored else None
        _set_tags(database, run_id, tags_for(run, stored, own))
        _set(database, "params", run_id, run.params)
        for table, points in (("metrics", run.points), ("latest_metrics", run.latest.values())):
            database.executemany(
                f"INSERT OR REPLACE INTO {table} (key, value, step, timestamp, run_uuid, is_nan) "
                "VALUES (?, ?, ?, ?, ?, 0)",
                [(*point, run_id) for point in points],
            )
        if run.upload:
            _copy(run.upload, self._artifacts / run_id / "artifacts")
        return run_id

    def _new_id(self, database: sqlite3.Connection, run: Run) -> str:
        """An id that follows from the run's identity, so that a database made again finds its artifacts.

        The schema repeats an id some 300 times for each simulation. So simulations get short, rising ids.
        """
        point, _, seed = run.identity.partition("/")
        if run.tags["kind"] == "simulation":
            short = f"{point[:6]}{seed:0>4}"
            if not database.execute("SELECT 1 FROM runs WHERE run_uuid = ?", (short,)).fetchone():
                return short
        return uuid.uuid5(uuid.NAMESPACE_OID, f"{self.experiment}/{run.identity}").hex

    def _find(self, database: sqlite3.Connection, experiment: MlflowExperiment) -> int | None:
        query = """SELECT experiment_id FROM experiment_tags JOIN experiments USING (experiment_id)
            WHERE key = ? AND value = ? AND workspace = 'default'"""
        return next((found for (found,) in database.execute(query, (FOLDER, experiment.tag))), None)

    def _create(self, database: sqlite3.Connection, experiment: MlflowExperiment) -> int:
        taken = {name for (name,) in database.execute("SELECT name FROM experiments")}
        name, now = experiment.name, int(1000 * time.time())
        while name in taken:
            name += "+"
        created = database.execute(
            """INSERT INTO experiments (name, artifact_location, lifecycle_stage, creation_time,
            last_update_time) VALUES (?, ?, 'active', ?, ?)""",
            (name, self._root, now, now),
        ).lastrowid
        assert created is not None
        _set(database, "experiment_tags", str(created), {FOLDER: experiment.tag})
        return created

    def _relocate(self, database: sqlite3.Connection) -> None:
        """Point the artifacts, which are the only paths in the database, at where the folder is now."""
        query = "SELECT artifact_location FROM experiments WHERE experiment_id = ?"
        (before,) = database.execute(query, (self.experiment,)).fetchone()
        if before != self._root:
            old, new = (f"{uri.rpartition('/')[0]}/" for uri in (before, self._root))
            for table, column in (("experiments", "artifact_location"), ("runs", "artifact_uri")):
                database.execute(
                    f"UPDATE {table} SET {column} = :new || substr({column}, length(:old) + 1) "
                    f"WHERE experiment_id = :id AND substr({column}, 1, length(:old)) = :old",
                    {"old": old, "new": new, "id": self.experiment},
                )


def _clear(database: sqlite3.Connection, run_id: str, new: Run) -> OwnedKeys:
    """Remove what the mirror put on a run, and tell what that was."""
    own = OwnedKeys(dict(database.execute("SELECT key, value FROM tags WHERE run_uuid = ?", (run_id,))), new)
    tables = {"metrics": own.metric, "latest_metrics": own.metric, "params": own.param, "tags": own.tag}
    for table, is_own in tables.items():
        keys = database.execute(f"SELECT DISTINCT key FROM {table} WHERE run_uuid = ?", (run_id,)).fetchall()
        database.executemany(
            f"DELETE FROM {table} WHERE run_uuid = ? AND key = ?",
            [(run_id, key) for (key,) in keys if is_own(key)],
        )
    return own


def _set_tags(database: sqlite3.Connection, run_id: str, tags: dict[str, str]) -> None:
    _set(database, "tags", run_id, tags)
    if NAME in tags:
        database.execute("UPDATE runs SET name = ? WHERE run_uuid = ?", (tags[NAME], run_id))


def _set(database: sqlite3.Connection, table: str, owner: str, entries: Mapping[str, str]) -> None:
    """Write the tags or parameters of a run, or the tags of an experiment."""
    column = "experiment_id" if table == "experiment_tags" else "run_uuid"
    query = f"INSERT OR REPLACE INTO {table} (key, value, {column}) VALUES (?, ?, ?)"
    database.executemany(query, [(*entry, owner) for entry in entries.items()])


def _copy(report: Path, artifacts: Path) -> None:
    """Replace the last report among the artifacts, and leave any others."""
    for path in own_files(artifacts):
        path.unlink()
    shutil.copytree(report, artifacts, dirs_exist_ok=True, ignore_dangling_symlinks=True)


def connect(path: Path) -> closing[sqlite3.Connection]:
    """A connection for one block, on which transactions are begun by hand."""
    return closing(sqlite3.connect(path, timeout=LOCK_SECONDS, isolation_level=None))


@contextmanager
def transaction(path: Path) -> Iterator[sqlite3.Connection]:
    with connect(path) as database, database:
        database.execute(f"PRAGMA cache_size = -{CACHE_KIB}")
        database.execute("BEGIN IMMEDIATE")
        yield database


def artifacts_beside(path: Path) -> Path:
    return path.parent / "mlartifacts"


def is_tested(path: Path) -> bool:
    """Whether the file has a revision of the schema that this package may write SQL to."""
    with connect(path) as database:
        if not _has_table(database, "alembic_version"):
            return False
        revisions = [found for (found,) in database.execute("SELECT version_num FROM alembic_version")]
    return len(revisions) == 1 and revisions[0] in TESTED_REVISIONS


def prepare(path: Path, replace_damaged: bool) -> None:
    """Create an MLflow database at `path`, unless one is there already."""
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        with connect(path) as database:
            if _has_table(database, "runs"):
                return
    except sqlite3.DatabaseError as error:
        if not replace_damaged or error.sqlite_errorname not in ("SQLITE_CORRUPT", "SQLITE_NOTADB"):
            raise
        path.replace(path.with_name(f"{path.name}.damaged"))
    statements = _new_database(artifacts_beside(path))
    with transaction(path) as database:
        if not _has_table(database, "runs"):
            for statement in statements:
                database.execute(statement)


def _has_table(database: sqlite3.Connection, name: str) -> bool:
    return database.execute("SELECT 1 FROM sqlite_master WHERE name = ?", (name,)).fetchone() is not None


def _new_database(artifacts: Path) -> list[str]:
    """The SQL of an empty database, as the installed MLflow makes it."""
    from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore

    with tempfile.TemporaryDirectory(prefix="thp-mlflow-") as folder:
        path = Path(folder, "new.db")
        SqlAlchemyStore(sqlite_uri(path), artifacts.as_uri()).engine.dispose()
        with connect(path) as database:
            return [line for line in database.iterdump() if line not in ("BEGIN TRANSACTION;", "COMMIT;")]
