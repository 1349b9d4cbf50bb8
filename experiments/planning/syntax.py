"""Reading a Python file without running it: a hash of its code, and the names that it imports."""

import ast
import hashlib
import warnings
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from importlib.util import resolve_name
from itertools import groupby
from typing import Any, NamedTuple

# A file that uses one of these may run code that no import statement names.
LOADING_FUNCTIONS = {"__import__", "eval", "exec"}
LOADING_NAMES = {
    *("import_module", "__import__", "resolve_name", "run_module", "run_path", "load_module", "exec_module"),
    *("instantiate", "get_class", "get_method", "entry_points", "__subclasses__"),
}
DOCSTRING_READERS = {"__doc__", "getdoc"}
NOT_CODE = {"ctx", "kind", "type_comment", "type_ignores"}  # fields of the syntax tree


class ImportedName(NamedTuple):
    """A module, and the attributes taken from it in turn."""

    module: str
    attributes: tuple[str, ...] = ()


@dataclass(frozen=True)
class ParsedSource:
    hash: str
    imports: tuple[ImportedName, ...] = ()  # inside functions too
    bindings: dict[str, set[ImportedName]] = field(default_factory=dict)  # what each imported name may mean
    stars: tuple[str, ...] = ()  # the modules of `from module import *`
    uses: frozenset[tuple[str, ...]] = frozenset()  # each `a.b.c` that may start with an imported name
    loads: bool = False  # whether it may load code by a name that is known only when it runs
    words: frozenset[str] = frozenset()  # how each of its strings starts, up to a dot


@lru_cache(maxsize=1024)
def read(source: bytes, package: str, without_exports: bool = False) -> ParsedSource:
    """Parse a module. With `without_exports`, the imports that its `__all__` only passes on are ignored."""
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(source)
        bindings: dict[str, set[ImportedName]] = defaultdict(set)
        for bound, meaning, _ in _imports(list(ast.walk(tree)), package):
            bindings[bound].add(meaning)
        stars = tuple(sorted(name.module for name in bindings.pop("*", ())))
        if without_exports:
            _drop_exports(tree)
        nodes = list(ast.walk(tree))
        identifiers = {getattr(node, key, None) for node in nodes for key in ("id", "attr", "name")}
        text = _text(tree, docstrings=not identifiers.isdisjoint(DOCSTRING_READERS))
    except (SyntaxError, ValueError, RecursionError):  # a compiled extension, or a module that will fail
        return ParsedSource(hashlib.sha256(source).hexdigest())
    chains = set(_chains(nodes))
    strings = (node.value for node in nodes if isinstance(node, ast.Constant) and isinstance(node.value, str))
    return ParsedSource(
        hash=hashlib.sha256(text.encode()).hexdigest(),
        imports=tuple(imported for *_, imported in _imports(nodes, package)),
        bindings=dict(bindings),
        stars=stars,
        uses=frozenset(chain for chain in chains if stars or chain[0] in bindings),
        loads=not identifiers.isdisjoint(LOADING_NAMES)
        or any(chain[0] in LOADING_FUNCTIONS or chain[:2] == ("sys", "modules") for chain in chains),
        words=frozenset(word for text in strings if (word := text.partition(".")[0]).isidentifier()),
    )


def _imports(nodes: list[ast.AST], package: str) -> Iterator[tuple[str, ImportedName, ImportedName]]:
    """For each import: the name that it binds, what that stands for, and what is imported."""
    for node in nodes:
        if isinstance(node, ast.Import):
            for alias in node.names:
                top = alias.name.partition(".")[0]
                imported = ImportedName(alias.name)
                yield alias.asname or top, imported if alias.asname else ImportedName(top), imported
        elif isinstance(node, ast.ImportFrom) and node.level <= len(package.split(".")) * bool(package):
            parent = resolve_name("." * node.level + (node.module or ""), package)
            for alias in node.names:
                imported = ImportedName(parent, (alias.name,))
                yield alias.asname or alias.name, imported, imported


def _chains(nodes: list[ast.AST]) -> Iterator[tuple[str, ...]]:
    """Each name with all the attributes that follow it."""
    inner = {node.value for node in nodes if isinstance(node, ast.Attribute)}
    for node in nodes:
        if node not in inner:
            attributes: tuple[str, ...] = ()
            while isinstance(node, ast.Attribute):
                attributes, node = (node.attr, *attributes), node.value
            if isinstance(node, ast.Name):
                yield node.id, *attributes


def _drop_exports(tree: ast.Module) -> None:
    lists = [s for s in tree.body if isinstance(s, ast.Assign) and ast.unparse(s.targets[0]) == "__all__"]
    exported = {node.value for s in lists for node in ast.walk(s) if isinstance(node, ast.Constant)}
    for statement in list(tree.body):
        if isinstance(statement, ast.ImportFrom):
            statement.names = [a for a in statement.names if (a.asname or a.name) not in exported]
        if statement in lists or (isinstance(statement, ast.ImportFrom) and not statement.names):
            tree.body.remove(statement)


def _text(node: Any, docstrings: bool) -> str:
    """The tree as text. Unlike `ast.dump`, it is the same in each Python: empty fields are left out."""
    if isinstance(node, list):
        kept = (item for item in node if docstrings or not _does_nothing(item))
        return "".join(f"{_text(item, docstrings)}," for item in kept)
    if isinstance(node, ast.Constant):
        return f"Constant({node.value!a})"
    if isinstance(node, ast.JoinedStr):  # versions cut an f-string's plain text into different pieces
        parts = []
        for plain, run in groupby(node.values, lambda value: isinstance(value, ast.Constant)):
            pieces: list[Any] = list(run)
            if not plain:
                parts.append(_text(pieces, docstrings))
            elif text := "".join(piece.value for piece in pieces):
                parts.append(ascii(text))
        return f"JoinedStr({''.join(parts)})"
    if not isinstance(node, ast.AST):
        return ascii(node)
    fields = sorted((k, v) for k, v in ast.iter_fields(node) if k not in NOT_CODE and v is not None)
    texts = (f"{key}=[{text}]" for key, value in fields if (text := _text(value, docstrings)))
    return f"{type(node).__name__}({''.join(texts)})"


def _does_nothing(node: Any) -> bool:
    return isinstance(node, ast.Pass) or (isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant))
