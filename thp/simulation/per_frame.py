"""Scoring a method that sees each frame, with its hardware and power checked in every one."""

import numpy as np

from thp.core import validation
from thp.core.arrays import Complex, Index
from thp.kernels.compile import Stopwatch
from thp.links.gains import rates_of_beams
from thp.method import PerFrameMethod, Task, Transmission
from thp.simulation import scorer
from thp.simulation.outcome import Outcome
from thp.simulation.scenario import SuperFrame, private, samples


def _checked(name: str, value: Complex, shape: tuple[int, ...], axes: str) -> Complex:
    array = validation.complex_array(name, value)
    if array.shape != shape:
        raise ValueError(f"{name} must have shape {axes} = {shape}, not {array.shape}")
    validation.finite(name, array)
    return array


def _unpacked(sent: Transmission, T: int, task: Task) -> tuple[Complex, Complex | None]:
    """The beams, and the RF precoders if there are any."""
    M, S, K = task.rf.antennas, task.rf.chains, task.users
    if not (isinstance(sent, tuple | list) and len(sent) == 2 and np.ndim(sent[0]) == 3):
        return _checked("the beams", sent, (T, M, K), "(T, M, K)"), None  # type: ignore[arg-type]
    F = _checked("F", sent[0], (T, M, S), "(T, M, S)")
    return F @ _checked("the baseband", sent[1], (T, S, K), "(T, S, K)"), F


def _hardware_fault(F: Complex, numbers: Index, task: Task) -> str | None:
    """The first frame whose RF precoders cannot be built."""
    for number, band in zip(numbers, F.reshape(len(numbers), -1, *F.shape[1:]), strict=True):
        if len(band) > 1 and not np.allclose(band, band[0], 0, 1e-9):
            return f"in scoring frame {number}, F differs between subcarriers, which share the RF hardware"
        if fault := task.rf.fault(band[0]):
            return f"in scoring frame {number}, {fault}"
    return None


def score_per_frame(method: PerFrameMethod, frames: SuperFrame, task: Task) -> Outcome:
    """The method's outcome. It has no training frames, so its targets are judged on the scoring frames."""
    watch, count = Stopwatch(), len(frames.score)
    scored = count if method.frames is None else min(count, validation.whole("frames", method.frames))
    numbers = np.arange(scored) * count // scored
    H = samples(frames.score if scored == count else frames.score[numbers])
    shown = private(H)
    with watch:
        sent = method._scored(shown, task)
    beams, F = _unpacked(sent, len(H), task)
    rates, powers = rates_of_beams(H, beams), np.vecdot(beams.mT, beams.mT).real
    problem = (task.digital() if F is None else task).problem
    figures, totals = scorer.performance(problem, rates.mean(0), powers.mean(0)), powers.sum(1)
    if violation := scorer.power_fault(float(totals.max()), samples(frames.observed), problem):
        violation = f"in scoring frame {numbers[totals.argmax() // task.subcarriers]}, {violation}"
    timeline = np.full(frames.sizes.frames, np.nan)
    timeline[len(frames.train) + numbers] = rates.sum(1).reshape(scored, -1).mean(1)
    missed = figures.shortfall > scorer.MISSED
    return Outcome(
        "infeasible" if missed else "ok",
        f"a target is missed by {figures.shortfall:.3g} on the scoring frames" if missed else None,
        figures,
        watch.seconds,
        scored_frames=scored,
        hardware="per_frame",
        fully_digital=F is None,
        violation=violation or (None if F is None else _hardware_fault(F, numbers, task)),
        user_rates=rates.mean(0),
        net_sum_rate=frames.timing.net(figures.sum_rate, task.rf.antennas),
        timeline=timeline,
    )
