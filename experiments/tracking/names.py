"""What runs, parameters and methods are called in MLflow."""

import json
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from experiments.record import Record

Config = Mapping[str, Any]

LONGEST_KEY = 200  # MLflow takes 250 characters
LONGEST_VALUE = 5000  # and 6,000
LONGEST_PART = 80  # of the three in a run's name, which takes 250
METHOD_GROUPS = ("solver", "baseline")
ALWAYS_NAMED = ("problem.name", "rf.name", "system.users")
SYMBOLS = {"system.users": "K", "system.antennas": "M", "system.chains": "S", "channel.name": "channel"}


def key(name: str) -> str:
    """A name that MLflow accepts for a metric, parameter or tag."""
    return re.sub(r"[^\w.\- ]", "_", name).strip(".")[:LONGEST_KEY] or "_"


def text(value: Any) -> str:
    """A config value, the same whether it comes from a record or from results.parquet."""
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        value = int(value)
    return (value if isinstance(value, str) else json.dumps(value))[:LONGEST_VALUE]


def params(config: Config) -> dict[str, str]:
    """The keys that apply."""
    return {key(name): text(value) for name, value in config.items() if value is not None}


def common_tags(config: Config) -> dict[str, str]:
    """Short names to filter by, since the UI wants dotted ones in backquotes."""
    return {group: text(config.get(f"{group}.name")) for group in ("problem", "rf", "channel")}


def labels(records: Sequence[Record]) -> list[str]:
    """The prefix of each record's metrics: its method, with the settings that tell it from its namesakes."""
    found = []
    for record in records:
        namesakes = [other for other in records if other.method == record.method]
        differing = [
            name
            for name, value in record.config.items()
            if any(other.config.get(name) != value for other in namesakes)
        ]
        words = [f"{name.rpartition('.')[2]} {text(record.config[name])}" for name in differing]
        found.append(key(" ".join([record.method, *words])))
    return [
        label if found.count(label) == 1 else f"{label} {record.setting[:8]}"
        for label, record in zip(found, records, strict=True)
    ]


class Title(NamedTuple):
    """A point in a run's name. What most often differs stands first, since the UI cuts names short."""

    axes: str
    subject: str

    def simulation(self, seed: int) -> str:
        return f"{self.axes} seed {seed} ({self.subject})"

    def summary(self, method: str) -> str:
        return f"{method} {self.axes} ({self.subject})"


class Namer:
    """Names runs by their problem, structure and users, and by any other key that the folder varies."""

    def __init__(self) -> None:
        self._first: dict[tuple[str, Any], Any] = {}
        self._varied: set[tuple[str, Any]] = set()

    def note(self, method: str, config: Config) -> None:
        """Take a config into account. All have the same keys, as the rows of a table do."""
        for name, value in config.items():
            scope = _scope(name, method, config)
            if self._first.setdefault(scope, value) != value:
                self._varied.add(scope)

    def point(self, config: Config) -> Title:
        varied = [
            name for name in self._axes("", config) if not _of_method(name) and name not in ALWAYS_NAMED
        ]
        subject = f"{text(config.get('problem.name'))} {text(config.get('rf.name'))}"
        return Title(
            " ".join(_words(["system.users", *varied], config))[:LONGEST_PART], subject[:LONGEST_PART]
        )

    def method(self, method: str, config: Config) -> str:
        varied = [name for name in self._axes(method, config) if _of_method(name)]
        return " ".join([method, *_words(varied, config)])[:LONGEST_PART]

    def _axes(self, method: str, config: Config) -> list[str]:
        return [name for name in config if _scope(name, method, config) in self._varied]


def _of_method(name: str) -> bool:
    return name.partition(".")[0] in METHOD_GROUPS


def _scope(name: str, method: str, config: Config) -> tuple[str, Any]:
    """A key varies only if it does so within one option of its group."""
    group, _, last = name.partition(".")
    if _of_method(name):
        return name, method
    return name, None if last == "name" else config.get(f"{group}.name")


def _words(names: Sequence[str], config: Config) -> list[str]:
    values = {name: text(config[name]) for name in names if config.get(name) is not None}
    return [
        f"{SYMBOLS.get(name, name.rpartition('.')[2])}={value.rpartition('/')[2]}"
        for name, value in values.items()
    ]
