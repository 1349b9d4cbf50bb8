"""Training and scoring a method whose designs serve frames that it has not seen."""

from collections.abc import Mapping

import numpy as np

from thp.core import doubts
from thp.core.streams import stream
from thp.design import Design
from thp.kernels.compile import Stopwatch
from thp.method import Method, Online, OnlineMethod, Run, posed, tunes, updater
from thp.metrics.base import Metric, measure_all
from thp.optim.scale import Scale
from thp.samples import Samples
from thp.simulation import scorer
from thp.simulation.fitting import fitted
from thp.simulation.in_use import DesignsInUse
from thp.simulation.outcome import Checkpoint, Outcome
from thp.simulation.scenario import SuperFrame
from thp.task import Task

CHECKPOINTS = (0.01, 0.025, 0.05, 0.1, 0.15, 0.25, 0.375, 0.5, 0.625, 0.75, 1.0)  # shares of the training


def train_and_score(method: Method, frames: SuperFrame, task: Task, metrics: Mapping[str, Metric]) -> Outcome:
    """The method's outcome. Its stored design and status are those at the end of training."""
    return _MethodRun(method, frames, posed(method, task), metrics).outcome()


def measure_design(
    frames: SuperFrame, design: Design, metrics: Mapping[str, Metric]
) -> dict[str, float | str]:
    """The metrics of a stored design that served all the scoring frames."""
    in_use = DesignsInUse(frames, frames.task.copied(), keep=True)
    in_use.next_frame = frames.timing.train
    in_use.serve(in_use.task.completed(design), frames.score.frame_count)
    return measure_all(metrics, in_use.served())


