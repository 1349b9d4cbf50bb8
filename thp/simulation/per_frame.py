"""Scoring a method that sees each frame, with its hardware and power checked in every one."""

from collections.abc import Mapping

import numpy as np

from thp.core import validation
from thp.core.arrays import Complex, Index
from thp.design import checked_array
from thp.kernels.compile import Stopwatch
from thp.links.combiners import whitened
from thp.links.gains import gains_of_beams
from thp.method import PerFrameMethod, Transmission, transmission
from thp.metrics.base import Metric, Served
from thp.samples import Samples
from thp.simulation import scorer
from thp.simulation.outcome import Outcome
from thp.simulation.scenario import SuperFrame
from thp.task import Task


def _unpacked(sent: Transmission, T: int, task: Task) -> tuple[Complex, Complex | None, Complex | None]:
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
    for (name, block), settings in zip(task.blocks().items(), (F, W), strict=False):
        bands = () if settings is None else settings.reshape(len(numbers), -1, *settings.shape[1:])
        for number, band in zip(numbers, bands, strict=False):
            if len(band) > 1 and not np.allclose(band, band[0], 0, 1e-9):
                return f"in scoring frame {number}, {name} differs between subcarriers, which share hardware"
            if fault := block.fault(band[0].copy()):
                return f"in scoring frame {number}, {fault}"
    return None


def score_per_frame(
    method: PerFrameMethod, frames: SuperFrame, task: Task, metrics: Mapping[str, Metric]
) -> Outcome:
    """The method's outcome. It has no training frames, so its targets are judged on the scoring frames."""
    watch, count = Stopwatch(), frames.score.frame_count
    scored = count if method.frames is None else min(count, validation.whole("frames", method.frames))
    numbers = np.arange(scored) * count // scored
    each = (numbers[:, None] * task.subcarriers + np.arange(task.subcarriers)).ravel()
    samples = frames.score if scored == count else frames.score[each]
    H, own_task = samples.true, task.copied()
    shown, _ = task.shown(Samples(H if samples.known is None else samples.known))
    with watch:
        sent = transmission(method, shown, own_task)
    del shown
    beams, F, W = _unpacked(sent, len(H), task)
    outputs = task.shaped(H) if W is None else whitened(W) @ H.reshape(*W.shape[:3], -1)
    gains, ones = gains_of_beams(outputs, beams), np.ones(task.users)
    rates, powers = gains.rates(ones), np.vecdot(beams.mT, beams.mT).real
    powers = powers.reshape(len(H), task.users, -1).sum(2)
    task = task.digital() if F is None else task
    problem, served = (
        task.problem,
        Served(task.shaped(H), rates, gains.sinr(ones), frames.bandwidth_mhz, task, lambda: beams),
    )
    figures, totals = scorer.performance(problem, rates.mean(0), powers.mean(0)), powers.sum(1)
    if violation := scorer.power_fault(float(totals.max()), frames.observed, problem):
        violation = f"in scoring frame {numbers[totals.argmax() // task.subcarriers]}, {violation}"
    timeline = np.full(frames.timing.frames, np.nan)
    timeline[frames.timing.train + numbers] = rates.sum(1).reshape(scored, -1).mean(1)
    missed = figures.shortfall > scorer.MISSED
    return Outcome(
        "infeasible" if missed else "ok",
        f"a target is missed by {figures.shortfall:.3g} on the scoring frames" if missed else None,
        figures,
        watch.seconds,
        scored_frames=scored,
        hardware="per_frame",
        fully_digital=F is None,
        violation=violation or (None if F is None else _hardware_fault(F, W, numbers, task)),
        user_rates=rates.mean(0),
        net_sum_rate=frames.timing.net(
            figures.sum_rate, task.rf.antennas if F is None else frames.full_pilots
        ),
        timeline=timeline,
        **scorer.sample_figures(served, metrics),
    )
