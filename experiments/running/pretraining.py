"""Training across drops, before a method's simulations: once a point, and kept in the results folder."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from experiments.job import Answer, Job, Recipe
from experiments.planning.components import Component
from experiments.planning.plan import Plan, PlannedPoint, Work
from experiments.store.attachments import learned_path, pack_learned
from experiments.store.catalogue import Series
from experiments.store.writer import Writer
from thp.simulation import pretrains
from thp.simulation.outcome import Outcome


def with_pretraining(plan: Plan) -> Plan:
    """The plan with only the points at which some method is pretrained."""
    points = [at for at in plan.points if any(pretrains(demand.method.instance) for demand in at.demands)]
    return replace(plan, points=points)


class Pretraining:
    def __init__(self, folder: Path, writer: Writer) -> None:
        self._folder = folder
        self._writer = writer
        self._files: dict[Series, Path] = {}
        self.failures: dict[Series, Outcome] = {}

    def jobs(self, works: Iterable[Work]) -> list[tuple[Job, int]]:
        """The pretraining that must run before these simulations. Each job's tag is its series."""
        jobs = []
        for planned, seed, methods in works:
            for method in methods:
                if pretrains(method.instance) and (series := planned.series(method)) not in self._files:
                    self._files[series] = learned_path(self._folder, series, planned.point.version(method))
                    if not self._writer.has_learned(self._files[series]):
                        job = planned.point.job(seed)
                        recipe = replace(method.recipe, tag=series)
                        jobs.append((replace(job, methods=(recipe,), pretraining=True), seed))
        return jobs

    def keep(self, series: Series, answer: Answer) -> None:
        if isinstance(answer, Outcome):
            first, _, rest = (answer.reason or "").partition("\n")
            self.failures[series] = replace(answer, reason=f"{first} (in pretrain)\n{rest}".strip())
        else:
            self._writer.keep(self._files[series], pack_learned(answer))

    def usable(self, works: Iterable[Work]) -> Iterator[Work]:
        """The simulations without the methods whose pretraining failed."""
        for work in works:
            if methods := tuple(m for m in work.methods if work.planned.series(m) not in self.failures):
                yield work._replace(methods=methods)

    def recipe(self, planned: PlannedPoint, method: Component, tag: Any) -> Recipe:
        """The method's recipe, with what it learned at this point."""
        return replace(method.recipe, learned=self._files.get(planned.series(method)), tag=tag)
