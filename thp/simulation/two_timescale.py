"""Training and scoring a method whose designs serve frames that it has not seen."""

from functools import cached_property

import numpy as np

from thp.core.arrays import Complex
from thp.core.streams import stream
from thp.design import Design
from thp.kernels.compile import Stopwatch
from thp.method import Method, Online, OnlineMethod, Task
from thp.optim.scale import Scale
from thp.simulation import checkpoints, scorer
from thp.simulation.outcome import Checkpoint, Outcome
from thp.simulation.scenario import SuperFrame, private, samples
from thp.simulation.service import Service, finite


def train_and_score(method: Method, frames: SuperFrame, task: Task) -> Outcome:
    """The method's outcome. Its stored design and status are those at the end of training."""
    return _Run(method, frames, task.digital() if method.hardware == "digital" else task).outcome()


class _Run:
    def __init__(self, method: Method, frames: SuperFrame, task: Task) -> None:
        self.method, self.frames, self.task, self.watch = method, frames, task, Stopwatch()
        self.training = Service(frames.train, samples(frames.train), task, method.hardware)
        self.refresh = frames.timing.refresh if method.refits else None
        self.window = (self.refresh and frames.timing.window) or len(frames.train)
        self.fits: list[Design] = []  # the first, and those after it that miss a target or earn a warning
        self.marked: dict[int, Design] = {}  # by the number of frames seen
        self.violation: str | None = None

    @cached_property
    def scoring(self) -> Service:
        """Made late, so that a method has the room while it trains."""
        return Service(self.frames.score, self.frames.score_samples, self.task, self.method.hardware)

    def _blind(self) -> Design:
        """What serves the users until a method has a design: random RF settings and equal powers."""
        rf, scale = self.task.rf, Scale.of(self.frames.observed[0], self.task.problem)
        return Design(rf.build(rf.random(stream(self.task.seed, "blind"))), *scale.first(self.task.users))

    def _accept(self, design: Design, seen: Complex) -> Design:
        """The design as judged on the frames that it was made from."""
        design = scorer.judged(design, samples(seen), self.task, self.method.hardware)
        self.violation = self.violation or scorer.violation(
            design, samples(seen), self.task, self.method.hardware
        )
        if not self.fits or design.status != "ok" or design.warning:
            self.fits.append(design)
        return design

    def _fit(self, observed: Complex) -> Design:
        seen = observed[-self.window :]
        H = private(samples(seen))
        with self.watch.running():
            design = self.method.fit(H, self.task)
        return self._accept(design, seen)

    def _offline(self) -> None:
        train, count = len(self.frames.train), len(self.frames.score)
        self.training.serve_now(self._blind(), train)
        for start in range(0, count, self.refresh or count):
            observed = self.frames.all_observed[: train + start] if start else self.frames.observed
            design = self._fit(observed)
            self.scoring.serve(design, min(self.refresh or count, count - start))

    def _step(self, online: Online, frame: Complex) -> Design:
        H = private(frame)
        with self.watch.running():
            online.update(H)
            return online.current()

    def _inspect(self, design: Design, seen: int) -> Design:
        """A copy of a design made while learning. A limit that it breaks is noted, if the limit is fixed."""
        design, problem = scorer.plain(design, self.task, self.method.hardware), self.task.problem
        if self.violation is None:
            fixed = problem.power_limit(1.0) == problem.power_limit(2.0)
            fault = fixed and scorer.power_fault(float(design.p.sum()), self.frames.observed[0], problem)
            if fault := fault or (self.method.hardware == "structure" and self.task.rf.fault(design.F)):
                self.violation = f"after frame {seen}, {fault}"
        return design

    def _online(self, method: OnlineMethod) -> None:
        frames, train = self.frames, len(self.frames.train)
        with self.watch.running():
            online = method.begin(self.task)
        marks = checkpoints.marks(train)
        self.training.serve_now(self._blind(), 1)
        for seen, frame in enumerate(frames.observed, 1):
            design = self._step(online, frame)
            if seen < train:
                self.training.serve(design)
            if seen in marks:
                self.marked[seen] = self._inspect(design, seen)
        with self.watch.running():
            design = online.close()
        if not self.refresh:
            del online  # and its samples, before the scoring needs the room
        self.scoring.serve(self._accept(design, frames.observed), 1 if self.refresh else len(frames.score))
        for seen, frame in enumerate(frames.all_observed[train:-1] if self.refresh else (), train + 1):
            self.scoring.serve(self._inspect(self._step(online, frame), seen))

    def _checkpoints(self) -> list[Checkpoint]:
        """With `refresh`, the closed design's figures are not the outcome's, so it is rated here too."""
        places = [(seen, False, design) for seen, design in self.marked.items()]
        places += [(len(self.frames.train), True, self.fits[0])] * bool(self.refresh)
        rates = checkpoints.mean_rates_of([design for *_, design in places], self.frames.score_samples)
        return [
            Checkpoint(seen, closed, scorer.figures(self.task.problem, finite(mean), design.p))
            for (seen, closed, design), mean in zip(places, rates, strict=True)
        ]

    def _net(self, sum_rate: float) -> float | None:
        """A pilot for each chain in each slot, and for each antenna in each frame that it learns from."""
        rf, sizes = self.task.rf, self.frames.sizes
        if self.method.hardware == "digital":  # its chains already show it the whole channel
            return self.frames.timing.net(sum_rate, rf.antennas)
        learning = 1.0 if self.refresh else sizes.train / sizes.frames
        return self.frames.timing.net(sum_rate, rf.chains, rf.antennas * learning)

    def outcome(self) -> Outcome:
        hardware, digital = self.method.hardware, self.method.hardware == "digital"
        if isinstance(self.method, OnlineMethod):
            self._online(self.method)
        else:
            self._offline()
        design, rates = self.fits[0], finite(self.scoring.rates().mean((0, 1)))
        figures = scorer.figures(self.task.problem, rates, self.scoring.mean_powers())
        marked = self._checkpoints() if self.marked else []
        if marked and not self.refresh:
            marked.append(Checkpoint(marked[-1].frame, True, figures))
        timeline = np.concatenate([self.training.rates(), self.scoring.rates()]).sum(2).mean(1)
        if digital:  # the blind design is no stand-in for it
            timeline[: len(self.frames.train)] = np.nan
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
            indices=self.task.rf.indices(design.F) if built else {},
            checkpoints=tuple(marked),
            warning="; ".join(filter(None, [waste, None if digital else self.frames.warning])) or None,
            iterations=design.iterations,
            stop_reason=design.stop_reason,
            net_sum_rate=self._net(figures.sum_rate),
            timeline=timeline,
        )
