"""A point: a problem, structure, system and channel, at the sizes that the channel really delivers."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

from experiments.errors import ConfigError, as_config_error
from experiments.fingerprint import digest
from experiments.groups import GROUPS, POINT_GROUPS, POINT_SECTIONS
from experiments.job import Job
from experiments.planning.components import Component, ComponentBuilder
from experiments.planning.configs import ActualSizes, Config, configure
from experiments.planning.grids import Combination
from experiments.planning.library import Library, Tree
from thp.channels.base import Channel, Sizes, Survey
from thp.core import validation
from thp.simulation import Timing

SIZE_SECTIONS = {"antennas": "system", "users": "system", "frames": "superframe", "train": "superframe"}
HASHED_SIZES = ("antennas", "users", "frames", "train")  # always; a newer size only if not at its default
TIMING_NEEDS = {"window": "refresh", "slots": "symbols"}


@dataclass(frozen=True, eq=False, slots=True)
class SurveyedChannel:
    """A channel, surveyed for the sizes asked."""

    channel: Channel
    survey: Survey
    obstacle: str | None = None  # why it cannot deliver those sizes


@dataclass(frozen=True, eq=False, slots=True)
class Point:
    problem: Component
    rf: Component
    channel: Component
    source: SurveyedChannel
    chains: int
    timing: Timing
    simulator: str  # the version of the super-frame and the scorer

    @property
    def components(self) -> list[Component]:
        return [getattr(self, group) for group in POINT_GROUPS]

    @property
    def identity(self) -> str:
        parts = (self.problem.identity, self.rf.identity, self.channel.identity)
        timing = {key: value for key, value in vars(self.timing).items() if value is not None}
        sizes = {key: getattr(self.source.survey.sizes, key) for key in HASHED_SIZES}
        return digest(*parts, sizes | timing, self.chains)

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
        return f"{digest(self.channel.revision, self.simulator)}-{self.problem.revision}-{self.rf.revision}"

    def version(self, method: Component) -> str:
        """The hash of the code and data behind a method's results here."""
        return digest(self.conditions, method.revision)

    def job(self, seed: int, methods: Sequence[Component] = (), tag: Any = None) -> Job:
        parts = self.problem.recipe, self.rf.recipe, self.source.channel
        recipes = tuple(method.recipe for method in methods)
        return Job(*parts, self.source.survey.sizes, self.chains, seed, recipes, tag, self.timing)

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
        return _reason_to_refuse(self.problem, "check", sizes.users) or _reason_to_refuse(
            self.rf, "sized", sizes.antennas, self.chains, *array
        )


class PointBuilder:
    """Makes points from configs, surveying each channel once for each size."""

    def __init__(self, library: Library) -> None:
        self.components = ComponentBuilder(library)
        self._library = library
        self._sources: dict[tuple[Component, Sizes, bool], SurveyedChannel] = {}

    def resolve_config(self, combination: Combination) -> Config:
        """The config in which each value that depends on a size has seen the actual one."""
        config = configure(combination, self._library)
        seen: ActualSizes = {}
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
        tree, components = config.tree, self.components
        with as_config_error():
            chains = validation.whole("system.chains", tree["system"]["chains"], most=validation.MAX_ANTENNAS)
        problem, rf = components.get("problem", tree["problem"]), components.get("rf", tree["rf"])
        return Point(problem, rf, *self._survey(config), chains, _timing(tree), components.simulator)

    def from_row(self, config: Mapping[str, Any]) -> Point:
        """The point of a stored row's dotted keys. A key that is newer than the row has its default.

        A group's class is the one that its option names today, unless `config` has a `group._target_`.
        """
        tree, library = {}, self._library
        for name in POINT_SECTIONS:
            stored = section_of(config, name)
            if name not in GROUPS:
                stored = library.base[name] | stored
            elif "_target_" not in stored:
                stored = library.option(name, stored.get("name", library.defaults[name])) | stored
            tree[name] = stored
        return self.get(Config(tree, {"system.users"}))

    def _survey(self, config: Config) -> tuple[Component, SurveyedChannel]:
        asked, channel = _asked(config.tree), self.components.get("channel", config.tree["channel"])
        question = (channel, asked, "system.users" in config.given)
        if question not in self._sources:
            self._sources[question] = _survey_channel(*question)
            _check_limits(self._sources[question].survey)
        return channel, self._sources[question]


def section_of(config: Mapping[str, Any], section: str) -> Tree:
    """The dotted keys that start with a section's name, without it."""
    prefix = f"{section}."
    return {key.removeprefix(prefix): value for key, value in config.items() if key.startswith(prefix)}


def _asked(tree: Tree) -> Sizes:
    system, superframe = tree["system"], tree["superframe"]
    with as_config_error():
        return Sizes(
            antennas=validation.whole("system.antennas", system["antennas"], most=validation.MAX_ANTENNAS),
            users=validation.whole("system.users", system["users"], most=validation.MAX_USERS),
            frames=validation.whole("superframe.frames", superframe["frames"], 2, validation.MAX_FRAMES),
            train=validation.whole("superframe.train", superframe["train"], most=validation.MAX_FRAMES),
        )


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


def _survey_channel(component: Component, asked: Sizes, users_given: bool) -> SurveyedChannel:
    """An error that goes away at a smaller size marks a corner. Any other is a fault of the input."""
    obstacle = None
    if asked.train >= asked.frames:
        obstacle = f"superframe.train ({asked.train}) must be less than superframe.frames ({asked.frames})"
    easier = [{"train": 1}] if obstacle else [{}, {"users": 1}, {"antennas": component.instance.rows}]
    for change in easier:
        try:
            with component.watcher.watching():
                # A built-in channel keeps what it has read of its files, and changes nothing else.
                channel = copy.deepcopy(component.instance) if component.modules else component.instance
                survey = channel.survey(replace(asked, **change), users_given)
        except Exception as error:
            obstacle = obstacle or str(component.explain(error))
        else:
            sizes = replace(survey.sizes, **{name: getattr(asked, name) for name in change})
            return SurveyedChannel(copy.copy(channel), replace(survey, sizes=sizes), obstacle)
    raise ConfigError(obstacle)


def _check_limits(survey: Survey) -> None:
    sizes = survey.sizes
    name = "A super-frame (superframe.frames x channel.subcarriers x system.users x system.antennas)"
    with as_config_error():
        validation.sizes(name, sizes.frames, survey.subcarriers, sizes.users, sizes.antennas)


@lru_cache(maxsize=256)
def _reason_to_refuse(component: Component, check: str, *sizes: int) -> str | None:
    try:
        with component.watcher.watching():
            getattr(component.recipe.build() if component.modules else component.instance, check)(*sizes)
    except Exception as error:
        mistake = component.explain(error)
        if not isinstance(error, ValueError):
            raise mistake from None
        return str(mistake)
    return None
