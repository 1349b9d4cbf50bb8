"""Scoring a method that sees each frame, with its hardware and power checked in every one."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from thp.constraints.base import mean_excess
from thp.core import validation
from thp.core.arrays import Complex, Index, Real
from thp.design import Design, checked_array
from thp.kernels.compile import Stopwatch
from thp.links.combiners import whitened
from thp.links.gains import gains_of_beams
from thp.method import PerFrameMethod, Transmission, transmission, tunes
from thp.metrics.base import Metric, Served
from thp.samples import Samples
from thp.simulation import scorer
from thp.simulation.fitting import held_for
from thp.simulation.in_use import DesignsInUse
from thp.simulation.outcome import Outcome
from thp.simulation.scenario import SuperFrame
from thp.task import Task


class _Result(NamedTuple):
    served: Served
    powers: Real  # (T, K)
    excess: Real
    fault: str | None
    digital: bool


def _unpacked(sent: Any, T: int, task: Task) -> tuple[Complex, Complex | None, Complex | None]:
    """The beams, and the RF precoders and combiners if there are any."""
    M, S, K, N = task.rf.antennas, task.rf.chains, task.users, task.user_antennas
    streams, axis = K * task.streams, "K" if task.streams == 1 else "K d"
    if not (isinstance(sent, tuple | list) and len(sent) in (2, 3) and np.ndim(sent[0]) == 3):
        return checked_array("the beams", sent, f"(T, M, {axis})", (T, M, streams)), None, None
    F, W = checked_array("F", sent[0], "(T, M, S)", (T, M, S)), sent[2] if len(sent) == 3 else None
    if W is not None:
        if task.user_chains is None:
            raise ValueError(
                "it returned combiners, but the users have digital receivers: set system.user_chains"
            )
        W = checked_array("the combiners", W, "(T, K, N, R)", (T, K, N, task.user_chains))
    return F @ checked_array("the baseband", sent[1], f"(T, S, {axis})", (T, S, streams)), F, W


def _hardware_fault(F: Complex, W: Complex | None, numbers: Index, task: Task) -> str | None:
    """The first frame whose RF precoders or combiners cannot be built."""
    if W is None and task.outputs < task.user_antennas:
        return "it returns no combiners, so it was scored with digital receivers"
    if task.follows_subcarrier:
        return "it returns F itself, but this hardware's F follows the subcarrier"
    for name, block, settings in ("F", task.rf, F), ("W", task.combiners, W):
        if block is None or settings is None:
            continue
        bands = settings.reshape(len(numbers), -1, *settings.shape[1:])
        for number, band in zip(numbers, bands, strict=False):
            if len(band) > 1 and not np.allclose(band, band[0], 0, 1e-9):
                return f"in scoring frame {number}, {name} differs between subcarriers, which share hardware"
            if fault := block.fault(band[0].copy()):
                return f"in scoring frame {number}, {fault}"
    return None


def _of_precoders(sent: Transmission, H: Complex, numbers: Index, frames: SuperFrame, task: Task) -> _Result:
    """What the true samples H give, under the method's own basebands."""
    beams, F, W = _unpacked(sent, len(H), task)
    outputs = task.shaped(H) if W is None else whitened(W) @ H.reshape(*W.shape[:3], -1)
    gains, ones = gains_of_beams(outputs, beams), np.ones(task.users)
    powers = np.vecdot(beams.mT, beams.mT).real.reshape(len(H), task.users, -1).sum(2)
    own = task.digital() if F is None else task
    served = Served(
        lambda: task.shaped(H), gains.rates(ones), gains.sinr(ones), frames.bandwidth_mhz, own, lambda: beams
    )
    fault = None if F is None else _hardware_fault(F, W, numbers, task)
    return _Result(served, powers, mean_excess(task.limits, beams, task.shaped(H)), fault, F is None)


def _of_designs(designs: Transmission, numbers: Index, frames: SuperFrame, task: Task) -> _Result:
    """What a design for each frame gives, under the task's link."""
    if not isinstance(designs, list) or len(designs) != len(numbers):
        raise ValueError(
            f"with tunes = True, transmit must return a list of {len(numbers)} designs, one for each frame"
        )
    in_use, fault, places = DesignsInUse(frames, task, keep=True), None, frames.timing.train + numbers
    for number, in_use.next_frame, given in zip(numbers, places, designs, strict=True):
        design: Design = scorer.validate_design(given, frames.score, task, "structure")
        in_use.serve(design)
        if not fault and (fault := scorer.hardware_fault(design, frames.score, task, "structure")):
            fault = f"in scoring frame {number}, {fault}"
    powers = in_use.powers[places].repeat(task.subcarriers, 0)
    return _Result(in_use.served(), powers, in_use.excess(), fault, False)


def score_per_frame(
    method: PerFrameMethod, frames: SuperFrame, task: Task, metrics: Mapping[str, Metric]
) -> Outcome:
    """The method's outcome. It has no training frames, so its targets are judged on the scoring frames."""
    watch, count = Stopwatch(), frames.score.frame_count
    scored = count if method.frames is None else min(count, validation.whole("frames", method.frames))
    numbers = np.arange(scored) * count // scored
    each = (numbers[:, None] * task.subcarriers + np.arange(task.subcarriers)).ravel()
    samples = frames.score if scored == count else frames.score[each]
    samples = samples if tunes(method) else samples.held(held_for(method, frames.observed, task))
    own_task = task.copied()
    shown, _ = task.shown(Samples(samples.true if samples.known is None else samples.known))
    with watch:
        sent = transmission(method, shown, own_task)
    del shown
    if tunes(method):
        served, powers, excess, fault, digital = _of_designs(sent, numbers, frames, task)
    else:
        served, powers, excess, fault, digital = _of_precoders(sent, samples.true, numbers, frames, task)
    problem, rates = served.task.problem, served.rates
    figures, totals = scorer.performance(problem, rates.mean(0), powers.mean(0)), powers.sum(1)
    if violation := scorer.power_fault(float(totals.max()), frames.observed, problem):
        violation = f"in scoring frame {numbers[totals.argmax() // task.subcarriers]}, {violation}"
    timeline = np.full(frames.timing.frames, np.nan)
    timeline[frames.timing.train + numbers] = rates.sum(1).reshape(scored, -1).mean(1)
    reason = scorer.missed(figures.shortfall, excess, "scoring")
    pilots = task.rf.antennas if digital else frames.full_pilots
    return Outcome(
        "infeasible" if reason else "ok",
        reason,
        figures,
        watch.seconds,
        scored_frames=scored,
        hardware="per_frame",
        fully_digital=digital,
        violation=violation or fault,
        user_rates=rates.mean(0),
        net_sum_rate=None if frames.score.tunable else frames.timing.net(figures.sum_rate, pilots),
        timeline=timeline,
        excess=float(excess.max(initial=0)) if task.limits else None,
        **scorer.sample_figures(served, metrics),
    )
