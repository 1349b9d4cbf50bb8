"""What varies in a folder, and what each setting of a method is called there."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from experiments.analysis import names
from experiments.analysis.rows import Config, Row, Settings, group_of, pick
from experiments.groups import USER_ARRAY_KEYS

RANKED_KINDS = ("two_timescale", "per_frame")
OF_SEVERAL_ANTENNAS = {"system.user_chains", *(f"channel.{key}" for key in USER_ARRAY_KEYS)}


@dataclass(frozen=True)
class MethodSeries:
    """One curve: a method, with the settings that tell it from the folder's other curves."""

    method: str
    settings: Settings
    unusual: Settings  # the settings that are not the usual ones
    label: str


def varying(configs: Iterable[Config]) -> list[str]:
    """The keys that vary. A key does not count if it changes only with the option of its group.

    It also does not count if it is null only because of another key, such as the users' antennas.
    """
    distinct = list(configs)
    swept = []
    for key in sorted({key for config in distinct for key in config}):
        option = f"{group_of(key)}.name"
        holders = [config for config in distinct if config.get(key) is not None or _applies(key, config)]
        pairs = {(None if key == option else config.get(option), config.get(key)) for config in holders}
        if len(pairs) > len({name for name, _ in pairs}):
            swept.append(key)
    return sorted(swept, key=lambda key: (group_of(key), not key.endswith(".name")))


def _applies(key: str, config: Config) -> bool:
    """Whether a null in this key is a value of its own. `system.chains` is null under `rf=digital`."""
    if key in OF_SEVERAL_ANTENNAS:
        return config.get("system.user_antennas") != 1
    return key != "system.chains"


class Labels:
    """The labels of a folder's methods. Each names only the settings that are not the usual ones."""

    def __init__(self, points: Sequence[Config], methods: Iterable[tuple[str, Config]]) -> None:
        """`methods` has a method's name and own config once for each point at which it ran."""
        self.swept = varying(points)
        self._options = _usual(points, [key for key in self.swept if key.endswith(".name")])
        configs = defaultdict(list)
        for method, config in methods:
            configs[method].append(config)
        self._keys = {method: varying(mine) for method, mine in configs.items()}
        self._usual = {method: _usual(configs[method], keys) for method, keys in self._keys.items()}

    def series(self, row: Row, curves: Sequence[str] = (), without: Sequence[str] = ()) -> MethodSeries:
        """`curves` are keys of the point that count as settings. The keys `without` never do."""
        settings = pick(row.config, [key for key in (*curves, *self._keys[row.method]) if key not in without])
        usual = dict.fromkeys(curves) | self._options | self._usual[row.method]
        unusual = tuple((key, value) for key, value in settings if (key, value) not in usual.items())
        words = [names.phrase((item,)) or names.phrase(((item[0], "null"),)) for item in unusual]
        return MethodSeries(row.method, settings, unusual, ", ".join([names.method_name(row.method), *words]))


def kind_of(rows: Sequence[Row]) -> str:
    """What a method knows and has: "two_timescale", "per_frame", "digital", "own_baseband" or "unknown".

    Only methods of the first two kinds are ranked, each against its own kind. An unknown one is a per-frame
    plug-in whose rows are too old to say whether it is fully digital. Where the point's own hardware is fully
    digital, a digital method has no advantage, and is of one of the first two kinds.
    """
    if not (scored := [row for row in rows if row.hardware]) or scored[0].own_baseband:
        return "own_baseband" if scored else "two_timescale"
    config, per_frame = scored[0].config, scored[0].hardware == "per_frame"
    digital = {row.fully_digital if per_frame else row.hardware == "digital" for row in scored}
    hybrid = config.get("rf.name") != "digital" or "system.chains" in config or "system.user_chains" in config
    if digital == {False} or not hybrid:
        return "per_frame" if per_frame else "two_timescale"
    return "digital" if True in digital else "unknown"


def in_order(series: Iterable[MethodSeries]) -> list[MethodSeries]:
    return sorted(
        series,
        key=lambda one: (names.rank(one.method), list(dict(one.unusual)), names.order(one.settings)),
    )


def most_typical(options: Sequence[MethodSeries]) -> MethodSeries:
    """The series with the most common settings. If keys were varied one at a time, it is the base case."""
    counts = Counter(item for series in options for item in series.settings)
    return max(options, key=lambda one: (-len(one.unusual), sum(counts[item] for item in one.settings)))


def _usual(configs: Sequence[Config], keys: Iterable[str]) -> dict[str, Any]:
    """Each key's most common value, where no other is as common."""
    usual = {}
    for key in keys:
        (value, most), (_, second) = Counter(config.get(key) for config in configs).most_common(2)
        if most > second:
            usual[key] = value
    return usual
