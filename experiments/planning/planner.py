"""Expands the grids into a plan, checking all that can be checked before a simulation."""

import math
from collections.abc import Callable, Hashable
from itertools import islice, product
from typing import Any

from experiments.errors import ConfigError
from experiments.groups import GROUPS, POINT_GROUPS
from experiments.planning.components import Component
from experiments.planning.configs import Config
from experiments.planning.grids import Combination, Grid, SweepRequest
from experiments.planning.library import Library
from experiments.planning.metrics import add_metrics
from experiments.planning.overrides import Override
from experiments.planning.plan import Demand, Plan, PlannedPoint
from experiments.planning.points import TIMING_NEEDS, Point, PointBuilder
from experiments.planning.seeds import MAX_SIMULATIONS, Seeds, available, end, read_seeds
from experiments.planning.trial import try_points
from experiments.trees import flatten
from thp.rf import DelayLines
from thp.simulation import pretrains

LARGE = 5_000  # combinations: checking more takes seconds
FAINT = 0.1  # a beamformed SNR below this leaves all the users together under 0.14 bit/s/Hz

Probe = Callable[[Combination], tuple[str, int]]  # a point's identity, and how many seeds it gets
MOST_CHOICES = 100  # combinations of a point's options that are counted, to estimate a grid's size


def make_plan(request: SweepRequest, library: Library, tell: Callable[[str], None] | None = None) -> Plan:
    """Expand and check a request. `tell` gets a message if a large grid will take a while."""
    planner = _Planner(request, library)
    for grid in request.grids:
        if grid.size > LARGE:
            _check_count(_estimate_simulations(grid, planner.probe))
    if tell and request.size > LARGE:
        tell(f"Checking {request.size:,} combinations.")
    for grid in request.grids:
        for index in range(grid.size):
            planner.add(grid, index)
    return planner.plan()


class _Planner:
    def __init__(self, request: SweepRequest, library: Library) -> None:
        self._library = library
        self._typed = list(dict.fromkeys(key for o in request.overrides for key in _keys_set(o)))
        self._points = PointBuilder(library)
        self._first = self._points.resolve_config(request.grids[0].combination(0)).tree
        self._planned: dict[str, PlannedPoint] = {}
        self._warnings: dict[str, str] = {}  # by topic, so that a grid does not repeat them
        self._metrics: dict[str, Component] = {}
        self._simulations = 0
        self._asked: tuple[Any, Seeds] | None = None  # the last value of `seeds`, which may be a long list

    def probe(self, combination: Combination) -> tuple[str, int]:
        point = self._points.get(config := self._points.resolve_config(combination))
        return point.identity, len(self._seeds(config, point))

    def add(self, grid: Grid, index: int) -> None:
        point = self._points.get(config := self._points.resolve_config(grid.combination(index)))
        solver = [(None, config.tree["solver"])] if "_target_" in config.tree["solver"] else []
        if not (methods := [*solver, *config.tree["baseline"].items()]):
            return
        add_metrics(self._metrics, config.tree["metric"], self._points.components)
        if (identity := point.identity) not in self._planned:
            obstacle = point.obstacle() or _lacks_carrier(grid, point)
            self._planned[identity] = PlannedPoint(identity, point, obstacle)
            self._warnings = _channel_warnings(point, config) | self._warnings
        here = self._planned[identity]
        before = len(here.seeds)
        for baseline, section in methods:
            method = self._points.components.get("baseline" if baseline else "solver", section, baseline)
            seeds = self._seeds(config, point, method.name if pretrains(method.instance) else None)
            experiments = ((grid.experiment, end(seeds)),) if grid.experiment else ()
            here.add(point, Demand(method, seeds, experiments, grid, index, baseline))
        self._simulations += len(here.seeds) - before
        _check_count(self._simulations)

    def plan(self) -> Plan:
        points, components = list(self._planned.values()), self._points.components
        if not points:
            raise ConfigError("solver=none and baseline=none leave no method to run. Name a baseline.")
        if all(obstacles := [point.obstacle for point in points]):
            raise ConfigError(obstacles[0] if len(points) == 1 else f"No point is possible: {obstacles[0]}")
        tried = dict.fromkeys(try_points(at.point for at in points if not at.obstacle))
        notes = {point.point.source.survey.description: None for point in points}
        idle = _unused(self._typed, components.applied) + [
            f"superframe.{key} has no effect without superframe.{needed}, and is ignored."
            for key, needed in TIMING_NEEDS.items()
            if self._first["superframe"][key] and not any(getattr(p.point.timing, needed) for p in points)
        ]
        return Plan(
            points=points,
            inputs=components.inputs,
            sources=components.sources,
            code=sorted(components.code),
            notes=[note for note in notes if note],
            warnings=[*idle, *tried, *components.warnings, *self._warnings.values()],
            folders=self._library.folders,
            first=self._first,
            opened=components.watcher.collect(),
            metrics=self._metrics,
        )

    def _seeds(self, config: Config, point: Point, pretrained: str | None = None) -> Seeds:
        """A point's seeds. Unless the command line set them, they shrink to those that a file holds."""
        value = config.tree["seeds"]
        if not self._asked or self._asked[0] is not value:
            self._asked = value, read_seeds(value)
        strict = "seeds" in self._typed and config.tree["precision"] is None  # else they are a maximum
        return available(self._asked[1], point, strict, pretrained)


