"""A section of the config as a checked object: a problem, structure, channel, link, method or metric."""

import inspect
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from experiments.errors import ConfigError, suggestion
from experiments.fingerprint import digest, file_hash, file_stamp
from experiments.groups import LIST_GROUPS, POINT_GROUPS, SECTIONS
from experiments.job import Recipe
from experiments.planning import plugins
from experiments.planning.dependencies import CodeVersion, code_of, is_ours
from experiments.planning.library import Library, Tree
from experiments.store import StoreError
from experiments.store.layout import files_under
from experiments.user_code import FileWatcher
from thp import channels
from thp.channels.base import Channel
from thp.channels.keys import later_keys
from thp.io import codebook_file
from thp.method import BaseMethod

WITH_INPUTS = (Channel, BaseMethod)
SIMULATOR, CODEBOOK_READER = "thp.simulation.simulate", "thp.io.codebook_file.read"


class FileHashes:
    """The hashes of files whose content is part of a sweep's keys."""

    def __init__(self) -> None:
        self._seen: dict[Path, tuple[object, str]] = {}

    def hash(self, path: Path) -> str:
        """The hash of a file, or of the names and content of all the files in a folder."""
        if path.is_dir():
            return digest({file.relative_to(path).as_posix(): self.hash(file) for file in files_under(path)})
        if path not in self._seen:
            self._seen[path] = file_stamp(path), file_hash(path)
        return self._seen[path][1]

    def check_unchanged(self) -> None:
        """Stop the sweep if a file has changed, since new results would be stored under its old hash."""
        for path, (stamp, content) in self._seen.items():
            if (now := file_stamp(path)) != stamp:
                if now is None or file_hash(path) != content:
                    raise StoreError(f"{path} changed during the sweep. Run the same command again.")
                self._seen[path] = now, content


@dataclass(eq=False, slots=True)
class Component:
    group: str  # "method" for a solver or a baseline
    name: str
    config: dict[str, Any]  # dotted keys; None where one does not apply
    identity: str  # hash of the name and the keys that apply
    version: str  # hash of the code and input files behind it
    recipe: Recipe
    instance: Any
    inputs: list[Path]  # the files and folders in `version`
    modules: dict[str, Path]  # the user's that are in `version`; none for a built-in class
    watcher: FileWatcher  # every call of `instance` runs under it
    revision: str  # `version`, until a file that its code opened has changed: see store.opened

    @property
    def home(self) -> Path:
        """The folder of a plug-in's module."""
        return self.modules[self.recipe.target.rpartition(".")[0]].absolute().parent

    def covers(self, path: Path) -> bool:
        """Whether this file's content is already part of `version`."""
        known = (os.path.abspath(file) for file in (*self.inputs, *self.modules.values()))  # noqa: PTH100
        return any(map(path.is_relative_to, known))

    def explain(self, error: BaseException, *others: "Component") -> ConfigError:
        """An exception as a ConfigError that names this component, and any others that may be its cause."""
        choices = " ".join(f"{part.group}={part.name}" for part in (self, *others))
        return _config_error(error, choices, self.group, list(self.recipe.arguments))


