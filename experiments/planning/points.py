"""A point: a problem, structure, system, channel and link, at the sizes that the channel really delivers."""

import copy
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import lru_cache
from typing import Any

from experiments.analysis.rows import BUILT_IN_LINK
from experiments.errors import ConfigError, as_config_error
from experiments.fingerprint import digest
from experiments.groups import GROUPS, POINT_GROUPS, POINT_SECTIONS, USER_ARRAY_KEYS, departures
from experiments.job import Job
from experiments.planning.components import Component, ComponentBuilder
from experiments.planning.configs import ActualSizes, Config, configure
from experiments.planning.grids import Combination
from experiments.planning.library import Library, Tree
from experiments.record import Record
from thp.channels import File, Movable
from thp.channels.base import Channel, Sizes, Survey, in_dbm
from thp.constraints.directions import Directions
from thp.core import validation
from thp.links.base import Link
from thp.links.estimates import Csi
from thp.links.general import LINKS
from thp.problems.power_min import PowerMin
from thp.rf import Digital
from thp.simulation import Timing
from thp.simulation.outcome import Outcome
from thp.system import System

SIZE_SECTIONS = {s.name: "system" for s in fields(Sizes)} | dict.fromkeys(("frames", "train"), "superframe")
TIMING_NEEDS = {"window": "refresh", "slots": "symbols"}
SIZE_IN_MESSAGE = re.compile(r"\b(streams|user_chains|user_antennas)(?= \(\w=)")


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
    link: Component
    channel: Component
    constraints: tuple[Component, ...]  # in the order of their names
    source: SurveyedChannel
    system: System
    timing: Timing
    simulator: str  # the version of the super-frame and the scorer

    @property
    def components(self) -> list[Component]:
        return [self.problem, self.rf, self.channel, self.link, *self.constraints]

    @property
    def identity(self) -> str:
        parts = (self.problem.identity, self.rf.identity, self.channel.identity)
        timing = {key: value for key, value in vars(self.timing).items() if value is not None}
        sizes = {"antennas": self.system.antennas, "users": self.system.users}
        newer = departures(self.system.config() | self.link.config)
        newer |= {"link": self.link.identity} if "link.name" in newer or self.link.recipe.arguments else {}
        newer |= {f"constraint.{limit.name}": limit.identity for limit in self.constraints}
        return digest(*parts, sizes | timing | newer, self.system.chains)

    @property
    def power_unit(self) -> str:
        """The unit of every `power_db`: dBm under a link budget, and otherwise dB over the noise."""
        return "dBm" if in_dbm(self.channel.instance) else "dB"

    @property
    def channel_name(self) -> str:
        return str(self.channel.config.get("channel.path") or f"channel={self.channel.name}")

    @property
    def config(self) -> dict[str, Any]:
        superframe = {f"superframe.{key}": value for key, value in vars(self.timing).items()}
        parts = self.problem.config | self.rf.config | self.system.config()
        parts |= {"system.chains": None} if isinstance(self.rf.instance, Digital) else {}
        limits = {"constraint.name": "+".join(limit.name for limit in self.constraints) or "none"}
        limits |= {key: value for limit in self.constraints for key, value in limit.config.items()}
        return parts | superframe | self.channel.config | self.link.config | limits

    @property
    def conditions(self) -> str:
        """What results must share to be paired: the channel and scorer, the problem, the structure.

        The link and the constraints follow. The code of the built-in links is part of the scorer's.
        """
        parts = [digest(self.channel.revision, self.simulator), self.problem.revision, self.rf.revision]
        usual = type(self.link.instance) is type(LINKS.get(self.link.name))
        if self.constraints or not usual:
            parts.append(BUILT_IN_LINK if usual else self.link.revision)
        if self.constraints:
            parts.append(digest(*(limit.revision for limit in self.constraints)))
        return "-".join(parts)

    def version(self, method: Component) -> str:
        """The hash of the code and data behind a method's results here."""
        return digest(self.conditions, method.revision)

    def blank(self, method: Component, sweep: str) -> Record:
        """A record of a method here, which has yet to get its seed and outcome."""
        label = str(self.problem.instance.label)
        return Record(
            key="",
            point=self.identity,
            setting=method.identity,
            version=self.version(method),
            method=method.name,
            seed=0,
            config=self.config | method.config,
            objective_label=label.replace("dB", self.power_unit) if label == PowerMin.label else label,
            maximise=bool(self.problem.instance.maximise),
            channel_note=self.source.survey.description,
            sweep=sweep,
            finished=0.0,
            outcome=Outcome("skipped"),
            conditions=self.conditions,
            power_unit=self.power_unit,
        )

    def job(self, seed: int, methods: Sequence[Component] = ()) -> Job:
        parts = {part.group: part.recipe for part in (self.problem, self.rf, self.link)}
        recipes = tuple(method.recipe for method in methods)
        link_name = self.link.recipe.target if self.link.name in LINKS else self.link.name
        job = Job(parts, self.source.channel, self.system, self.timing, seed, recipes)
        return replace(job, link_name=link_name, constraints=tuple(one.recipe for one in self.constraints))

    def obstacle(self) -> str | None:
        """Why this point is impossible, or None."""
        M, S, K, d = self.system.antennas, self.system.chains, self.system.users, self.system.streams
        B = self.system.stations
        if self.source.obstacle:
            return self.source.obstacle
        moved = isinstance(self.channel.instance, Movable) and self.channel.instance.positions != "fixed"
        if moved and any(isinstance(limit.instance, Directions) for limit in self.constraints):
            return "sensing and leakage need antennas that stand channel.spacing apart, but these move"
        if S > M:
            return f"system.chains (S={S}) must not exceed the antennas (M={M})"
        try:
            self.system.check()
        except ValueError as error:
            return SIZE_IN_MESSAGE.sub(r"system.\1", str(error))
        if reason := _reason_to_refuse(self.link, "check", K, d, S * B):
            if type(self.link.instance).check is not Link.check:
                return reason
            return (
                f"system.users (K={K}){f' times system.streams (d={d})' * (d > 1)} must not exceed "
                f"system.chains (S={S}){f' times system.stations (B={B})' * (B > 1)}, "
                "unless the link shares out the power itself, as link=wmmse does"
            )
        array = self.source.channel.rows, self.source.channel.by_columns
        reason = _reason_to_refuse(self.problem, "check", K)
        return reason or _reason_to_refuse(self.rf, "sized", M, S, *array)