def _lacks_carrier(grid: Grid, point: Point) -> str | None:
    """Delay lines without a carrier are an error. Under `rf=glob(*)`, only their points are impossible."""
    globbed = any(override.key == "rf" and override.globbed for override in grid.overrides)
    lacks = isinstance(point.rf.instance, DelayLines) and not point.channel.config.get("channel.carrier_ghz")
    return "rf=delay_lines needs channel.carrier_ghz" if globbed and lacks else None


def _keys_set(override: Override) -> list[str]:
    """The keys that an override sets: its own, or the dotted keys inside its braces."""
    if not override.has_dict:
        return [override.key]
    return [key for value in override.values for key, _ in flatten({override.key: value})]


def _check_count(simulations: int) -> None:
    if simulations > MAX_SIMULATIONS:
        raise ConfigError(
            f"The points times `seeds` come to at least {simulations:,}, past the limit of "
            f"{MAX_SIMULATIONS:,} simulations. Lower `seeds`, or split the grid into several sweeps."
        )


def _channel_warnings(point: Point, config: Config) -> dict[str, str]:
    doubts = {warning: warning for warning in point.source.survey.warnings}
    survey, name = point.source.survey, point.channel_name
    for key in ("antennas", "stations"):
        count = getattr(survey.sizes, key)
        if f"system.{key}" in config.given and config.tree["system"][key] != count:
            doubts[f"{key} {name}"] = f"system.{key} has no effect on {name}, which has {count} {key}."
    try:
        with point.problem.watcher.watching():
            power = point.problem.instance.power_limit(survey.gain) if survey.gain > 0 else 0
    except Exception as error:
        raise point.problem.explain(error) from None
    gain = survey.gain * survey.sizes.antennas * survey.sizes.user_antennas  # after beamforming
    if 0 < (snr := power * gain) < FAINT:
        doubts[f"faint {name}"] = (
            f"Every rate will be nearly zero on {name}: {10 * math.log10(power):.0f} {point.power_unit} "
            f"of power on a mean |H|^2 of {survey.gain:.2g} gives an SNR of {10 * math.log10(snr):.0f} dB "
            "after beamforming. Raise problem.power_db, or for a file set channel.normalise=mean."
        )
    if (pilot_db := config.tree["csi"]["pilot_db"]) is not None and 0 < gain * 10 ** (pilot_db / 10) < FAINT:
        doubts[f"pilots {name}"] = (
            f"The channel estimate will be nearly all noise on {name}: csi.pilot_db={pilot_db:g} gives an "
            f"error {-pilot_db - 10 * math.log10(survey.gain):.0f} dB above the mean |H|^2 of "
            f"{survey.gain:.2g}. Raise csi.pilot_db, or for a file set channel.normalise=mean."
        )
    return doubts


def _unused(typed: list[str], applied: set[str]) -> list[str]:
    """A warning for each key on the command line that no class took at any point."""
    keys = (key for key in typed if key.partition(".")[0] in GROUPS and key not in GROUPS)
    unused = [key for key in keys if not any(_nested(key, name) for name in applied)]
    if "channel.path" in unused:
        raise ConfigError(
            "channel.path is set, but the channel reads no file. Add channel=file or channel=paths."
        )
    return [f"{key} applies to nothing in this sweep, and is ignored." for key in unused]


def _nested(first: str, second: str) -> bool:
    """Whether two dotted keys are equal, or one is a section of the other."""
    return f"{first}.".startswith(f"{second}.") or second.startswith(f"{first}.")


def _estimate_simulations(grid: Grid, probe: Probe) -> int:
    """Estimate a grid's simulations from a few of its configs, since building a million takes minutes.

    A key counts only with the options for which it changes the point: a method's key never does.
    """
    axes = [(override, _distinct(override.values)) for override in grid.overrides]
    options = [values if _is_choice(override) else values[:1] for override, values in axes]
    counts: dict[str, int] = {}
    for first in islice(product(*options), MOST_CHOICES):
        combination = list(zip(grid.overrides, first, strict=True))
        identity, seeds = probe(combination)
        points = 1
        for place, (override, values) in enumerate(axes):
            if len(values) > 1 and not _is_choice(override):
                before, after = combination[:place], combination[place + 1 :]
                found = [probe([*before, (override, value), *after]) for value in values[1:][-2:]]
                if len({identity, *(other for other, _ in found)}) > len(found):
                    points *= len(values)
                    seeds = min(seeds, *(count for _, count in found))
        counts[identity] = points * seeds
    return sum(counts.values())


def _is_choice(override: Override) -> bool:
    """Whether it chooses an option of the point, which decides what other keys apply."""
    return override.key in POINT_GROUPS and not isinstance(override.values[0], dict)


def _distinct(values: list[Any]) -> list[Any]:
    return list({value if isinstance(value, Hashable) else repr(value): value for value in values}.values())
