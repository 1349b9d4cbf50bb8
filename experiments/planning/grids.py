"""The grids of a sweep: the command line's own, or each of its experiments' under the command line."""

import json
import math
import re
from dataclasses import dataclass, field
from itertools import product
from typing import Any

from experiments.errors import ConfigError, suggestion
from experiments.groups import GROUPS
from experiments.planning.library import Library, Tree
from experiments.planning.overrides import MAX_COMBINATIONS, TEXT_KEYS, Override, parse

EXPERIMENT_KEYS = ("seeds", "grids", "report", "include")
RUN_KEYS = ("out", "precision", "ray", "tracking")  # one value for the whole sweep

Combination = list[tuple[Override, Any]]  # one value for each override


@dataclass(frozen=True)
class Grid:
    overrides: list[Override]  # a later one wins
    experiment: str | None = None

    @property
    def size(self) -> int:
        return math.prod(len(override.values) for override in self.overrides)

    def combination(self, index: int) -> Combination:
        """One value for every override. As the index counts up to `size`, the last one changes fastest."""
        chosen = []
        for override in reversed(self.overrides):
            index, place = divmod(index, len(override.values))
            chosen.append((override, override.values[place]))
        return chosen[::-1]


@dataclass
class SweepRequest:
    """All that the command line asks for."""

    overrides: list[Override]  # those of the command line, without those of experiments
    grids: list[Grid] = field(default_factory=list)
    reports: dict[str, Tree] = field(default_factory=dict)  # each experiment's `report` block

    @property
    def size(self) -> int:
        return sum(grid.size for grid in self.grids)


def read_request(texts: list[str], multirun: bool, library: Library) -> SweepRequest:
    overrides = _last_of_each([parse(text, library) for text in texts])
    for override in overrides:
        key = override.key
        quote_it = f"If the value holds a comma, quote it: \"{key}='a,b'\"."
        if override.swept and _is_run_key(override):
            raise ConfigError(f"{key} takes one value for the whole sweep. {quote_it}")
        if override.swept and not multirun:
            otherwise = quote_it if key in TEXT_KEYS else f"For a list, write '{key}=[a,b]'."
            raise ConfigError(f"{key} has several values. Add -m to sweep over them. {otherwise}")
    request = SweepRequest([override for override in overrides if override.key != "experiment"])
    for value in (value for o in overrides if o.key == "experiment" for value in o.values):
        for name in names_in(value):
            _add_experiment(name, request, library)
    if not request.reports:
        request.grids.append(Grid(request.overrides))
    if not request.grids:
        raise ConfigError(f"experiment={next(iter(request.reports))} includes only itself. Give it `grids`.")
    swept = {o.key: None for grid in request.grids for o in grid.overrides if o.swept}
    for override, key in product(filter(_is_run_key, overrides), swept):
        if re.search(rf"(\$\{{|choices\.){re.escape(key)}[.}}]", str(override.values)):
            raise ConfigError(
                f"{override.key} takes one value for the whole sweep, so cannot depend on {key}."
            )
    if request.size > MAX_COMBINATIONS:
        raise ConfigError(
            f"The grid over {', '.join(swept)} has {request.size:,} combinations, "
            f"past the limit of {MAX_COMBINATIONS:,}. Split it into several sweeps."
        )
    return request


def names_in(value: Any) -> list[str]:
    """The names in a value that is one name, a list of them or null."""
    return [str(name) for name in (value if isinstance(value, list) else [value]) if name is not None]


def _add_experiment(name: str, request: SweepRequest, library: Library) -> None:
    if name in request.reports:
        return
    file = library.file("experiment", name)
    content = library.read(file)
    for key in content:
        if key not in EXPERIMENT_KEYS:
            raise ConfigError(
                f"{file} has the unknown key `{key}`.{suggestion(key, EXPERIMENT_KEYS)} "
                f"An experiment has {', '.join(EXPERIMENT_KEYS)}; overrides go into its grids."
            )
    grids, report = content.get("grids", [] if content.get("include") else [[]]), content.get("report") or {}
    if not isinstance(grids, list) or not all(isinstance(grid, list) for grid in grids):
        raise ConfigError(
            f'{file}: each of `grids` must be a list, as in `- [rf.bits=3, "system.users=4,8"]`.'
        )
    if not isinstance(report, dict):
        raise ConfigError(f"{file}: `report` must hold `key: value` lines.")
    request.reports[name] = json.loads(json.dumps(report, default=str))
    seeds = [Override("seeds", [content["seeds"]])] if "seeds" in content else []
    for grid in grids:
        try:
            own = [_grid_override(str(text), library) for text in grid]
        except ConfigError as error:
            raise ConfigError(f"{file}: {error}\nIn YAML, quote an override that holds a comma.") from None
        request.grids.append(Grid(_last_of_each([*seeds, *own, *request.overrides]), name))
    for included in names_in(content.get("include")):
        _add_experiment(included, request, library)


def _grid_override(text: str, library: Library) -> Override:
    override = parse(text, library)
    if _is_run_key(override) or override.key == "experiment":
        raise ConfigError(f"{override.key} belongs on the command line, not in a grid.")
    return override


def _is_run_key(override: Override) -> bool:
    return override.key.partition(".")[0] in RUN_KEYS


def _last_of_each(overrides: list[Override]) -> list[Override]:
    """Drop each override that a later one replaces. A dict replaces none, as it sets only its own keys."""

    def replaces(later: Override, earlier: Override) -> bool:
        chooses_option = later.key in GROUPS and earlier.has_dict
        return later.key == earlier.key and not later.has_dict and not chooses_option

    return [o for place, o in enumerate(overrides) if not any(replaces(x, o) for x in overrides[place + 1 :])]
