"""Expands the grids into a plan, checking all that can be checked before a simulation."""

import math
from collections.abc import Callable
from typing import Any

from experiments.planning import census
from experiments.planning.components import Components
from experiments.planning.configs import Config
from experiments.planning.errors import ConfigError
from experiments.planning.grids import Combination, Grid, Request
from experiments.planning.library import GROUPS, Library
from experiments.planning.limits import MAX_SIMULATIONS
from experiments.planning.plan import Demand, Origin, Plan, PlannedPoint
from experiments.planning.points import TIMING_NEEDS, Point, Points
from experiments.planning.seeds import Seeds, available, end, read_seeds
from thp.simulation import pretrains

LARGE = 5_000  # combinations: checking more takes seconds
FAINT = 0.1  # a beamformed SNR below this leaves all the users together under 0.14 bit/s/Hz


def make_plan(request: Request, library: Library, tell: Callable[[str], None] | None = None) -> Plan:
    """`tell` hears that a large grid will take a while."""
    planner = _Planner(request, library)
    for grid in request.grids:
        if grid.size > LARGE:
            _check_count(census.simulations(grid, planner.probe))
    if tell and (size := sum(grid.size for grid in request.grids)) > LARGE:
        tell(f"Checking {size:,} combinations.")
    for grid in request.grids:
        for index, combination in enumerate(grid.combinations()):
            planner.add(grid, index, combination)
    return planner.plan()


class _Planner:
    def __init__(self, request: Request, library: Library) -> None:
        self._library = library
        self._typed = [override.key for override in request.overrides]
        self._components = Components(library)
        self._points = Points(self._components, library)
        self._first = self._points.configured(request.grids[0].combination(0)).tree
        self._planned: dict[str, PlannedPoint] = {}
        self._warnings: dict[str, str] = {}  # by topic, so that a grid does not repeat them
        self._simulations = 0
        self._asked: tuple[Any, Seeds] | None = None  # the last value of `seeds`, which may be a long list

    def probe(self, combination: Combination) -> tuple[str, int]:
        point = self._points.get(config := self._points.configured(combination))
        return point.identity, len(self._seeds(config, point))

    def add(self, grid: Grid, index: int, combination: Combination) -> None:
        point = self._points.get(config := self._points.configured(combination))
        if (identity := point.identity) not in self._planned:
            self._planned[identity] = PlannedPoint(identity, point, point.obstacle())
            self._warnings = _doubts(point, config) | self._warnings
        here = self._planned[identity]
        before = len(here.seeds)
        for baseline, section in [(None, config.tree["solver"]), *config.tree["baseline"].items()]:
            method = self._components.get("baseline" if baseline else "solver", section, baseline)
            seeds = self._seeds(config, point, method.name if pretrains(method.instance) else None)
            experiments = ((grid.experiment, end(seeds)),) if grid.experiment else ()
            here.add(point, Demand(method, seeds, experiments), Origin(grid, index, baseline))
        self._simulations += len(here.seeds) - before
        _check_count(self._simulations)

    def plan(self) -> Plan:
        points, components = list(self._planned.values()), self._components
        if all(obstacles := [point.obstacle for point in points]):
            raise ConfigError(obstacles[0] if len(points) == 1 else f"No point is possible: {obstacles[0]}")
        notes = {point.point.source.survey.description: None for point in points}
        idle = [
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
            warnings=[
                *_unused(self._typed, components.applied),
                *idle,
                *components.warnings,
                *self._warnings.values(),
            ],
            folders=self._library.folders,
            first=self._first,
        )

    def _seeds(self, config: Config, point: Point, pretrained: str | None = None) -> Seeds:
        """Unless the command line set them, they shrink to what a file holds."""
        value = config.tree["seeds"]
        if not self._asked or self._asked[0] is not value:
            self._asked = value, read_seeds(value)
        strict = "seeds" in self._typed and config.tree["precision"] is None  # with it, they are the most
        return available(self._asked[1], point, strict, pretrained)


def _check_count(simulations: int) -> None:
    if simulations > MAX_SIMULATIONS:
        raise ConfigError(
            f"The points times `seeds` come to at least {simulations:,}, past the limit of "
            f"{MAX_SIMULATIONS:,} simulations. Lower `seeds`, or split the grid into several sweeps."
        )


def _doubts(point: Point, config: Config) -> dict[str, str]:
    doubts = {warning: warning for warning in point.source.survey.warnings}
    survey, name = point.source.survey, point.channel_name
    antennas = survey.sizes.antennas
    if "system.antennas" in config.given and config.tree["system"]["antennas"] != antennas:
        doubts[f"antennas {name}"] = (
            f"system.antennas has no effect on {name}, which has {antennas} antennas."
        )
    power = point.problem.instance.power_limit(survey.gain) if survey.gain > 0 else 0
    if 0 < (snr := power * survey.gain * antennas) < FAINT:
        doubts[f"faint {name}"] = (
            f"Every rate will be nearly zero on {name}: {10 * math.log10(power):.0f} dB of power on a mean "
            f"|H|^2 of {survey.gain:.2g} gives an SNR of {10 * math.log10(snr):.0f} dB after beamforming. "
            "Raise problem.power_db, or for a file set channel.normalise=mean."
        )
    return doubts


def _unused(typed: list[str], applied: set[str]) -> list[str]:
    """Warnings of keys on the command line that were nulled at every point."""
    unused = [
        key
        for key in typed
        if key.partition(".")[0] in GROUPS
        and not any(f"{key}.".startswith(f"{name}.") or name.startswith(f"{key}.") for name in applied)
        and key not in GROUPS
    ]
    if "channel.path" in unused:
        raise ConfigError(
            "channel.path is set, but the channel reads no file. Add channel=file or channel=paths."
        )
    return [f"{key} applies to nothing in this sweep, and is ignored." for key in unused]
