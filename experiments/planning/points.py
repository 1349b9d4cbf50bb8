"""A point: a problem, structure, system and channel, at the sizes that the channel really delivers."""

import copy
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

from experiments.fingerprint import digest
from experiments.planning.components import Component, Components, refusal
from experiments.planning.configs import Config, configure
from experiments.planning.errors import ConfigError
from experiments.planning.grids import Combination
from experiments.planning.interpolation import Actual
from experiments.planning.library import Library, Tree
from thp.channels.base import Channel, Sizes, Survey
from thp.core import validation
from thp.simulation import Timing

SIZE_SECTIONS = {"antennas": "system", "users": "system", "frames": "superframe", "train": "superframe"}
TIMING_NEEDS = {"window": "refresh", "slots": "symbols"}


@dataclass(frozen=True, eq=False, slots=True)
class Source:
    """A channel, surveyed for the sizes asked."""

    channel: Channel
    survey: Survey
    obstacle: str | None = None  # why it cannot deliver those sizes


@dataclass(frozen=True, eq=False, slots=True)
class Point:
    problem: Component
    rf: Component
    channel: Component
    source: Source
    chains: int
    timing: Timing
    simulator: str  # the version of the super-frame and the scorer

    @property
    def identity(self) -> str:
        parts = (self.problem.identity, self.rf.identity, self.channel.identity)
        timing = {key: value for key, value in vars(self.timing).items() if value is not None}
        return digest(*parts, vars(self.source.survey.sizes) | timing, self.chains)

    @property
    def channel_name(self) -> str:
        return str(self.channel.config.get("channel.path") or f"channel={self.channel.name}")

    @property
    def config(self) -> dict[str, Any]:
        sizes = self.source.survey.sizes
        system = {
            "system.antennas": sizes.antennas,
            "system.chains": self.chains,
            "system.users": sizes.users,
        }
        superframe = {"superframe.frames": sizes.frames, "superframe.train": sizes.train}
        superframe |= {f"superframe.{key}": value for key, value in vars(self.timing).items()}
        return self.problem.config | self.rf.config | system | superframe | self.channel.config

    @property
    def conditions(self) -> str:
        """What results must share to be paired: the channel and scorer, the problem, the structure."""
        return f"{digest(self.channel.version, self.simulator)}-{self.problem.version}-{self.rf.version}"

    def version(self, method: Component) -> str:
        """The hash of the code and data behind a method's results here."""
        return digest(self.conditions, method.version)

    def obstacle(self) -> str | None:
        """Why this is an impossible corner of the grid, or None."""
        sizes = self.source.survey.sizes
        if self.source.obstacle:
            return self.source.obstacle
        if self.chains > sizes.antennas:
            return f"system.chains (S={self.chains}) must not exceed the antennas (M={sizes.antennas})"
        if sizes.users > self.chains:
            return f"system.users (K={sizes.users}) must not exceed system.chains (S={self.chains})"
        array = self.source.channel.rows, self.source.channel.by_columns
        return _objection(self.problem, "problem", "check", sizes.users) or _objection(
            self.rf, "rf", "sized", sizes.antennas, self.chains, *array
        )


