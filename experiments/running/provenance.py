"""What made a sweep's results: the command, the commit, the versions, and each class with its source."""

import json
import os
import platform
import subprocess
from contextlib import suppress
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from typing import Any

import thp
from experiments.fingerprint import code_hash
from experiments.planning.components import Component, texts_in
from experiments.planning.plan import Plan
from experiments.store import StoreError
from experiments.store.attachments import source_name
from experiments.store.layout import Layout, files_under
from experiments.store.writer import Writer
from experiments.tracking import redact
from thp.core.system import relative_path, shell_arguments

DISTRIBUTION = "ssca-thp"
LIBRARIES = ("numpy", "scipy", "numba", "jax", "ray", "hydra-core", "mlflow", "pyarrow", "h5py")

MATLAB = "matlab"  # the folder of a function's files, within its source
LARGEST_FILE = 16 * 2**20  # bytes; a larger file of a MATLAB function is not stored


def provenance(command: list[str], reports: dict[str, Any]) -> dict[str, Any]:
    """The record of how a sweep was made. `command` is the program as typed, and then its arguments."""
    program, *arguments = command
    versions = {"python": platform.python_version()}
    for name in (DISTRIBUTION, *LIBRARIES):
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return {
        "command": f"{program} {shell_arguments(map(redact, arguments))}".rstrip(),
        "started": datetime.now(UTC).isoformat(timespec="seconds"),
        "commit": _commit(),
        "code": code_hash(),
        "versions": versions,
        "platform": platform.platform(),
        "experiments": reports,
    }


def _commit() -> str | None:
    """The git commit of the checkout, with "-dirty" if it has changes, or the one that pip installed."""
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


def keep_sources(plan: Plan, writer: Writer, out: Path) -> dict[str, Any]:
    """Store the plug-ins' sources. Gives the entries for the sweep's provenance that lead to them."""
    classes: dict[tuple, dict[str, Any]] = {}
    for component in plan.components:
        key = component.group, component.name, component.version, *texts_in(component.config)
        if key not in classes:
            classes[key], files = describe_class(component, plan)
            for name, content in files.items():
                writer.keep(Layout(out).sources / classes[key]["source"] / name, content)
    facts: dict[str, Any] = {"classes": list(classes.values())}
    if any(not Path(path).is_absolute() for entry in classes.values() for path in entry["paths"]):
        facts["directory"] = relative_path(Path.cwd(), out.resolve())  # where those paths start
    return facts


def describe_class(component: Component, plan: Plan) -> tuple[dict[str, Any], dict[str, bytes]]:
    """A component's entry in a sweep's provenance, and its source files."""
    try:
        files, paths = _source(component)
    except OSError as error:
        raise StoreError(f"Cannot keep the source of {component.name}: {error}") from None
    entry = {
        "group": component.group,
        "name": component.name,
        "target": component.recipe.target,
        "source": source_name(files) if files else None,
        "paths": paths,
        "inputs": [plan.inputs.hash(file) for file in component.inputs],
        "version": component.version,
        "revision": component.revision,
    }
    return entry, files


def _paths(component: Component) -> list[str]:
    """The arguments that name a file or folder."""
    typed = set(texts_in([value for key, value in component.config.items() if key.endswith(".path")]))
    likely = (text for text in texts_in(component.config) if text in typed or {".", "/", os.sep} & set(text))
    return [text for text in likely if os.path.exists(os.path.expanduser(text))]  # noqa: PTH110, PTH111


def _source(component: Component) -> tuple[dict[str, bytes], dict[str, str | None]]:
    """A component's source files by relative path, and the stored copy (or None) of each file argument."""
    files: dict[str, Path] = {}
    for module, file in component.modules.items():
        packages = module.split(".")[: None if file.stem == "__init__" else -1]
        files["/".join([*packages, file.name])] = file
    inputs = [file.absolute() for path in component.recipe.inputs for file in files_under(path)]
    if any(file.suffix == ".m" for file in inputs):
        root = os.path.commonpath([file.parent for file in inputs])
        small = (file for file in inputs if file.stat().st_size <= LARGEST_FILE)
        files |= {f"{MATLAB}/{file.relative_to(root).as_posix()}": file for file in small}
    copies = {file: name for name, file in files.items()}
    paths = {text: copies.get(Path(text).expanduser().absolute()) for text in _paths(component)}
    return {name: file.read_bytes() for name, file in files.items()}, paths
