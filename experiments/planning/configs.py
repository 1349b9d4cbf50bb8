"""One combination of a grid as a whole config.

Hydra takes a tenth of a second to compose, so it composes the options, and values are put in here.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from experiments.errors import ConfigError, suggestion
from experiments.groups import GROUPS, LIST_GROUPS
from experiments.planning import arithmetic
from experiments.planning.grids import Combination, names_in
from experiments.planning.library import Library, Tree
from experiments.trees import flatten, map_leaves
from thp.core.validation import MAX_USERS

PER_USER = ("problem.weights", "problem.target_rate")
INDEX = re.compile(r"[0-9]{1,9}")

ActualSizes = Mapping[tuple[str, str], int]  # by section and key, the sizes that differ from those asked for
HYDRA_KEY = re.compile(r"(?<!\\)\$\{\s*hydra[:.]\s*([\w.]*)\s*\}")
HYDRA_SECTION = "_hydra_"  # the section that holds what Hydra's launcher would know, while resolving


@dataclass(frozen=True)
class Config:
    tree: Tree  # a group that takes a list has a section for each chosen one
    given: set[str]  # the dotted keys that an override set
    dependent: bool = False  # whether a value may depend on the sizes


def configure(
    combination: Combination, library: Library, resolve: bool = True, actual: ActualSizes | None = None
) -> Config:
    """Build a combination's config. `actual` has any sizes that a channel file imposes."""
    choices: dict[str, Any] = dict(library.defaults)
    assignments = []
    for override, value in combination:
        if override.key in GROUPS and not isinstance(value, dict):
            choices[override.key] = value
        else:
            assignments += [(key, item, override.adds) for key, item in flatten({override.key: value})]
    tree = {group: _section(group, choice, library) for group, choice in choices.items()} | library.base
    per_user = [key for key, *_ in assignments if key.rpartition(".")[0] in PER_USER]
    users = _users(combination, per_user, library, actual or {}) if per_user else 0
    for key, value, adds in assignments:
        tree = _expand_per_user(tree, key, users) if key in per_user else tree
        tree = _assign(tree, key, value, adds, library)
    text = repr(tree)
    for key, _, adds in assignments:
        if adds and key.partition(".")[0] not in GROUPS and "${" + key not in text:
            _check_known(key, tree, library)
    if resolve and "${" in text:
        tree = _interpolate(tree, actual or {})
    return Config(tree, {key for key, *_ in assignments}, "${" in text or bool(per_user))


def _users(combination: Combination, entries: list[str], library: Library, actual: ActualSizes) -> int:
    others = [(override, value) for override, value in combination if override.key not in entries]
    if len(others) == len(combination):
        raise ConfigError(f"Write {entries[0]}=... as an override of its own, not inside braces.")
    asked = configure(others, library, actual=actual).tree["system"]["users"]
    return actual.get(("system", "users"), asked if isinstance(asked, int) else 1)


def _expand_per_user(tree: Tree, key: str, users: int) -> Tree:
    """Turn one number for all users into a list with one for each, so that `key` can name an entry."""
    group, name, entry = key.split(".")
    if not isinstance(value := tree[group].get(name), int | float) or not INDEX.fullmatch(entry):
        return tree
    # If the index is past the last user, the list gets too long, and the problem reports that.
    return _with(tree, [group, name], [value] * min(max(users, int(entry) + 1), MAX_USERS))


def _section(group: str, choice: Any, library: Library) -> Tree:
    if group in LIST_GROUPS:
        return {name: library.option(group, name) for name in names_in(choice) if name != "none"}
    if group == "solver" and choice in ("none", None) and "none" not in library.names(group):
        return {"name": "none"}
    if isinstance(choice, list) or choice is None:
        raise ConfigError(
            f"{group} takes one of {library.choices(group)}. For several, write -m {group}=a,b."
        )
    return library.option(group, str(choice))


def _assign(tree: Tree, key: str, value: Any, adds: bool, library: Library) -> Tree:
    """The tree with one value changed. A key that only other options have is left out."""
    path = key.split(".")
    if path[0] in GROUPS and path[-1] == "name" and len(path) == 2 + (path[0] in LIST_GROUPS):
        raise ConfigError(f"{key} is the name of the option's file. To choose one, write {path[0]}={value}.")
    node: Any = tree
    for depth, step in enumerate(path):
        if isinstance(node, list):
            if not INDEX.fullmatch(step) or int(step) >= len(node):
                listed_key = ".".join(path[:depth])
                raise ConfigError(f"Unknown key {key}: {listed_key} has {len(node)} entries, counted from 0.")
            node = node[int(step)]
            continue
        if not isinstance(node, dict):
            if node is not None or len(path) <= 2 or path[0] not in GROUPS:
                raise ConfigError(f"Unknown key {key}: {'.'.join(path[:depth])} takes a value, not keys.")
            break
        if step not in node:
            if depth == 1 and path[0] in GROUPS and step in library.common_keys(path[0]):
                break  # a plug-in's file need not list it, and so keeps its own default until it is set
            if adds and not (path[0] in LIST_GROUPS and depth == 1):
                break
            if not (adds and step in library.names(path[0])):
                _check_known(key, tree, library)
            return tree
        node = node[step]
    else:
        if isinstance(node, dict) and len(path) <= 1 + (path[0] in LIST_GROUPS):
            raise ConfigError(f"{key} is a section. Set its keys: {', '.join(f'{key}.{k}' for k in node)}.")
    return _with(tree, path, value)


