"""Finding a `_target_`, and the source files outside `thp` that it depends on."""

import ast
import sys
import sysconfig
import traceback
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from importlib.machinery import PathFinder
from importlib.util import resolve_name
from pathlib import Path
from typing import Any

from experiments.fingerprint import digest, file_hash
from experiments.planning.errors import ConfigError

OWN_PACKAGES = ("thp", "experiments")


@dataclass(frozen=True)
class Code:
    """A plug-in's module, and the user's modules that it imports, directly or not."""

    version: str | None = None  # None for a built-in class
    roots: tuple[Path, ...] = ()  # what a worker needs: top-level modules' files and packages' folders
    files: tuple[Path, ...] = ()  # those that `version` covers


def load(target: str, folders: list[Path]) -> Any:
    """Import a class, looking in `folders` after the usual places."""
    module_name, _, name = target.rpartition(".")
    if not all(part.isidentifier() for part in target.split(".")) or not module_name or name == "py":
        raise ConfigError(f"_target_: {target} must be a module and a class, such as my_module.MyClass.")
    writes_bytecode = not sys.dont_write_bytecode
    if _top(target) not in OWN_PACKAGES:
        sys.path += [str(folder) for folder in folders if str(folder) not in sys.path]
        sys.dont_write_bytecode = True  # Python would take it for fresh after an edit within the same second
    try:
        module = import_module(module_name)
    except (Exception, SystemExit) as error:
        if isinstance(error, ModuleNotFoundError) and f"{module_name}.".startswith(f"{error.name}."):
            raise ConfigError(
                f"_target_: {target}: there is no module {error.name}. Put {_top(target)}.py beside "
                "the YAML file, in the --config-dir folder or in the working folder."
            ) from None
        raise ConfigError(f"_target_: {target} cannot be imported. {described(error)}") from None
    finally:
        sys.dont_write_bytecode = not writes_bytecode
    if not callable(getattr(module, name, None)):
        raise ConfigError(f"_target_: {target}: {module} has no class {name}.")
    return getattr(module, name)


def described(error: BaseException) -> str:
    """An exception in a user's code, with the place where it was raised."""
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if _is_users(Path(frame.filename))]
    place = f" ({frames[-1].filename}, line {frames[-1].lineno})" if frames else ""
    return f"{type(error).__name__}: {error}{place}"


@cache
def code_of(target: str) -> Code:
    if _top(target) in OWN_PACKAGES:
        return Code()
    files: dict[str, Path] = {}
    roots: set[Path] = set()
    waiting = [target.rpartition(".")[0]]
    while waiting:
        for depth, (name, file, folders) in enumerate(_chain(waiting.pop())):
            places = [file] if file and not folders else [Path(folder) for folder in folders]
            if _top(name) in OWN_PACKAGES or not (_top(name) == _top(target) or any(map(_is_users, places))):
                break
            if depth == 0:
                roots.update(place.absolute() for place in places)
            if file and name not in files:
                files[name] = file
                waiting += _imports(file, name if folders else name.rpartition(".")[0])
    version = digest({name: file_hash(file) for name, file in files.items()})
    return Code(version, tuple(sorted(roots)), tuple(files.values()))


def _chain(module: str) -> Iterator[tuple[str, Path | None, list[str]]]:
    """The name, file and package folders of each module on the way to this one. Imports none."""
    folders, parts = sys.path, module.split(".")
    for depth, part in enumerate(parts, 1):
        spec = PathFinder.find_spec(part, folders)
        if spec is None and depth == 1 and part not in sys.stdlib_module_names:
            spec = getattr(sys.modules.get(part), "__spec__", None)  # an editable install has its own finder
        if spec is None:
            return
        if spec.has_location:
            folders = list(spec.submodule_search_locations or [])
        else:
            folders = [str(path) for folder in folders if (path := Path(folder, part)).is_dir()]
        yield ".".join(parts[:depth]), Path(str(spec.origin)) if spec.has_location else None, folders


def _imports(file: Path, package: str) -> Iterator[str]:
    """Every name that a file might import as a module, inside functions too."""
    try:
        nodes = ast.walk(ast.parse(file.read_bytes()))
    except (SyntaxError, ValueError):  # a compiled extension, or a module that fails when it is needed
        return
    for node in nodes:
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.level <= len(package.split(".")) * bool(package):
            parent = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{parent}.{alias.name}" for alias in node.names)


def _is_users(path: Path) -> bool:
    """Whether a path lies outside Python, its installed packages and this one."""
    ours = [Path(str(sys.modules[name].__file__)).parent for name in OWN_PACKAGES]
    installed = not {"site-packages", "dist-packages"}.isdisjoint(path.parts)
    inside = any(path.is_relative_to(folder) for folder in (*ours, Path(sysconfig.get_path("stdlib"))))
    return path.exists() and not installed and not inside


def _top(name: str) -> str:
    return name.partition(".")[0]
