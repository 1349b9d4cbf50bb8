"""Expands the grids into a plan, checking all that can be checked before a simulation."""

import math

from experiments.planning.components import Components
from experiments.planning.configs import Config, configure
from experiments.planning.errors import ConfigError
from experiments.planning.grids import Request
from experiments.planning.library import GROUPS, Library
from experiments.planning.limits import MAX_SIMULATIONS
from experiments.planning.plan import Demand, Plan, PlannedPoint
from experiments.planning.points import Point, Points
from thp import validation

FAINT = 0.1  # a beamformed SNR below this leaves all the users together under 0.14 bit/s/Hz


def make_plan(request: Request, library: Library) -> Plan:
    components = Components(library)
    points = Points(components)
    planned: dict[str, PlannedPoint] = {}
    warnings: dict[str, str] = {}  # by topic, so that a grid does not repeat them
    simulations = 0
    typed = [override.key for override in request.overrides]
    for grid in request.grids:
        for combination in grid.combinations():
            config = configure(combination, library)
            point = points.get(config)
            if (identity := point.identity) not in planned:
                planned[identity] = PlannedPoint(identity, point, point.obstacle())
                warnings = _doubts(point, config) | warnings
            here = planned[identity]
            seeds = _seeds(config, point, strict="seeds" in typed)
            simulations += max(0, seeds - here.seeds)
            if simulations > MAX_SIMULATIONS:
                raise ConfigError(
                    f"The points times `seeds` are past the limit of {MAX_SIMULATIONS:,} simulations. "
                    "Lower `seeds`, or split the grid into several sweeps."
                )
            experiments = ((grid.experiment, seeds),) if grid.experiment else ()
            here.add(point, Demand(components.get("solver", config.tree["solver"]), seeds, experiments))
            for name, section in config.tree["baseline"].items():
                here.add(point, Demand(components.get("baseline", section, name), seeds, experiments))
    obstacles = [point.obstacle for point in planned.values()]
    if all(obstacles):
        raise ConfigError(obstacles[0] if len(planned) == 1 else f"No point is possible: {obstacles[0]}")
    notes = {point.point.source.survey.description: None for point in planned.values()}
    return Plan(
        points=list(planned.values()),
        inputs=components.inputs,
        sources=components.sources,
        code=sorted(components.code),
        notes=[note for note in notes if note],
        warnings=[*_unused(typed, components.applied), *warnings.values()],
    )


def _seeds(config: Config, point: Point, strict: bool) -> int:
    """The seeds asked for. Unless the command line set them, they shrink to what a file holds."""
    try:
        seeds = validation.whole("seeds", config.tree["seeds"], most=MAX_SIMULATIONS)
    except ValueError as error:
        raise ConfigError(
            f"{error}. It is how many super-frames a point gets: seeds=20 runs 0 to 19."
        ) from None
    survey = point.source.survey
    if survey.seeds is None or seeds <= survey.seeds:
        return seeds
    if strict and not point.source.obstacle:
        raise ConfigError(
            f"seeds={seeds}: {_channel_name(point)} has too few frames. It holds {survey.seeds} "
            f"super-frame(s) of {survey.sizes.frames} frames, and data is never repeated.\n"
            "Leave `seeds` unset, or lower superframe.frames and superframe.train."
        )
    return survey.seeds


def _doubts(point: Point, config: Config) -> dict[str, str]:
    doubts = {}
    survey, name = point.source.survey, _channel_name(point)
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


def _channel_name(point: Point) -> str:
    return str(point.channel.config.get("channel.path") or f"channel={point.channel.name}")
