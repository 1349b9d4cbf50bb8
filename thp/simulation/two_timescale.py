"""Training and scoring a method whose designs serve frames that it has not seen."""

import math
from collections.abc import Mapping

import numpy as np

from thp.core.arrays import Complex
from thp.core.streams import stream
from thp.design import Design
from thp.kernels.compile import Stopwatch
from thp.links import combiners
from thp.method import Method, Online, OnlineMethod, updater
from thp.metrics.base import Metric, measure_all
from thp.optim.scale import Scale
from thp.simulation import scorer
from thp.simulation.in_use import DesignsInUse
from thp.simulation.outcome import Checkpoint, Outcome
from thp.simulation.scenario import SuperFrame, private, samples
from thp.task import Task

CHECKPOINTS = (0.01, 0.025, 0.05, 0.1, 0.15, 0.25, 0.375, 0.5, 0.625, 0.75, 1.0)  # shares of the training


def train_and_score(method: Method, frames: SuperFrame, task: Task, metrics: Mapping[str, Metric]) -> Outcome:
    """The method's outcome. Its stored design and status are those at the end of training."""
    return _MethodRun(method, frames, method._posed(task), metrics).outcome()


def measure_design(
    frames: SuperFrame, design: Design, metrics: Mapping[str, Metric]
) -> dict[str, float | str]:
    """The metrics of a stored design that served all the scoring frames."""
    in_use = DesignsInUse(frames, frames.task.copied(), keep=True)
    in_use.next_frame = len(frames.train)
    in_use.serve(in_use.task.completed(design), len(frames.score))
    return measure_all(metrics, in_use.served())


