"""Running one job, on an actor or in the driver's own process."""

import sys
import traceback
from collections.abc import Iterable
from pathlib import Path

from experiments.fingerprint import source_hash
from experiments.job import Answer, Job
from experiments.store.attachments import (
    read_learned,
)
from thp.simulation import pretrain, simulate
from thp.simulation.outcome import Outcome


def run(job: Job) -> list[Answer]:
    """One answer a method. An exception fails only the methods that it concerns."""
    methods, known = {}, []
    answers: dict[int, Answer] = {}
    for position, recipe in enumerate(job.methods):
        try:
            stored = read_learned(recipe.learned) if recipe.learned else None
            methods[position] = recipe.build()
            known.append(stored)
        except Exception as error:
            answers[position] = _failure(error)
    try:
        scenario = job.scenario()
        if job.pretraining:
            answers |= {position: pretrain(scenario, method) for position, method in methods.items()}
        else:
            answers |= zip(methods, simulate(scenario, job.seed, list(methods.values()), known), strict=True)
    except Exception as error:
        answers |= dict.fromkeys(methods, _failure(error))
    return [answers[position] for position in range(len(job.methods))]


def _failure(error: Exception) -> Outcome:
    return Outcome("failed", f"{type(error).__name__}: {error}\n{traceback.format_exc()}")


class PluginHashes:
    """Plug-ins are imported when first needed, and may have been edited since they were hashed."""

    def __init__(self, code: Iterable[Path]) -> None:
        self.hashes = {source: source_hash(source) for source in code}
        self._imported = len(sys.modules)

    def edited(self) -> Path | None:
        """A plug-in that has changed, if anything was imported since the last call."""
        if len(sys.modules) == self._imported:
            return None
        self._imported = len(sys.modules)
        return next((source for source, old in self.hashes.items() if source_hash(source) != old), None)
