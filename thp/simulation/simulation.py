"""Running several methods on one super-frame."""

import traceback
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from thp.core import doubts
from thp.links.base import has_own_rates
from thp.method import Method, PerFrameMethod, posed, tunes
from thp.metrics.base import Metric
from thp.scope import reason_to_skip
from thp.simulation.outcome import OWN_BASEBAND, Outcome
from thp.simulation.per_frame import score_per_frame
from thp.simulation.pretraining import Learned, obstacle, pretrain, pretrains
from thp.simulation.scenario import Scenario, SuperFrame
from thp.simulation.scorer import BROKEN
from thp.simulation.trial import try_out
from thp.simulation.two_timescale import train_and_score


def _run(
    frames: SuperFrame,
    method: Method | PerFrameMethod,
    learned: Learned | None,
    metrics: Mapping[str, Metric],
) -> Outcome:
    scenario, task = frames.scenario, frames.task.copied()
    reason = reason_to_skip(method, task.copied())
    if reason := reason or (obstacle(scenario, task.seed) if pretrains(method) else None):
        return Outcome("skipped", reason)
    own = posed(method, task)
    if uses_link := not isinstance(method, PerFrameMethod) or tunes(method):
        try_out(own, frames.observed)
    if pretrains(method):
        learned = learned or pretrain(scenario, method)
        task = replace(task, learned=learned.arrays)
    if isinstance(method, PerFrameMethod):
        outcome = score_per_frame(method, frames, task, metrics)
    else:
        outcome = train_and_score(method, frames, task, metrics)
    if BROKEN in (outcome.reason or ""):
        outcome = replace(outcome, violation=outcome.violation or outcome.reason)
    if has_own_rates(task.link) and not (uses_link and has_own_rates(own.link)):
        outcome = replace(outcome, violation=outcome.violation or OWN_BASEBAND)
    if task.serving is not None:
        outcome = replace(outcome, indices=outcome.indices | {"serving": task.serving})
    return replace(outcome, pretrain_seconds=learned.seconds) if learned else outcome


def run_method(
    frames: SuperFrame,
    method: Method | PerFrameMethod,
    learned: Learned | None,
    metrics: Mapping[str, Metric] | None = None,
) -> Outcome:
    """One method's outcome on a super-frame. If the method raises, its outcome is `failed`.

    The method and its scorer each get their own copy of the task, so that no change to it reaches a score.
    """
    try:
        with np.errstate(), doubts.collecting() as found:  # errstate undoes a call of np.seterr
            outcome = _run(frames, method, learned, metrics or {})
        return replace(outcome, warning=doubts.joined(*found.texts(), outcome.warning))
    except Exception as error:
        return Outcome("failed", f"{type(error).__name__}: {error}\n{traceback.format_exc()}")


def simulate(
    scenario: Scenario,
    seed: int,
    methods: Sequence[Method | PerFrameMethod],
    learned: Sequence[Learned | None] = (),
    metrics: Mapping[str, Metric] | None = None,
) -> list[Outcome]:
    """Each method's outcome on the same frames. One that raises has `failed`, and the others go on.

    `learned` holds what `pretrain` gave for each method. One that needs it and has none is pretrained now.
    """
    frames = SuperFrame(scenario, seed)
    pairs = zip(methods, learned or [None] * len(methods), strict=True)
    return [run_method(frames, method, known, metrics) for method, known in pairs]