def _with(tree: Any, path: list[str], value: Any) -> Any:
    first, *rest = path
    if isinstance(tree, list):
        entries = list(tree)
        entries[int(first)] = _with(entries[int(first)] or {}, rest, value) if rest else value
        return entries
    return tree | {first: _with(tree.get(first) or {}, rest, value) if rest else value}


def _check_known(key: str, tree: Tree, library: Library) -> None:
    """Refuse a key that no option has, and suggest the one that was meant."""
    if key in (known := _known_keys(key, library)):
        return
    first, last = key.partition(".")[0], key.rpartition(".")[2]
    offered = {name for name in (*known, *dict(flatten(tree))) if not name.endswith((".name", "._target_"))}
    same_ending = sorted(name for name in offered if name.endswith(f".{last}"))
    in_section = [name for name in same_ending if name.startswith(f"{first}.")]
    meant = in_section or same_ending
    hint = f" Did you mean {meant[0]}?" if meant else suggestion(key, offered - {first})
    if key == "method":
        hint = " Methods are chosen with solver=... and baseline=..."
    if first in LIST_GROUPS and key.count(".") == 1 and not in_section:
        hint += f"\nThe keys of a {first} are written {first}.NAME.KEY."
    elif first in GROUPS and not in_section:
        option = (tree.get(first) or {}).get("name")  # the keys of a list group alone hold that name
        meant_key = key.replace(f"{first}.{option}.", f"{first}.")
        hint += f"\nFor an argument of the class that its YAML file does not list, write +{meant_key}=..."
    raise ConfigError(f"Unknown key {key}.{hint}\n--help lists the keys.")


@cache
def _known_keys(key: str, library: Library) -> set[str]:
    """The keys of the default options, and of those that might have `key`. It stops once `key` is found."""
    known = {name for name, _ in flatten(library.base)} | set(GROUPS)
    for group in GROUPS:
        own = group == key.partition(".")[0]
        for name in _candidates(group, key, library) if own else {library.defaults[group]} - {"none"}:
            prefix = f"{group}.{name}." if group in LIST_GROUPS else f"{group}."
            known |= {dotted for dotted, _ in flatten(library.option(group, name), prefix)}
            if key in known:
                return known
    return known


def _candidates(group: str, key: str, library: Library) -> list[str]:
    """The options that might have a key."""
    if group not in LIST_GROUPS:
        return library.names(group)
    names = library.names(group) + (library.names("solver") if group == "baseline" else [])
    return [name for name in names if name != "none" and key.startswith(f"{group}.{name}.")]


def _interpolate(tree: Tree, actual: ActualSizes) -> Tree:
    """Resolve each `${...}`. A reference to a size gets the actual size, but the size's key is unchanged."""
    result = _resolve_tree(_with_sizes(tree, actual))
    for section, key in actual:
        others = {place: size for place, size in actual.items() if place != (section, key)}
        source = _resolve_tree(_with_sizes(tree, others)) if "${" in str(tree[section][key]) else tree
        result[section][key] = source[section][key]
    return result


def _with_sizes(tree: Tree, sizes: ActualSizes) -> Tree:
    for (section, key), size in sizes.items():
        tree = tree | {section: tree[section] | {key: size}}
    return tree


def _resolve_tree(tree: Tree) -> Tree:
    facts = {f"runtime.choices.{group}": tree[group]["name"] for group in GROUPS if group not in LIST_GROUPS}
    facts["runtime.cwd"] = str(Path.cwd())
    section = {name.replace(".", "_"): text.replace("${", r"\${") for name, text in facts.items()}
    try:
        config = OmegaConf.create(_prepared(tree, facts) | {HYDRA_SECTION: section})
        result: Any = OmegaConf.to_container(config, resolve=True)
    except OmegaConfBaseException as error:
        raise ConfigError(f"{error.full_key}: {str(error).splitlines()[0]}") from None
    del result[HYDRA_SECTION]
    return result


def _prepared(tree: Tree, facts: Mapping[str, str]) -> Tree:
    """The tree as OmegaConf can resolve it.

    Each `${hydra:...}` points at HYDRA_SECTION, since Hydra resolves those only in its own launcher.
    """

    def reference(match: re.Match[str]) -> str:
        if match[1] not in facts:
            raise ConfigError(
                f"{match[0]} has no value here, since Hydra launches nothing. There are "
                "${hydra:runtime.cwd}, ${hydra:runtime.choices.GROUP}, and ${out} for the results folder."
            )
        return f"${{{HYDRA_SECTION}.{match[1].replace('.', '_')}}}"

    def prepared(value: Any) -> Any:
        return HYDRA_KEY.sub(reference, arithmetic.prepared(value)) if isinstance(value, str) else value

    return map_leaves(prepared, tree)