class ComponentBuilder:
    """Builds each distinct section once, and notes what the sweep depends on."""

    def __init__(self, library: Library) -> None:
        self._library = library
        self._built: dict[str, Component] = {}
        self._shared: dict[tuple[str, str, str], Component] = {}
        self._classes: dict[str, list[inspect.Signature]] = {}
        self._fresh: set[str] = set()  # the modules that are known to be as on disk
        self._versions: dict[str, CodeVersion] = {}
        self.watcher = FileWatcher()
        self.inputs = FileHashes()  # data files
        self.sources = FileHashes()  # the modules behind the versions, ours and the user's
        self.code: set[Path] = set()  # what workers need of the plug-ins
        self.warnings: list[str] = []
        self.applied: set[str] = set()  # the dotted keys that some constructor took
        self.simulator = self._version(SIMULATOR)  # the version of the super-frame and the scorer

    def get(
        self, group: str, section: Tree, option: str | None = None, idle: Sequence[str] = ()
    ) -> Component:
        """The component of a section. `option` is its name, if the group takes a list.

        The keys `idle` have no effect on a built-in class at this point, and are nulled. A plug-in gets them.
        """
        idle = idle if is_ours(str(section["_target_"])) else ()
        text = digest(group, option, repr(section), idle)
        if text not in self._built:
            component = self._build(group, section, option, idle)
            other = self._shared.setdefault((group, component.identity, component.version), component)
            self._built[text] = other
        return self._built[text]

    def _build(self, group: str, section: Tree, option: str | None, idle: Sequence[str]) -> Component:
        name, target = str(section["name"]), str(section["_target_"])
        typed = f"{group}.{option}" if option else group
        kind = self._library.group_of(option) if option and group == "baseline" else group
        keys = {key: value for key, value in section.items() if key not in ("name", "_target_")}
        if kind == "channel" and not is_ours(target):
            keys = self._without_inherited_nulls(name, keys, self._load(kind, target)[0])
        taken = self._applicable(kind, name, typed, target, keys)
        arguments = {key: value for key, value in taken.items() if key not in idle}
        self.applied |= {f"{typed}.{key}" for key in (*arguments, "_target_")}
        for key in ("path", "codebook"):
            if isinstance(arguments.get(key), str) and arguments[key]:
                arguments[key] = os.path.normpath(arguments[key])
        if group == "channel" and is_ours(target) and isinstance(paths := arguments.get("path"), list):
            arguments["path"] = [os.path.normpath(p) if isinstance(p, str) and p else p for p in paths]
        code = [self._version(target)]
        if group == "rf" and arguments.get("codebook"):
            code.append(self._version(CODEBOOK_READER))
        try:
            recipe = Recipe(target, _with_codebook(arguments) if group == "rf" else arguments)
            with self.watcher.watching():
                instance = recipe.build()
                if not issubclass(type(instance), SECTIONS[group].bases):
                    bases = " or ".join(f"{b.__module__}.{b.__name__}" for b in SECTIONS[group].bases)
                    raise ConfigError(f"{group}={name}: {target} must be a subclass of {bases}.")
                declared = list(map(Path, instance.inputs())) if isinstance(instance, WITH_INPUTS) else []
            files = declared if group == "channel" else []
            if not (group == "channel" and is_ours(target)):  # a built-in channel declares all its files
                files = list(dict.fromkeys([*files, *_named_files(arguments)]))
            contents: list[Any] = [self.inputs.hash(file) for file in files]
            if group not in POINT_GROUPS and declared:
                recipe = replace(recipe, inputs=tuple(declared))
                contents += sorted((file.name, self.inputs.hash(file)) for file in declared)
        except ConfigError:
            raise
        except Exception as error:
            raise _config_error(error, f"{group}={name}", typed, list(keys)) from None
        prefix = f"{kind}.{name}" if kind in LIST_GROUPS else kind
        config = {f"{prefix}.{key}": arguments.get(key) for key in keys}
        if group in POINT_GROUPS and not option:
            config = {f"{group}.name": name} | config
        identity = digest(name, {key: value for key, value in arguments.items() if value is not None})
        # The names count here since a null argument and an absent one have the same identity.
        version = digest(target, code, contents, sorted(taken))
        inputs = list(dict.fromkeys([*files, *recipe.inputs]))
        role = "method" if group in ("solver", "baseline") else group
        parts = recipe, instance, inputs, self._versions[target].users, self.watcher
        return Component(role, name, config, identity, version, *parts, revision=version)

    def _version(self, target: str) -> str:
        if target not in self._versions:
            code = self._versions[target] = code_of(target)
            self.watcher.packages |= {module.partition(".")[0] for module in code.users}
            self.code.update(code.roots)
            self.warnings += [
                f"{target} imports {name}, which is not on sys.path yet, so edits to it would go unseen. "
                "Change sys.path at the top of the module, not inside a function."
                for name in code.unseen
            ]
            for file in code.modules.values():
                self.sources.hash(file)
        return self._versions[target].version

    def _load(self, kind: str, target: str) -> list[inspect.Signature]:
        """Import a class, and return its `_constructors`."""
        if target not in self._classes:
            folders = [path for folder in self._library.folders for path in (folder / kind, folder)]
            loaded = plugins.load(target, [*folders, Path.cwd()], self._fresh, self.watcher)
            self._classes[target] = _constructors(loaded)
        return self._classes[target]

    def _applicable(self, kind: str, name: str, typed: str, target: str, keys: Tree) -> Tree:
        """The keys that the constructor takes. It need not take its group's common ones."""
        own, *inherited = self._load(kind, target)
        names = _keywords(own)
        if _takes_any(own):
            if not inherited or _takes_any(inherited[-1]):
                return dict(keys)
            # Its **kwargs go on to a base class, which must not get a key that was meant for another option.
            names += [key for signature in inherited for key in _keywords(signature)]
            known = name in self._library.names(kind)
            names += self._library.option(kind, name) if known else [k for k in keys if keys[k] is not None]
            return {k: v for k, v in keys.items() if k in names or k not in self._library.common_keys(kind)}
        for key in keys.keys() - names - self._library.common_keys(kind):
            raise ConfigError(f"{typed}.{key}: {target} has no such argument.{suggestion(str(key), names)}")
        for key in (key for key in names if keys.get(key) == "???"):
            raise ConfigError(f"{typed}.{key} has no default. Set it with {typed}.{key}=...")
        return {key: value for key, value in keys.items() if key in names}

    def _without_inherited_nulls(self, name: str, keys: Tree, signature: inspect.Signature) -> Tree:
        """Drop the newer shared keys that nobody set, so that a plug-in keeps its own defaults for them."""
        library = self._library
        listed = library.read(library.file("channel", name)) if name in library.names("channel") else keys
        defaults = {p.name for p in signature.parameters.values() if p.default is not None}
        unset = (defaults & later_keys(vars(channels).values())) - listed.keys()
        return {key: value for key, value in keys.items() if value is not None or key not in unset}


