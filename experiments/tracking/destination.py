"""Where a folder's runs go, and how a user opens them."""

import os
import shlex
import shutil
import sys
import sysconfig
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self
from urllib.parse import unquote

from experiments.tracking.credentials import redact

DATABASE = "mlflow.db"
SQLITE = "sqlite:///"
NO_TELEMETRY = {"MLFLOW_DISABLE_TELEMETRY": "true"}
# Each worker, and each runner of MLflow's background jobs, is a process that imports all of MLflow.
LIGHT_SERVER = {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}
NO_CATALOGUE = {"MLFLOW_MODEL_CATALOG_URI": ""}  # or some of its pages make the server fetch one


@dataclass(frozen=True)
class Destination:
    """A results folder with its tracking URI."""

    folder: Path
    uri: str = field(repr=False)

    @classmethod
    def choose(cls, folder: str | Path, uri: str | None) -> Self:
        """`uri`, or else MLFLOW_TRACKING_URI, or else a database in the folder."""
        folder = Path(folder).resolve()
        return cls(folder, uri or os.environ.get("MLFLOW_TRACKING_URI") or sqlite_uri(folder / DATABASE))

    @property
    def database(self) -> Path | None:
        """The file of an SQLite URI."""
        if not self.uri.startswith(SQLITE):
            return None
        return Path(unquote(self.uri.removeprefix(SQLITE).partition("?")[0])).resolve()

    @property
    def embedded(self) -> bool:
        return self.database == self.folder / DATABASE

    @property
    def served(self) -> bool:
        return self.uri.startswith(("http://", "https://"))

    @property
    def site(self) -> str:
        """The address of the UI: the server's, or the one that `ui_command` serves."""
        return (
            redact(self.uri).replace("://***@", "://").rstrip("/") if self.served else "http://127.0.0.1:5000"
        )

    @property
    def ui_command(self) -> str:
        """A shell command that opens the runs, or the address of the server that shows them."""
        if self.served:
            return self.site
        uri = sqlite_uri(self.database) if self.database else redact(self.uri)
        variables = [
            f"{name}={value}" for name, value in (NO_TELEMETRY | NO_CATALOGUE | LIGHT_SERVER).items()
        ]
        return shlex.join([*variables, *_mlflow(), "ui", "--workers", "1", "--backend-store-uri", uri])


def sqlite_uri(path: Path) -> str:
    return SQLITE + str(path).replace("%", "%25").replace("?", "%3F")


def _mlflow() -> list[str]:
    """The `mlflow` of this environment, which need not be activated."""
    script = Path(sysconfig.get_path("scripts"), "mlflow")
    if not script.exists():
        return [sys.executable, "-m", "mlflow"]
    return ["mlflow" if shutil.which("mlflow") == str(script) else str(script)]