class PointBuilder:
    """Makes points from configs, surveying each channel once for each size."""

    def __init__(self, library: Library) -> None:
        self.components = ComponentBuilder(library)
        self._library = library
        self._sources: dict[tuple[Component, Sizes, bool, bool], SurveyedChannel] = {}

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
        raise ConfigError(f"The channel decides {keys}, so they cannot depend on a ${{...}}. Write numbers.")

    def get(self, config: Config) -> Point:
        tree, components = config.tree, self.components
        channel, source = self._survey(config)
        idle = ("unit_w",) * in_dbm(channel.instance)  # dBm fixes the watts of a unit of power
        problem = components.get("problem", tree["problem"], idle=idle)
        rf, link = components.get("rf", tree["rf"]), components.get("link", tree["link"])
        limits = (
            components.get("constraint", keys, name, _unused_array_keys(keys, tree["channel"], channel))
            for name, keys in sorted(tree["constraint"].items())
        )
        parts = problem, rf, link, channel, tuple(limits)
        sizes = source.survey.sizes
        system = _system(tree, sizes, digital=isinstance(rf.instance, Digital))
        return Point(*parts, source, system, _timing(tree, sizes), components.simulator)

    def from_row(self, config: Mapping[str, Any]) -> Point:
        """The point of a stored row's dotted keys. A key that is newer than the row has its default.

        A group's class is the one that its option names today, unless `config` has a `group._target_`.
        """
        library = self._library
        plain = (name for name in POINT_SECTIONS if name not in GROUPS)
        tree: Tree = {name: library.base[name] | section_of(config, name) for name in plain}
        tree["constraint"] = {}
        for place, stored in classes_of(config).items():
            group, _, option = place.partition(".")
            section = stored if "_target_" in stored else library.option(group, stored["name"]) | stored
            (tree[group] if option else tree)[option or group] = section
        return self.get(Config(tree, {"system.users", "system.user_antennas"}))

    def _survey(self, config: Config) -> tuple[Component, SurveyedChannel]:
        asked, section = _asked(config.tree), config.tree["channel"]
        idle = ("gain_range_db",) * (section.get("path_loss") is not None)
        idle += USER_ARRAY_KEYS * (asked.user_antennas == 1)
        channel = self.components.get("channel", section, idle=idle)
        question = channel, asked, "system.users" in config.given, "system.user_antennas" in config.given
        if question not in self._sources:
            self._sources[question] = _survey_channel(*question)
            _check_limits(self._sources[question].survey)
        return channel, self._sources[question]


def section_of(config: Mapping[str, Any], section: str) -> Tree:
    """The dotted keys that start with a section's name, without it."""
    prefix = f"{section}."
    return {key.removeprefix(prefix): value for key, value in config.items() if key.startswith(prefix)}


def _unused_array_keys(keys: Tree, section: Tree, channel: Component) -> list[str]:
    """The keys that a constraint has from the channel, but that do not shape this channel's array.

    A file's `conjugate` is one of them, since it brings the samples to the usual convention.
    """
    taken = channel.config | ({"channel.conjugate": None} if isinstance(channel.instance, File) else {})
    shared = (key for key in ("order", "conjugate") if keys.get(key) == section.get(key))
    return [key for key in shared if taken.get(f"channel.{key}") is None]


def classes_of(config: Mapping[str, Any]) -> dict[str, Tree]:
    """The name and keys of each class of a stored point, by section, such as `constraint.sensing`."""
    sections = {group: section_of(config, group) for group in POINT_GROUPS}
    names = sections.pop("constraint")["name"].split("+")
    limits = {f"constraint.{name}": name for name in names if name != "none"}
    return sections | {place: section_of(config, place) | {"name": name} for place, name in limits.items()}


