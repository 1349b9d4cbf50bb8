"""The keys of the built-in channels: assigning to one, and keeping it apart from a subclass's attribute.

A subclass that was written for an earlier release may have an attribute with the name of a newer key, such
as `clusters`. So declare each new key as `name: int | None = later_key(validation.whole)`, with `null` in its
YAML file, and read it as `self._given("name")`.
"""

import sys
import traceback
import warnings
from collections.abc import Callable, Iterable
from dataclasses import Field, dataclass, field
from types import FrameType
from typing import Any

from thp.channels.base import Channel


def checked(check: Callable[..., object] | None, *limits: float) -> dict[str, Any]:
    """The metadata of a key that must pass `check(name, value, *limits)`. A default of None passes too."""
    return {"check": check, "limits": limits}


def later_key(check: Callable[..., object] | None = None, *limits: float, follows: bool = False) -> Any:
    """A key that is newer than the first release. Unless it is None, `check(name, value, *limits)` runs.

    With `follows`, the channel reads it as `self.name`, and so follows a subclass's own attribute too.
    """
    return field(default=None, metadata=checked(check, *limits) | {"later": True, "follows": follows})


def check_key(key: Field[Any], value: Any) -> None:
    """Raise a ValueError if the value fails the check that the key was declared with."""
    if (check := key.metadata.get("check")) and (value is not None or key.default is not None):
        check(key.name, value, *key.metadata["limits"])


def later_keys(classes: Iterable[object]) -> set[str]:
    """The keys of these channels that the first release did not have."""
    keys = [(key, issubclass(kind, KeyedChannel)) for kind in classes for key in _fields(kind)]  # type: ignore[arg-type]
    return {key.name for key, _ in keys} - {key.name for key, keyed in keys if keyed and not _is_later(key)}


def _fields(kind: object) -> Iterable[Field[Any]]:
    return getattr(kind, "__dataclass_fields__", {}).values()


def _is_later(key: Field[Any]) -> bool:
    return "later" in key.metadata


def _is_method_of(channel: object, frame: FrameType) -> bool:
    """Whether this frame of the stack runs a method of the channel, whatever it calls its first argument."""
    code = frame.f_code
    first = frame.f_locals.get(code.co_varnames[0]) if code.co_argcount else None
    return frame.f_locals.get("self") is channel or (first is channel and hasattr(channel, code.co_name))


def overrides(channel: Channel, *methods: str) -> bool:
    """Whether a class from outside this package has replaced one of these methods of a built-in channel."""
    bases = type(channel).__mro__
    owners = (next((kind for kind in bases if name in vars(kind)), Channel) for name in methods)
    return any(not kind.__module__.startswith(f"{__package__}.") for kind in owners)


@dataclass(kw_only=True, eq=False)
class KeyedChannel(Channel):
    """A channel whose keys are its fields. An assignment to one is checked as the constructor checks it."""

    _keys_ready = False  # whether the keys have been checked

    def __post_init__(self) -> None:
        self._apply_keys(None)
        self._keys_ready = True
        self._warn_of_own_attributes()

    def _apply_keys(self, assigned: str | None) -> None:
        """Check the keys, and work out what depends on them. `assigned` is None in the constructor."""
        for key in self._declared():
            check_key(key, self._given(key.name) if _is_later(key) else getattr(self, key.name))

    def _declared(self) -> Iterable[Field[Any]]:
        """The keys, as each of the classes declares them. So a subclass's new default keeps its check."""
        return dict.fromkeys(key for base in reversed(type(self).__mro__) for key in _fields(base))

    def _given(self, name: str) -> Any:
        """The value of a `later_key`, which a subclass's own attribute of that name does not change."""
        return vars(self).get(f"_given_{name}")

    def __setattr__(self, name: str, value: Any) -> None:
        key = self.__dataclass_fields__.get(name)
        if key and self._keys_ready:
            self._reassign(key, value)
            return
        if key and _is_later(key):
            vars(self)[f"_given_{name}"] = value
            if value is None:  # the constructor's default never erases a subclass's own value
                return
        super().__setattr__(name, value)

    def _reassign(self, key: Field[Any], value: Any) -> None:
        """Change a key, or raise and change nothing. A subclass may use an unset key's name for itself."""
        name, before = key.name, dict(vars(self))
        old = getattr(self, name, None)
        callers = traceback.walk_stack(sys._getframe(2))  # from the assignment upwards
        by_subclass = any(_is_method_of(self, frame) for frame, _ in callers)
        if _is_later(key) and (self._given(name) is not None or (old is None and not by_subclass)):
            vars(self)[f"_given_{name}"] = value
        try:
            self._keys_ready = False
            super().__setattr__(name, value)
            self._apply_keys(name)
        except Exception as error:
            self.__dict__ = before
            if not by_subclass or old is not None:
                raise
            vars(self)[name] = value
            warnings.warn(f"{type(self).__name__} sets {name} to a refused value: {error}", stacklevel=3)
        self._keys_ready = True
        self._warn_of_own_attributes()

    def _warn_of_own_attributes(self) -> None:
        keys = filter(_is_later, self._declared())
        for name in sorted({key.name for key in keys if not key.metadata["follows"]}):
            if self._given(name) is None and getattr(self, name, None) is not None:
                warnings.warn(
                    f"{type(self).__name__} has its own attribute {name}, which does not set the key "
                    f"channel.{name}. To set the key, call super().__init__({name}=...). "
                    "Otherwise, give the attribute another name.",
                    stacklevel=1,
                )
