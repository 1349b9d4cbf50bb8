"""One combination of a grid as a whole config.

Hydra takes a tenth of a second to compose, so it composes the options, and values are put in here.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any

from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from experiments.planning.errors import ConfigError, suggestion
from experiments.planning.grids import listed
from experiments.planning.library import GROUPS, Library, Tree
from experiments.planning.overrides import Override


@dataclass(frozen=True)
class Config:
    tree: Tree  # `baseline` has a section for each chosen one
    given: set[str]  # the dotted keys that an override set


def configure(combination: list[tuple[Override, Any]], library: Library, resolve: bool = True) -> Config:
    choices: dict[str, Any] = dict(library.defaults)
    assignments = []
    for override, value in combination:
        if override.key in GROUPS and not isinstance(value, dict):
            choices[override.key] = value
        else:
            assignments += [(key, item, override.adds) for key, item in flattened({override.key: value})]
    tree = {group: _section(group, choice, library) for group, choice in choices.items()} | library.base
    for key, value, adds in assignments:
        tree = _assigned(tree, key, value, adds, library)
    text = repr(tree)
    for key, _, adds in assignments:
        if adds and key.partition(".")[0] not in GROUPS and "${" + key not in text:
            _require_known(key, library)
    return Config(_resolved(tree) if resolve and "${" in text else tree, {key for key, *_ in assignments})


def flattened(tree: Tree, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each dotted key with its value."""
    for key, value in tree.items():
        if isinstance(value, dict):
            yield from flattened(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _section(group: str, choice: Any, library: Library) -> Tree:
    if group == "baseline":
        return {name: library.option(group, name) for name in listed(choice) if name != "none"}
    if isinstance(choice, list) or choice is None:
        raise ConfigError(
            f"{group} takes one of {', '.join(library.names(group))}. To run several, write -m {group}=a,b."
        )
    return library.option(group, str(choice))


def _assigned(tree: Tree, key: str, value: Any, adds: bool, library: Library) -> Tree:
    """The tree with one value changed. A key that only other options have is left out."""
    path = key.split(".")
    if path[0] in GROUPS and path[-1] == "name" and len(path) == 2 + (path[0] == "baseline"):
        raise ConfigError(f"{key} is the name of the option's file. To choose one, write {path[0]}={value}.")
    node: Any = tree
    for depth, step in enumerate(path):
        if not isinstance(node, dict):
            if node is not None or len(path) <= 2 or path[0] not in GROUPS:
                raise ConfigError(f"Unknown key {key}: {'.'.join(path[:depth])} takes a value, not keys.")
            break
        if step not in node:
            if adds and not (path[0] == "baseline" and depth == 1):
                break
            if not (adds and step in library.names("baseline")):
                _require_known(key, library)
            return tree
        node = node[step]
    else:
        if isinstance(node, dict) and len(path) <= 1 + (path[0] == "baseline"):
            raise ConfigError(f"{key} is a section. Set its keys: {', '.join(f'{key}.{k}' for k in node)}.")
    return _with(tree, path, value)


def _with(tree: Tree, path: list[str], value: Any) -> Tree:
    first, *rest = path
    return tree | {first: _with(tree.get(first) or {}, rest, value) if rest else value}


@cache
def _require_known(key: str, library: Library) -> None:
    known = {name for name, _ in flattened(library.base)} | set(GROUPS)
    first = key.partition(".")[0]
    for group in GROUPS:
        for name in _candidates(group, key, library) if group == first else [library.defaults[group]]:
            prefix = f"baseline.{name}." if group == "baseline" else f"{group}."
            known |= {dotted for dotted, _ in flattened(library.option(group, name), prefix)}
            if key in known:
                return
    same_ending = sorted(name for name in known if name.endswith(f".{key.rpartition('.')[2]}"))
    hint = f" Did you mean {same_ending[0]}?" if same_ending else suggestion(key, known)
    if key == "method":
        hint = " Methods are chosen with solver=... and baseline=..."
    if first in GROUPS:
        hint += f"\nFor an argument of the class that its YAML file does not list, write +{key}=..."
    raise ConfigError(f"Unknown key {key}.{hint}\n--help lists the keys.")


def _candidates(group: str, key: str, library: Library) -> list[str]:
    """The options that might have a key."""
    if group != "baseline":
        return library.names(group)
    names = [*library.names("baseline"), *library.names("solver")]
    return [name for name in names if name != "none" and key.startswith(f"baseline.{name}.")]


def _resolved(tree: Tree) -> Tree:
    try:
        return OmegaConf.to_container(OmegaConf.create(tree), resolve=True)  # type: ignore[return-value]
    except OmegaConfBaseException as error:
        raise ConfigError(f"{error.full_key}: {str(error).splitlines()[0]}") from None
