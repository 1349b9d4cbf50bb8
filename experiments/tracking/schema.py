"""Creating an MLflow database so that it is whole or absent, whoever else is doing the same.

MLflow's own creation takes seconds and many transactions. A kill, or a second creator, leaves it broken.
"""

import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

from experiments.tracking.destination import sqlite_uri

LOCK_SECONDS = 8.0


def connect(path: Path) -> sqlite3.Connection:
    """A connection on which transactions are begun by hand."""
    return sqlite3.connect(path, timeout=LOCK_SECONDS, isolation_level=None)


def prepare(path: Path, replace_damaged: bool) -> None:
    """See that `path` is an MLflow database."""
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        with closing(connect(path)) as database:
            if _has_tables(database):
                return
    except sqlite3.DatabaseError as error:
        if not replace_damaged or error.sqlite_errorname not in ("SQLITE_CORRUPT", "SQLITE_NOTADB"):
            raise
        path.replace(path.with_name(f"{path.name}.damaged"))
    statements = _new_database(path.parent / "mlartifacts")
    with closing(connect(path)) as database, database:
        database.execute("BEGIN IMMEDIATE")
        if not _has_tables(database):
            for statement in statements:
                database.execute(statement)


def _has_tables(database: sqlite3.Connection) -> bool:
    return database.execute("SELECT 1 FROM sqlite_master WHERE name = 'runs'").fetchone() is not None


def _new_database(artifacts: Path) -> list[str]:
    """The SQL of an empty database, as the installed MLflow makes it."""
    from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore

    with tempfile.TemporaryDirectory(prefix="thp-mlflow-") as folder:
        path = Path(folder, "new.db")
        SqlAlchemyStore(sqlite_uri(path), artifacts.as_uri()).engine.dispose()
        with closing(connect(path)) as database:
            return [line for line in database.iterdump() if line not in ("BEGIN TRANSACTION;", "COMMIT;")]