class Points:
    """Makes points from configs, surveying each channel once for each size."""

    def __init__(self, components: Components, library: Library) -> None:
        self._components = components
        self._library = library
        self._sources: dict[tuple[Component, Sizes, bool], Source] = {}

    def configured(self, combination: Combination) -> Config:
        """The config in which each value that depends on a size has seen the actual one."""
        config = configure(combination, self._library)
        seen: Actual = {}
        for _ in range(len(SIZE_SECTIONS) + 1):
            if not config.dependent:
                return config
            sizes = vars(self._survey(config)[1].survey.sizes)
            asked = {(section, key): config.tree[section][key] for key, section in SIZE_SECTIONS.items()}
            actual = {place: sizes[place[1]] for place, size in asked.items() if size != sizes[place[1]]}
            if actual == seen:
                return config
            config, seen = configure(combination, self._library, actual=actual), actual
        keys = " and ".join(".".join(place) for place in seen) or "its sizes"
        raise ConfigError(f"The channel decides {keys}, and an interpolation changes that. Write numbers.")

    def get(self, config: Config) -> Point:
        tree, components = config.tree, self._components
        try:
            chains = validation.whole("system.chains", tree["system"]["chains"], most=validation.MAX_ANTENNAS)
        except ValueError as error:
            raise ConfigError(str(error)) from None
        problem, rf = components.get("problem", tree["problem"]), components.get("rf", tree["rf"])
        return Point(problem, rf, *self._survey(config), chains, _timing(tree), components.simulator)

    def _survey(self, config: Config) -> tuple[Component, Source]:
        asked, channel = _asked(config.tree), self._components.get("channel", config.tree["channel"])
        question = (channel, asked, "system.users" in config.given)
        if question not in self._sources:
            self._sources[question] = _source(*question)
            _check_limits(self._sources[question].survey)
        return channel, self._sources[question]


def _asked(tree: Tree) -> Sizes:
    system, superframe = tree["system"], tree["superframe"]
    try:
        return Sizes(
            antennas=validation.whole("system.antennas", system["antennas"], most=validation.MAX_ANTENNAS),
            users=validation.whole("system.users", system["users"], most=validation.MAX_USERS),
            frames=validation.whole("superframe.frames", superframe["frames"], 2, validation.MAX_FRAMES),
            train=validation.whole("superframe.train", superframe["train"], most=validation.MAX_FRAMES),
        )
    except ValueError as error:
        raise ConfigError(str(error)) from None


def _timing(tree: Tree) -> Timing:
    """With null for a key that has no effect, so that such points coincide."""
    try:
        timing = Timing(
            **{key: value for key, value in tree["superframe"].items() if key not in SIZE_SECTIONS}
        )
    except (TypeError, ValueError) as error:
        raise ConfigError(f"superframe.{error}") from None
    idle = {key: None for key, needed in TIMING_NEEDS.items() if getattr(timing, needed) is None}
    return replace(timing, **idle)


def _source(component: Component, asked: Sizes, users_given: bool) -> Source:
    """An error that goes away at a smaller size marks a corner. Any other is a fault of the input."""
    obstacle = None
    if asked.train >= asked.frames:
        obstacle = f"superframe.train ({asked.train}) must be less than superframe.frames ({asked.frames})"
    easier = [{"train": 1}] if obstacle else [{}, {"users": 1}, {"antennas": component.instance.rows}]
    for change in easier:
        try:
            survey = component.instance.survey(replace(asked, **change), users_given)
        except Exception as error:
            keys = list(component.recipe.arguments)
            obstacle = obstacle or str(refusal(error, f"channel={component.name}", "channel", keys))
        else:
            sizes = replace(survey.sizes, **{name: getattr(asked, name) for name in change})
            return Source(copy.copy(component.instance), replace(survey, sizes=sizes), obstacle)
    raise ConfigError(obstacle)


def _check_limits(survey: Survey) -> None:
    sizes = survey.sizes
    name = "A super-frame (superframe.frames x channel.subcarriers x system.users x system.antennas)"
    try:
        validation.sizes(name, sizes.frames, survey.subcarriers, sizes.users, sizes.antennas)
    except ValueError as error:
        raise ConfigError(str(error)) from None


@lru_cache(maxsize=256)
def _objection(component: Component, group: str, check: str, *sizes: int) -> str | None:
    try:
        getattr(component.instance, check)(*sizes)
    except Exception as error:
        mistake = refusal(error, f"{group}={component.name}", group, list(component.recipe.arguments))
        if not isinstance(error, ValueError):
            raise mistake from None
        return str(mistake)
    return None