def _constructors(loaded: Any) -> list[inspect.Signature]:
    """The signature of a class, then those of the base classes to which it may hand its **kwargs."""
    signatures = [inspect.signature(loaded)]
    for base in getattr(loaded, "__mro__", ())[1:-1]:
        if _takes_any(signatures[-1]) and "__init__" in vars(base):
            signatures.append(inspect.signature(base))
    return signatures


def _keywords(signature: inspect.Signature) -> list[str]:
    parameters = signature.parameters.values()
    return [p.name for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)]


def _takes_any(signature: inspect.Signature) -> bool:
    return any(parameter.kind is parameter.VAR_KEYWORD for parameter in signature.parameters.values())


def _config_error(error: BaseException, choice: str, section: str, keys: list[str]) -> ConfigError:
    """A component's exception as a ConfigError. An argument's name at its start becomes the whole key."""
    if not isinstance(error, ValueError | OSError):
        return ConfigError(f"{choice}: {plugins.describe_exception(error)}")
    first_word = str(error).partition(" ")[0].rstrip(":,").partition("=")[0]
    return ConfigError(f"{section}.{error}" if first_word in keys else f"{choice}: {error}")


def _with_codebook(arguments: Tree) -> Tree:
    """The arguments with the codebook's array in place of its path, which a worker may not see."""
    path = arguments.get("codebook")
    return arguments | {"codebook": codebook_file.read(path)} if isinstance(path, str) else arguments


def _named_files(arguments: Tree) -> list[Path]:
    """Arguments that name a file, such as a codebook or a plug-in's trained weights."""
    paths = [Path(os.path.expanduser(value)) for value in texts_in(arguments)]  # noqa: PTH111
    return [path for path in paths if (path.suffix or len(path.parts) > 1) and os.path.isfile(path)]  # noqa: PTH113


def texts_in(value: Any) -> Iterator[str]:
    """Each string in a value, however deep in lists and dicts."""
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for item in [value[key] for key in sorted(value, key=str)] if isinstance(value, dict) else value:
            yield from texts_in(item)
