"""Training across drops, before a method's simulations: once a point, and kept in the results folder."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from experiments.job import Answer, Job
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
        self._known: dict[Series, Path | Outcome] = {}  # the file, or the failure

    def jobs(self, works: Iterable[Work]) -> list[Job]:
        """The pretraining jobs that must run before these simulations."""
        jobs = []
        for work in works:
            for method in work.methods:
                if pretrains(method.instance) and work.planned.series(method) not in self._known:
                    path = self._known[work.planned.series(method)] = self._path(work.planned, method)
                    if not self._writer.has_learned(path):
                        jobs.append(replace(work._replace(methods=(method,)).job(), pretraining=True))
        return jobs

    def keep(self, work: Work, answer: Answer) -> None:
        (method,) = work.methods
        if isinstance(answer, Outcome):
            first, _, rest = (answer.reason or "").partition("\n")
            self._known[work.planned.series(method)] = replace(
                answer, reason=f"{first} (in pretrain)\n{rest}".strip()
            )
        else:
            self._writer.keep(self._path(work.planned, method), pack_learned(answer))

    def failures(self, work: Work) -> dict[Component, Outcome]:
        """The methods of this simulation whose pretraining failed, each with its failure."""
        known = {method: self._known.get(work.planned.series(method)) for method in work.methods}
        return {method: outcome for method, outcome in known.items() if isinstance(outcome, Outcome)}

    def job(self, work: Work) -> Job | None:
        """The job without the methods whose pretraining failed. The others get what they learned."""
        failed = self.failures(work)
        methods = tuple(method for method in work.methods if method not in failed)
        if not methods:
            return None
        job = work._replace(methods=methods).job()
        files = (self._known.get(work.planned.series(method)) for method in methods)
        recipes = (
            replace(recipe, learned=file) if isinstance(file, Path) else recipe
            for recipe, file in zip(job.methods, files, strict=True)
        )
        return replace(job, methods=tuple(recipes))

    def _path(self, planned: PlannedPoint, method: Component) -> Path:
        return learned_path(self._folder, planned.series(method), planned.point.version(method))
