"""Names in the form that MLflow accepts, for runs, parameters and metrics."""

import json
import re
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

from experiments.analysis.labels import MethodSeries
from experiments.analysis.names import POWER_KEYS, key_name
from experiments.analysis.rows import Config, Settings, pick
from experiments.record import Record

LONGEST_KEY = 200  # MLflow takes 250 characters
LONGEST_VALUE = 5000  # and 6,000
LONGEST_PART = 80  # of the three in a run's name, which takes 250
ALWAYS_NAMED = ("problem.name", "rf.name", "system.users")
TAGGED = ("problem", "rf", "channel")  # not "link", since users may have a tag of that name already


@lru_cache(maxsize=4096)
def key(name: str) -> str:
    """A name that MLflow accepts for a metric, parameter or tag."""
    return re.sub(r"[^\w.\- ]", "_", name).strip(".")[:LONGEST_KEY] or "_"


def text(value: Any) -> str:
    """A config value, the same whether it comes from a record or from results.parquet."""
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        value = int(value)
    if type(value) in (int, float):  # most are, and JSON is slow
        return repr(value)
    whole = value if isinstance(value, str) else json.dumps(value)
    if len(whole) <= LONGEST_VALUE:
        return whole
    return f"{whole[:LONGEST_VALUE]}... [cut from {len(whole):,} characters; see results.parquet]"


def params(config: Config) -> dict[str, str]:
    """The keys that apply."""
    return {key(name): text(value) for name, value in config.items() if value is not None}


def common_tags(config: Config) -> dict[str, str]:
    """Short names to filter by, since the UI wants dotted ones in backquotes."""
    return {group: text(config.get(f"{group}.name")) for group in TAGGED}


def labels(records: Sequence[Record]) -> list[str]:
    """The prefix of each record's metrics: its method, with the settings in which its variants differ."""
    found = []
    for record in records:
        variants = [one.config for one in records if one.method == record.method and one is not record]
        differing = [name for name, v in record.config.items() if any(one.get(name) != v for one in variants)]
        words = [f"{name.rpartition('.')[2]} {text(record.config[name])}" for name in differing]
        found.append(key(" ".join([record.method, *words])))
    return [
        label if found.count(label) == 1 else f"{label} {record.setting[:8]}"
        for label, record in zip(found, records, strict=True)
    ]


class RunTitle(NamedTuple):
    """A point in a run's name. What most often differs stands first, since the UI cuts names short."""

    axes: str
    subject: str

    def simulation(self, seed: int) -> str:
        return f"{self.axes} seed {seed} ({self.subject})"

    def summary(self, series: MethodSeries) -> str:
        return f"{_words(series.settings, series.method)} {self.axes} ({self.subject})"


Titles = dict[str, RunTitle]  # by point


def title(config: Config, swept: Sequence[str] = (), power_unit: str = "dB") -> RunTitle:
    """A point by its problem, structure and users, and by any other key that the folder varies."""
    keys = ["system.users", *(name for name in swept if name not in ALWAYS_NAMED)]
    subject = f"{text(config.get('problem.name'))} {text(config.get('rf.name'))}"
    settings = dict(pick(config, keys))
    for name in POWER_KEYS if power_unit == "dBm" else ():
        if settings.get(name) is not None:
            settings[name] = f"{text(settings[name])}dBm"
    if "codebook" in subject:
        settings.pop("rf.bits", None)  # which is null there, but does not mean continuous phases
    return RunTitle(_words(tuple(settings.items())), subject[:LONGEST_PART])


def category(name: str, value: Any) -> str:
    """A value as a place on an axis. A space of no width keeps MLflow from taking it for a number."""
    return _shown(name, value) + "\N{ZERO WIDTH SPACE}"


def _shown(name: str, value: Any) -> str:
    return key_name(name).null if value is None else text(value).rpartition("/")[2]


def _words(settings: Settings, *start: str) -> str:
    named = ((name, value) for name, value in settings if value is not None or key_name(name).null != "null")
    words = (f"{key_name(name).symbol or name.rpartition('.')[2]}={_shown(name, v)}" for name, v in named)
    return " ".join([*start, *words])[:LONGEST_PART]
