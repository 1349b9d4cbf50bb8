"""Running one job, on an actor or in the driver's own process."""

import copy
import sys
import traceback
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from experiments.fingerprint import source_hash
from experiments.job import Answer, Job, Recipe
from experiments.pool.backlog import Tagged
from experiments.store.attachments import read_learned
from experiments.user_code import FileWatcher, contained
from thp.rf import DelayLines
from thp.simulation import pretrain
from thp.simulation.outcome import Outcome
from thp.simulation.scenario import Scenario, SuperFrame
from thp.simulation.simulation import run_method
from thp.simulation.two_timescale import measure_design


def run(job: Job) -> list[Answer]:
    """One answer a method. An exception fails only the methods that it concerns.

    Every object is the job's own, so that what a plug-in changes in one reaches no other job.
    """
    try:
        with contained():
            scenario = replace(job, channel=copy.deepcopy(job.channel)).scenario()
        with contained():
            frames = None if job.pretraining else SuperFrame(scenario, job.seed)
    except Exception as error:
        return [_failure(error)] * len(job.methods)
    answers: list[Answer] = []
    for recipe in job.methods:
        try:
            answers.append(_answer(job, recipe, scenario, frames))
        except Exception as error:
            answers.append(_failure(error))
    return answers


def run_tagged(job: Job, seed: int) -> list[Tagged]:
    """Run a job for this seed, and give each answer the tag of its method."""
    answers = run(replace(job, seed=seed))
    return [(recipe.tag, seed, answer) for recipe, answer in zip(job.methods, answers, strict=True)]


def _answer(job: Job, recipe: Recipe, scenario: Scenario, frames: SuperFrame | None) -> Answer:
    """For one method. Without frames, it is pretrained."""
    with contained():
        metrics = {name: metric.build() for name, metric in job.metrics.items()}
        if frames and recipe.design:
            return Outcome("ok", metrics=measure_design(frames, recipe.design, metrics))
    learned = read_learned(recipe.learned) if recipe.learned else None
    with contained():
        method = recipe.build()
    with contained():
        if not frames:
            return pretrain(scenario, method)
        return _without_code(run_method(frames, method, learned, metrics), job)


def _without_code(outcome: Outcome, job: Job) -> Outcome:
    """A user's link or structure is code, which is not stored. A design with its name gives no rates."""
    if (design := outcome.design) is None:
        return outcome
    link = design.link if isinstance(design.link, str) else job.link_name
    rf = design.rf and (job.parts["rf"].build() if type(design.rf) is DelayLines else job.parts["rf"].target)
    return replace(outcome, design=replace(design, link=link, rf=rf))


def _failure(error: Exception) -> Outcome:
    return Outcome("failed", f"{type(error).__name__}: {error}\n{traceback.format_exc()}")


class PluginMonitor:
    """What plug-ins open, and whether they were edited between being hashed and being imported."""

    def __init__(self, code: Iterable[Path]) -> None:
        self.hashes = {source: source_hash(source) for source in code}
        self.watcher = FileWatcher(source.name.partition(".")[0] for source in self.hashes)
        self._imported = len(sys.modules)

    def edited(self) -> Path | None:
        """A plug-in that has changed, if anything was imported since the last call."""
        if len(sys.modules) == self._imported:
            return None
        self._imported = len(sys.modules)
        return next((source for source, old in self.hashes.items() if source_hash(source) != old), None)
