"""Plain values that are nested in lists and dicts, as configs and exports are."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any


def map_leaves(change: Callable[[Any], Any], tree: Any) -> Any:
    """A copy in which each value that is no list, tuple or dict is changed. Tuples become lists."""
    if isinstance(tree, dict):
        return {key: map_leaves(change, value) for key, value in tree.items()}
    return [map_leaves(change, value) for value in tree] if isinstance(tree, list | tuple) else change(tree)


def flatten(tree: Mapping[Any, Any], prefix: str = "", separator: str = ".") -> Iterator[tuple[str, Any]]:
    """Each value that is no dict, with the keys that lead to it joined into one."""
    for key, value in tree.items():
        if isinstance(value, dict):
            yield from flatten(value, f"{prefix}{key}{separator}", separator)
        else:
            yield f"{prefix}{key}", value
