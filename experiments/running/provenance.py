"""What made a sweep's results: the command, the commit and the versions."""

import json
import platform
import shlex
import subprocess
from contextlib import suppress
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from typing import Any

import thp
from experiments.fingerprint import code_hash
from experiments.tracking import redact

DISTRIBUTION = "ssca-thp"
LIBRARIES = ("numpy", "scipy", "numba", "ray", "hydra-core", "mlflow", "pyarrow", "h5py")


def provenance(command: list[str], reports: dict[str, Any]) -> dict[str, Any]:
    """`command` is the program as it is typed, then its arguments."""
    program, *arguments = command
    versions = {"python": platform.python_version()}
    for name in (DISTRIBUTION, *LIBRARIES):
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return {
        "command": " ".join([program, *(shlex.quote(redact(argument)) for argument in arguments)]),
        "started": datetime.now(UTC).isoformat(timespec="seconds"),
        "commit": _commit(),
        "code": code_hash(),
        "versions": versions,
        "platform": platform.platform(),
        "experiments": reports,
    }


def _commit() -> str | None:
    """That of the checkout, marked if it has changes, or the one that pip installed from a git URL."""
    root = Path(thp.__file__).parents[1]
    with suppress(OSError, subprocess.SubprocessError, metadata.PackageNotFoundError, KeyError):
        if (root / ".git").exists():
            changed = _git(root, "status", "--porcelain", "--", "thp", "experiments", "conf")
            return _git(root, "rev-parse", "HEAD") + ("-dirty" if changed else "")
        origin = json.loads(metadata.distribution(DISTRIBUTION).read_text("direct_url.json") or "{}")
        return str(origin["vcs_info"]["commit_id"])
    return None


def _git(root: Path, *arguments: str) -> str:
    command = ["git", "--no-optional-locks", *arguments]
    done = subprocess.run(command, cwd=root, capture_output=True, check=True, timeout=10)
    return done.stdout.decode(errors="replace").strip()