class _MethodRun:
    def __init__(self, method: Method, frames: SuperFrame, task: Task, metrics: Mapping[str, Metric]) -> None:
        self.method, self.frames, self.task, self.watch = method, frames, task, Stopwatch()
        self.metrics, self.in_use = metrics, DesignsInUse(frames, task, keep=bool(metrics))
        self.refresh = frames.timing.refresh if method.refits else None
        self.train, self.scored = frames.timing.train, frames.score.frame_count
        self.window = (self.refresh and frames.timing.window) or self.train
        self.fits: list[Design] = []  # the first, and those after it that miss a target or earn a warning
        self.marked: dict[int, Design] = {}  # by the number of frames seen
        self.violation: str | None = None

    def _blind(self) -> Design:
        """What serves the users until a method has a design: random settings and equal powers."""
        task, rng = self.task, stream(self.task.seed, "blind")
        blocks = task.blocks(self.frames.observed)
        values = {name: block.build(block.random(rng)) for name, block in blocks.items()}
        scale = Scale.at(self.frames.observed.frames(0, 1).gain(), task.problem)
        return task.completed(task.design(values, *scale.first(task.users)))

    def _accept(self, design: Design, samples: Samples) -> Design:
        """The design with the status that it earns on the samples that it was made from."""
        design = scorer.with_status(design, samples, self.task, self.method.hardware)
        self.violation = self.violation or scorer.violation(design, samples, self.task, self.method.hardware)
        if not self.fits or design.status != "ok" or design.warning:
            self.fits.append(design)
        return design

    def _fit(self, samples: Samples) -> Design:
        return self._accept(fitted(self.method, samples, self.task, self.watch), samples)

    def _offline(self) -> None:
        train, count = self.train, self.scored
        if self.method.hardware != "digital":
            self.in_use.serve(self._blind(), train)
        self.in_use.next_frame = train
        for start in range(0, count, self.refresh or count):
            observed = self.frames.all_observed if start else self.frames.observed
            design = self._fit(observed.frames(max(train + start - self.window, 0), train + start))
            self.in_use.serve(design, min(self.refresh or count, count - start))

    def _step(self, online: Online, observed: Samples, seen: int) -> Design:
        """A sound design, after the method has learned from one more frame, its `seen`-th."""
        frame = observed.frames(seen - 1, seen)
        if isinstance(online, Run) and online.task is self._given:
            with self.watch:
                online.learn(frame)
                return online.in_use()
        arguments = self.task.shown(frame)
        with self.watch:
            self._update(*arguments)
            design = online.current()
        return scorer.validate_design(design, observed, self.task, self.method.hardware)

    def _inspect(self, design: Design, seen: int) -> Design:
        """A copy of a design made while learning. A limit that it breaks is noted, if the limit is fixed."""
        design = scorer.validate_design(design, self.frames.observed, self.task, self.method.hardware)
        problem = self.task.problem
        if self.violation is None:
            fixed = problem.power_limit(1.0) == problem.power_limit(2.0)
            first = self.frames.observed.frames(0, 1)
            fault = fixed and scorer.power_fault(float(design.p.sum()), first, problem)
            if fault := fault or scorer.hardware_fault(
                design, self.frames.observed, self.task, self.method.hardware
            ):
                self.violation = f"after frame {seen}, {fault}"
        return design

    def _online(self, method: OnlineMethod) -> None:
        frames, train = self.frames, self.train
        self._given = self.task.copied()
        with self.watch:
            online = method.begin(self._given)
        self._update = updater(online)
        marks = {max(1, round(share * train)) for share in CHECKPOINTS}
        self.in_use.serve(self._blind(), 1)
        for seen in range(1, train + 1):
            design = self._step(online, frames.observed, seen)
            if seen < train:
                self.in_use.serve(design)
            if seen in marks:
                self.marked[seen] = self._inspect(design, seen)
        with self.watch:
            design = online.close()
        if not self.refresh:
            del online, self._update  # and its samples, before the scoring needs the room
        self.in_use.serve(self._accept(design, frames.observed), 1 if self.refresh else self.scored)
        for seen in range(train + 1, train + self.scored) if self.refresh else ():
            self.in_use.serve(self._inspect(self._step(online, frames.all_observed, seen), seen))

    def _checkpoints(self) -> list[Checkpoint]:
        """With `refresh`, the closed design's figures are not the outcome's, so it is rated here too."""
        places = [(seen, False, design) for seen, design in self.marked.items()]
        places += [(self.train, True, self.fits[0])] * bool(self.refresh)
        checkpoints = []
        for seen, closed, design in places:
            rates = self.in_use.gains(design, self.train, self.scored).rates(design.p).mean(0)
            figures = scorer.performance(self.task.problem, rates, design.p)
            checkpoints.append(Checkpoint(seen, closed, figures))
        return checkpoints

    def _net(self, sum_rate: float) -> float | None:
        """It costs S pilots in each slot, and those of a whole sample in each frame that it learns from."""
        rf, timing = self.task.rf, self.frames.timing
        if self.frames.train.tunable:  # nobody knows how many pilots the parts of such a channel need
            return None
        if self.method.hardware == "digital":  # its chains already show it the whole channel
            return timing.net(sum_rate, rf.antennas)
        learning = 1.0 if self.refresh else timing.train / timing.frames
        return timing.net(sum_rate, rf.chains, self.frames.full_pilots * learning)

    def outcome(self) -> Outcome:
        hardware, digital = self.method.hardware, self.method.hardware == "digital"
        if isinstance(self.method, OnlineMethod) and (tunes(self.method) or not self.frames.train.tunable):
            self._online(self.method)
        else:
            self._offline()
        design, train = self.fits[0], self.train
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
            scored_frames=self.scored,
            overall_sum_rate=None if digital else float(timeline.mean()),
            hardware=hardware,
            violation=self.violation,
            user_rates=rates,
            design=None if digital else design,
            indices=self.task.rf.indices(design.F.copy()) if built else {},
            checkpoints=tuple(marked),
            warning=doubts.joined(waste, None if digital else self.frames.warning),
            iterations=design.iterations,
            stop_reason=design.stop_reason,
            candidate=design.candidate,
            net_sum_rate=self._net(figures.sum_rate),
            timeline=timeline,
            excess=float(self.in_use.excess().max(initial=0)) if self.task.limits else None,
            **scorer.sample_figures(self.in_use.served(), self.metrics),
        )