class _MethodRun:
    def __init__(self, method: Method, frames: SuperFrame, task: Task, metrics: Mapping[str, Metric]) -> None:
        self.method, self.frames, self.task, self.watch = method, frames, task, Stopwatch()
        self.metrics, self.in_use = metrics, DesignsInUse(frames, task, keep=bool(metrics))
        self.refresh = frames.timing.refresh if method.refits else None
        self.window = (self.refresh and frames.timing.window) or len(frames.train)
        self.fits: list[Design] = []  # the first, and those after it that miss a target or earn a warning
        self.marked: dict[int, Design] = {}  # by the number of frames seen
        self.violation: str | None = None

    def _blind(self) -> Design:
        """What serves the users until a method has a design: random RF settings and equal powers."""
        task, rng = self.task, stream(self.task.seed, "blind")
        F, shape = task.rf.build(task.rf.random(rng)), (task.users, task.user_antennas, task.outputs)
        W = combiners.build(rng.uniform(0, math.tau, shape), task.bits) if task.user_chains else None
        return task.completed(
            Design(F, *Scale.of(self.frames.observed[0], task.problem).first(task.users), W=W)
        )

    def _observed(self, frames: Complex, first: int) -> tuple[Complex, Complex | None]:
        """The samples of the observed frames that start at frame `first`, and their estimate."""
        estimate = self.frames.estimate(frames, first)
        return samples(frames), None if estimate is None else samples(estimate)

    def _private(self, H: Complex, estimate: Complex | None) -> tuple[Complex, Complex | None]:
        return private(H, self.task), None if estimate is None else private(estimate, self.task)

    def _accept(self, design: Design, H: Complex, estimate: Complex | None) -> Design:
        """The design with the status that it earns on the samples that it was made from."""
        design = scorer.with_status(design, H, estimate, self.task, self.method.hardware)
        self.violation = self.violation or scorer.violation(design, H, self.task, self.method.hardware)
        if not self.fits or design.status != "ok" or design.warning:
            self.fits.append(design)
        return design

    def _fit(self, observed: Complex) -> Design:
        seen = self._observed(observed[-self.window :], max(len(observed) - self.window, 0))
        H, estimate = self._private(*seen)
        task = self.task.copied().for_samples(H, estimate)
        with self.watch:
            design = self.method.fit(H, task)
        return self._accept(design, *seen)

    def _offline(self) -> None:
        train, count = len(self.frames.train), len(self.frames.score)
        if self.method.hardware != "digital":
            self.in_use.serve(self._blind(), train)
        self.in_use.next_frame = train
        for start in range(0, count, self.refresh or count):
            observed = self.frames.all_observed[: train + start] if start else self.frames.observed
            design = self._fit(observed)
            self.in_use.serve(design, min(self.refresh or count, count - start))

    def _step(self, online: Online, frame: Complex, seen: int) -> Design:
        """The design after the method has learned from one more frame, its `seen`-th."""
        arguments = self._private(*self._observed(frame[None], seen - 1))
        with self.watch:
            self._update(*arguments)
            return online.current()

    def _inspect(self, design: Design, seen: int) -> Design:
        """A copy of a design made while learning. A limit that it breaks is noted, if the limit is fixed."""
        design, problem = scorer.validate_design(design, self.task, self.method.hardware), self.task.problem
        if self.violation is None:
            fixed = problem.power_limit(1.0) == problem.power_limit(2.0)
            fault = fixed and scorer.power_fault(float(design.p.sum()), self.frames.observed[0], problem)
            if fault := fault or scorer.hardware_fault(design, self.task, self.method.hardware):
                self.violation = f"after frame {seen}, {fault}"
        return design

    def _online(self, method: OnlineMethod) -> None:
        frames, train = self.frames, len(self.frames.train)
        task = self.task.copied()
        with self.watch:
            online = method.begin(task)
        self._update = updater(online)
        marks = {max(1, round(share * train)) for share in CHECKPOINTS}
        self.in_use.serve(self._blind(), 1)
        for seen, frame in enumerate(frames.observed, 1):
            design = self._step(online, frame, seen)
            if seen < train:
                self.in_use.serve(scorer.validate_design(design, self.task, method.hardware))
            if seen in marks:
                self.marked[seen] = self._inspect(design, seen)
        with self.watch:
            design = online.close()
        if not self.refresh:
            del online, self._update  # and its samples, before the scoring needs the room
        self.in_use.serve(
            self._accept(design, *self._observed(frames.observed, 0)),
            1 if self.refresh else len(frames.score),
        )
        for seen, frame in enumerate(frames.all_observed[train:-1] if self.refresh else (), train + 1):
            self.in_use.serve(self._inspect(self._step(online, frame, seen), seen))

    def _checkpoints(self) -> list[Checkpoint]:
        """With `refresh`, the closed design's figures are not the outcome's, so it is rated here too."""
        places = [(seen, False, design) for seen, design in self.marked.items()]
        places += [(len(self.frames.train), True, self.fits[0])] * bool(self.refresh)
        scored = len(self.frames.train), len(self.frames.score)
        rates = [self.in_use.gains(design, *scored).rates(design.p).mean(0) for *_, design in places]
        return [
            Checkpoint(seen, closed, scorer.performance(self.task.problem, mean, design.p))
            for (seen, closed, design), mean in zip(places, rates, strict=True)
        ]

    def _net(self, sum_rate: float) -> float | None:
        """It costs S pilots in each slot, and those of a whole sample in each frame that it learns from."""
        rf, sizes = self.task.rf, self.frames.sizes
        if self.method.hardware == "digital":  # its chains already show it the whole channel
            return self.frames.timing.net(sum_rate, rf.antennas)
        learning = 1.0 if self.refresh else sizes.train / sizes.frames
        return self.frames.timing.net(sum_rate, rf.chains, self.frames.full_pilots * learning)

    def outcome(self) -> Outcome:
        hardware, digital = self.method.hardware, self.method.hardware == "digital"
        if isinstance(self.method, OnlineMethod):
            self._online(self.method)
        else:
            self._offline()
        design, train = self.fits[0], len(self.frames.train)
        rates, p = self.in_use.rates[train:].mean((0, 1)), self.in_use.powers[train:]
        mean_powers = p[0] + (p - p[0]).mean(0)  # exact where one design serves every frame
        figures = scorer.performance(self.task.problem, rates, mean_powers)
        marked = self._checkpoints() if self.marked else []
        if marked and not self.refresh:
            marked.append(Checkpoint(marked[-1].frame, True, figures))
        timeline = self.in_use.rates.sum(2).mean(1)
        if digital:  # the blind design is no stand-in for it
            timeline[:train] = np.nan
        worst = next((fit for fit in self.fits if fit.status != "ok"), design)
        waste = next((fit.warning for fit in self.fits if fit.warning), None)
        built = hardware == "structure" and not self.violation
        return Outcome(
            worst.status,
            worst.reason if worst is design else f"in a later fit, {worst.reason}",
            figures,
            self.watch.seconds,
            scored_frames=len(self.frames.score),
            overall_sum_rate=None if digital else float(timeline.mean()),
            hardware=hardware,
            violation=self.violation,
            user_rates=rates,
            design=None if digital else design,
            indices=self.task.rf.indices(design.F.copy()) if built else {},
            checkpoints=tuple(marked),
            warning="; ".join(filter(None, [waste, None if digital else self.frames.warning])) or None,
            iterations=design.iterations,
            stop_reason=design.stop_reason,
            net_sum_rate=self._net(figures.sum_rate),
            timeline=timeline,
            **scorer.sample_figures(self.in_use.served(), self.metrics),
        )
