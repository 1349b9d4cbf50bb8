"""The code that a class depends on: its module, and all that this imports of ours and of the user's.

A module counts whole. What our own packages only re-export counts where it is used, or each result would
depend on every method through `thp/__init__.py`. Where the source does not tell, everything counts.
"""

import sys
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from importlib.machinery import PathFinder
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

from experiments.fingerprint import digest
from experiments.planning import syntax
from experiments.planning.syntax import ImportedName, ParsedSource
from experiments.store.layout import Layout
from experiments.user_code import OWN_PACKAGES, is_installed

UNPICKLERS = {"pickle", "cloudpickle", "dill", "joblib"}  # they import whatever a data file names


@dataclass(frozen=True)
class CodeVersion:
    version: str  # the same wherever the files lie, whatever their comments, docstrings and layout
    roots: tuple[Path, ...]  # what a worker needs of the user's: top-level modules and packages
    modules: dict[str, Path]  # all that `version` covers
    unseen: tuple[str, ...] = ()  # imports that will be found only once the code has changed `sys.path`

    @property
    def users(self) -> dict[str, Path]:
        """The modules that are the user's."""
        return {name: file for name, file in self.modules.items() if not is_ours(name)}


class Module(NamedTuple):
    file: Path | None  # None for a package without __init__.py
    folders: tuple[Path, ...]  # of a package

    @property
    def places(self) -> tuple[Path, ...]:
        return self.folders or ((self.file,) if self.file else ())


def code_of(target: str) -> CodeVersion:
    """The code that a class or function depends on, given its dotted path. Nothing is imported."""
    return own_code(target) if is_ours(target) else _ImportSearch(target).run()


@cache
def own_code(target: str) -> CodeVersion:
    """`code_of` for a built-in class. It is cached, because a process imports our code only once."""
    return _ImportSearch(target).run()


def is_ours(module: str) -> bool:
    return _top(module) in OWN_PACKAGES


def is_users(path: Path) -> bool:
    """Whether a path lies outside Python, its installed packages and this one."""
    return not is_installed(path) and path.exists()


class _ImportSearch:
    def __init__(self, target: str) -> None:
        module, _, name = target.rpartition(".")
        self._own_top = _top(module)  # followed even if it is installed
        self._waiting = [(ImportedName(module, (name,)), True)]  # False if a name is imported but not used
        self._find = cache(self._locate)
        self._read: dict[str, ParsedSource] = {}
        self._hashes: dict[str, object] = {}

    def run(self) -> CodeVersion:
        seen = set()
        while self._waiting:
            if (step := self._waiting.pop()) not in seen:
                seen.add(step)
                self._follow(*step)
        reached = {name: module for name in sorted(self._read) if (module := self._find(name))}
        tops = (module for name, module in reached.items() if "." not in name and not is_ours(name))
        roots = sorted({place.absolute() for module in tops for place in module.places})
        files = {name: module.file for name, module in reached.items() if module.file}
        return CodeVersion(digest(self._hashes), tuple(roots), files, tuple(sorted(self._unseen())))

    def _unseen(self) -> set[str]:
        changers = (
            source for source in self._read.values() if ("sys", "path") in {u[:2] for u in source.uses}
        )
        tops = {_top(name.module) for source in changers for name in source.imports}
        return {top for top in tops if top not in sys.modules and not find_spec(top)}

    def _follow(self, name: ImportedName, used: bool) -> None:
        if not (module := self._find(name.module)):
            return
        source = self._read.get(name.module) or self._enter(name.module, module)
        if name.attributes:
            first, rest = name.attributes[0], name.attributes[1:]
            meanings = source.bindings.get(first, set())
            if meanings and _reexports(name.module, module):
                self._hashes[f"{name.module}:{first}"] = sorted(meanings)
            onward = [ImportedName(meaning.module, meaning.attributes + rest) for meaning in meanings]
            onward += [ImportedName(star, name.attributes) for star in source.stars]
            if module.folders:
                onward.append(ImportedName(f"{name.module}.{first}", rest))
            self._waiting += [(other, used) for other in onward]
            if first == "*":
                self._waiting.append((ImportedName(name.module), True))
        elif used:  # the module itself is handed on, so anything in it may be used
            members = {*source.bindings, *(child for folder in module.folders for child in _children(folder))}
            self._waiting += [(ImportedName(name.module, (member,)), True) for member in members]

    def _enter(self, name: str, module: Module) -> ParsedSource:
        parent = name.rpartition(".")[0]
        text = module.file.read_bytes() if module.file else b""
        source = syntax.read(text, name if module.folders else parent, _reexports(name, module))
        self._read[name], self._hashes[name] = source, source.hash
        self._waiting += [(imported, False) for imported in (ImportedName(parent), *source.imports)]
        self._waiting += [(ImportedName(name, chain), True) for chain in source.uses]
        unpickles = not is_ours(name) and any(_top(other.module) in UNPICKLERS for other in source.imports)
        if source.loads or unpickles:
            possible = {"thp", *(() if is_ours(name) else self._possible_imports(_top(name), source))}
            self._waiting += [(ImportedName(other), True) for other in possible]
        return source

    def _possible_imports(self, top: str, source: ParsedSource) -> Iterator[str]:
        """The modules that a user's code may load by name: its package, its neighbours, and its strings."""
        yield top
        for word in source.words:
            if (named := self._find(word)) and (named.file or any(map(_holds_code, named.folders))):
                yield word
        module = self._find(top)
        for place in filter(is_users, module.places if module else ()):
            yield from (file.stem for file in place.parent.glob("*.py"))
            yield from (file.parent.name for file in place.parent.glob("*/__init__.py"))

    def _locate(self, name: str) -> Module | None:
        """Find a module of ours or of the user's. For any other, such as a library, it returns None."""
        parent, _, last = name.rpartition(".")
        if name in OWN_PACKAGES:
            return Module(OWN_PACKAGES[name] / "__init__.py", (OWN_PACKAGES[name],))
        if parent:
            package = self._find(parent)
            return _module(last, [str(folder) for folder in package.folders]) if package else None
        if is_ours(self._own_top) or not name.isidentifier():
            return None
        module = _module(name, sys.path, top=True)
        return module if module and (name == self._own_top or any(map(is_users, module.places))) else None


def _module(name: str, folders: list[str], top: bool = False) -> Module | None:
    spec = PathFinder.find_spec(name, folders)
    if spec is None and top and name not in sys.stdlib_module_names:
        spec = getattr(sys.modules.get(name), "__spec__", None)  # an editable install has its own finder
    if spec is None:
        return None
    if spec.has_location:
        return Module(Path(str(spec.origin)), tuple(map(Path, spec.submodule_search_locations or ())))
    portions = tuple(path for folder in folders if (path := Path(folder, name)).is_dir())
    return Module(None, portions)


def _children(folder: Path) -> Iterator[str]:
    """The modules and packages in a folder."""
    for path in folder.iterdir():
        named = path.stem != "__init__" and path.stem.isidentifier()
        if named and (path.suffix == ".py" or _holds_code(path)):
            yield path.stem


def _holds_code(folder: Path) -> bool:
    """Whether a folder holds Python modules. The copies in a results folder do not count."""
    return folder.is_dir() and not Layout(folder).format.exists() and any(_children(folder))


def _reexports(name: str, module: Module) -> bool:
    """Whether a module only passes names on. A user's package may do more, such as fill a registry."""
    return is_ours(name) and bool(module.folders)


def _top(name: str) -> str:
    return name.partition(".")[0]