def _count(tree: Tree, key: str, most: int = validation.MAX_ANTENNAS, least: int = 1) -> int:
    """The checked value of a size, in `system` or in `superframe`."""
    section = SIZE_SECTIONS.get(key, "system")
    with as_config_error():
        return validation.whole(f"{section}.{key}", tree[section][key], least, most)


def _system(tree: Tree, sizes: Sizes, digital: bool) -> System:
    """The system of a config. A key that has no effect gets its default, so that equal points run once."""
    with as_config_error("csi.{}"):
        system, csi = tree["system"], Csi(**tree["csi"])
    counts: Tree = {"chains": sizes.antennas if digital else _count(tree, "chains")}
    counts |= {"streams": _count(tree, "streams"), "stations": sizes.stations}
    with as_config_error():
        cooperation = validation.one_of("system.cooperation", system["cooperation"], ("joint", "none"))
    counts["cooperation"] = cooperation if sizes.stations > 1 else "joint"
    if system["user_chains"] is not None and (R := _count(tree, "user_chains")):
        counts["user_chains"] = None if R == sizes.user_antennas == 1 else R  # one shifter changes no rate
    csi = replace(csi, correlation=None) if csi.c == 1 else csi
    return System(sizes.antennas, users=sizes.users, user_antennas=sizes.user_antennas, **counts, csi=csi)


def _asked(tree: Tree) -> Sizes:
    M, N = _count(tree, "antennas"), _count(tree, "user_antennas")
    B, K = _count(tree, "stations", validation.MAX_USERS), _count(tree, "users", validation.MAX_USERS)
    frames = _count(tree, "frames", validation.MAX_FRAMES, least=2)
    return Sizes(M, K, frames, _count(tree, "train", validation.MAX_FRAMES), N, B)


def _timing(tree: Tree, sizes: Sizes) -> Timing:
    """The timing of a config. A key that has no effect is set to null, so that equal points run once."""
    with as_config_error("superframe.{}"):
        timing = Timing(**tree["superframe"] | {"frames": sizes.frames, "train": sizes.train})

    idle: Tree = {key: None for key, needed in TIMING_NEEDS.items() if getattr(timing, needed) is None}
    return replace(timing, **idle)


def _survey_channel(
    component: Component, asked: Sizes, users_given: bool, antennas_given: bool
) -> SurveyedChannel:
    """Survey a channel. An error that a smaller size avoids makes the point impossible. Others are raised.

    `antennas_given` says whether the user set system.user_antennas, which a file must then agree with.
    """
    obstacle, N = None, asked.user_antennas
    if asked.train >= asked.frames:
        obstacle = f"superframe.train ({asked.train}) must be less than superframe.frames ({asked.frames})"
    easier = [{"train": 1}] if obstacle else [{}, {"users": 1}, {"antennas": component.instance.rows}]
    easier += [change | {"stations": 1} for change in easier] * (asked.stations > 1)
    single = [change | {"user_antennas": 1} for change in easier] if N > 1 else []
    if single and not component.instance.multi_antenna:
        easier = []
        obstacle = obstacle or (
            f"channel={component.name} draws only users with one antenna, not system.user_antennas={N}: "
            "its class does not set multi_antenna = True"
        )
    for change in easier + single:
        try:
            with component.watcher.watching():
                # A built-in channel keeps what it has read of its files, and changes nothing else.
                channel = copy.deepcopy(component.instance) if component.modules else component.instance
                survey = channel.survey(replace(asked, **change), users_given)
        except Exception as error:
            obstacle = obstacle or str(component.explain(error))
        else:
            sizes = replace(survey.sizes, **{name: getattr(asked, name) for name in change})
            if sizes.user_antennas != N and (antennas_given or N > 1):
                obstacle = obstacle or (
                    f"channel={component.name} has users with {sizes.user_antennas} antenna(s), which "
                    f"disagrees with system.user_antennas={N}. Leave that key out"
                )
                sizes = replace(sizes, user_antennas=N)
            if asked.stations not in (1, sizes.stations):
                obstacle = obstacle or (
                    f"channel={component.name} draws {sizes.stations} base station(s), not system.stations="
                    f"{asked.stations}. A channel of your own needs a `survey` that keeps `asked.stations`"
                )
                sizes = replace(sizes, stations=asked.stations)
            return SurveyedChannel(copy.copy(channel), replace(survey, sizes=sizes), obstacle)
    raise ConfigError(obstacle)


def _check_limits(survey: Survey) -> None:
    sizes = survey.sizes
    name = "A super-frame (superframe.frames x channel.subcarriers x system.users x system.antennas)"
    if sizes.user_antennas > 1:
        name = name.replace("system.users", "system.users x system.user_antennas")
    if sizes.stations > 1:
        name = name.replace("system.antennas", "system.stations x system.antennas")
    rows, columns = survey.subcarriers * sizes.user_antennas, sizes.stations * sizes.antennas
    with as_config_error():
        validation.sizes(name, sizes.frames, rows, sizes.users, columns)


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
