"""Where a folder's runs go, how a user opens them, and how to print that address without its secrets."""

import os
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self
from urllib.parse import unquote

from experiments.invocation import thp_program
from experiments.tracking import views
from thp.core.system import relative_path, shell_command

DATABASE = "mlflow.db"
SQLITE = "sqlite:///"
NO_TELEMETRY = {"MLFLOW_DISABLE_TELEMETRY": "true", "DO_NOT_TRACK": "true"}
CLIENT = {
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "0",  # see timeouts.py
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "10",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",  # which costs a request for each run
}
WORKSPACES = "MLFLOW_ENABLE_WORKSPACES"
PORT = 5000
# Each worker, and each runner of MLflow's background jobs, is a process that imports all of MLflow.
LIGHT_SERVER = {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}
NO_CATALOGUE = {"MLFLOW_MODEL_CATALOG_URI": ""}  # or some of its pages make the server fetch one
HIDDEN = "***"
# Up to the last @, since people do not escape the @ and / in their passwords. A third / starts a path.
USER = re.compile(r"(?<=://)(?!/)\S*(?=@)")
QUERY = re.compile(
    r"(?P<name>[?&;][\w.-]*(?:pass|pwd|token|secret|(?<![a-z])key|apikey|sig|auth|odbc_connect)[\w.-]*=)(?P<value>[^&\s'\"]+)",
    re.IGNORECASE,
)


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

    @classmethod
    def own(cls, folder: Path) -> Self:
        return cls.choose(folder, sqlite_uri(folder.resolve() / DATABASE))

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
    def workspace(self) -> str | None:
        """The value of MLFLOW_WORKSPACE. A folder's own file has workspaces only if they are turned on."""
        name = os.environ.get("MLFLOW_WORKSPACE", "").strip()
        enabled = not self.embedded or os.environ.get(WORKSPACES, "").lower() in ("true", "1")
        return name if name and enabled else None

    @property
    def variables(self) -> dict[str, str]:
        """What a process needs in its environment before it imports MLflow."""
        return NO_TELEMETRY | CLIENT | ({WORKSPACES: "true"} if self.workspace else {})

    def link(self, experiment: str, view: str = "summaries", port: int = PORT) -> str:
        """The address of a saved view: on the server, or where `ui_command` serves it."""
        site = self.ui_command if self.served else f"http://127.0.0.1:{port}"
        return f"{site}/{views.page(experiment, view, self.workspace)}"

    @property
    def ui_command(self) -> str:
        """A shell command that opens the runs, or the address of the server that shows them."""
        if self.served:
            return redact(self.uri).replace("://***@", "://").rstrip("/")
        elsewhere = ["--uri", sqlite_uri(self.database) if self.database else redact(self.uri)]
        near = relative_path(self.folder, Path.cwd())
        folder = self.folder if near.startswith(("..", "-")) else near
        return shell_command(*thp_program(), "ui", str(folder), *([] if self.embedded else elsewhere))


def sqlite_uri(path: Path) -> str:
    return SQLITE + str(path).replace("%", "%25").replace("?", "%3F")


def redact(text: str) -> str:
    """The text without the user, password or token of any URI in it."""
    return QUERY.sub(rf"\g<name>{HIDDEN}", USER.sub(HIDDEN, text)) if "://" in text else text


def redact_error(message: str, uri: str) -> str:
    """A library's message without the secrets of `uri`, which it may quote in pieces or decoded."""
    secrets = [*USER.findall(uri), *(match["value"] for match in QUERY.finditer(uri))]
    pieces = {piece for secret in secrets for piece in re.split(r"[:/@?#]", secret) if piece}
    message = redact(message)
    for piece in sorted(pieces | set(map(unquote, pieces)), key=len, reverse=True):
        message = re.sub(rf"(?<![^\W_]){re.escape(piece)}(?![^\W_])", HIDDEN, message)
    return message
