"""The unit of work that the planner makes and an actor runs."""

from copy import deepcopy
from dataclasses import dataclass, field
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from thp.channels.base import Channel
from thp.design import Design
from thp.simulation import Learned, Scenario, Timing
from thp.simulation.outcome import Outcome
from thp.system import System

Answer = Outcome | Learned  # what a job returns for each of its methods


@dataclass(frozen=True)
class Recipe:
    """How to build a problem, structure, link, constraint, method or metric."""

    target: str  # dotted path of the class
    arguments: dict[str, Any]  # plain values, only those that apply
    inputs: tuple[Path, ...] = ()  # the files that a method names
    learned: Path | None = None  # the file of a method's pretraining
    built: Any = None  # an instance to copy, on a node where the constructor could not find `inputs`
    design: Design | None = None  # of a method: its stored design, to be measured in place of running it
    tag: Any = None  # of a method: plain values that travel with its answer, and say what that belongs to

    def build(self) -> Any:
        """A new instance, with its own copy of the arguments."""
        if self.built is not None:
            return deepcopy(self.built)
        return resolve_name(self.target)(**deepcopy(self.arguments))


@dataclass(frozen=True)
class Job:
    """One simulation: a point and a seed, with the methods that it still lacks."""

    parts: dict[str, Recipe]  # the point's problem, rf and link
    channel: Channel  # its `survey` has already been called
    system: System
    timing: Timing
    seed: int
    methods: tuple[Recipe, ...]
    pretraining: bool = False  # run the methods' `pretrain` in place of the seed
    link_name: str = "rzf"  # stored in a design in place of a user's link object
    metrics: dict[str, Recipe] = field(default_factory=dict)  # by name
    constraints: tuple[Recipe, ...] = ()

    def scenario(self) -> Scenario:
        parts = {group: recipe.build() for group, recipe in self.parts.items()}
        parts["constraints"] = tuple(recipe.build() for recipe in self.constraints)
        return Scenario(**parts, channel=self.channel, system=self.system, timing=self.timing)
