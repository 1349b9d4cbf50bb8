"""What the methods that see each frame share."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from thp.baselines.zero_forcing import RIDGE
from thp.core import validation
from thp.core.arrays import Complex, Real, adjoint
from thp.method import PerFrameMethod
from thp.rf import FullCodebook, FullDps
from thp.rf.base import Structure
from thp.rf.codebook import MAX_BEAMS
from thp.rf.dps import levels
from thp.task import Task

CHUNK = 2**20  # entries of the channel that are worked on at a time: 16 MB


class Sampled(PerFrameMethod):
    """A slow per-frame method. By default, all such methods are scored on the same 50 frames."""

    frames = 50

    def __init__(self, frames: int | None = None) -> None:
        if frames is not None:
            self.frames = validation.whole("frames", frames)


def in_chunks(
    precode: Callable[[Complex, Task], tuple[Complex, ...]], H: Complex, task: Task
) -> tuple[Complex, ...]:
    """Run `precode` on a few frames (T, subcarriers, K, N, M) at a time, and join its arrays.

    Each array that it returns has one entry for each sample.
    """
    frames = H.reshape(-1, task.subcarriers, task.users, task.user_antennas, H.shape[-1])
    rows = task.users * task.user_antennas
    count = max(1, CHUNK // (task.subcarriers * rows * max(rows, H.shape[-1])))
    parts = [precode(frames[t : t + count], task) for t in range(0, len(frames), count)]
    return tuple(np.concatenate(arrays) for arrays in zip(*parts, strict=True))


def samples_of(frames: Complex) -> Complex:
    """Frames (T, subcarriers, ...) as samples (T x subcarriers, ...)."""
    return frames.reshape(-1, *frames.shape[2:])


def user_side(task: Task) -> Task:
    """The task with a user's combiner as its RF structure: N antennas and R chains."""
    assert task.user_chains is not None
    shifters = FullDps(task.bits)
    return replace(
        task, rf=shifters.sized(task.user_antennas, task.user_chains, task.user_rows, task.rf.by_columns)
    )


def dictionary(rf: Structure, oversampling: int) -> Complex:
    """Beams (antennas, count) to choose from: the structure's codebook, or a DFT that its shifters can build.

    The DFT has `oversampling` beams an antenna on each axis, or as many as fit in MAX_BEAMS.
    """
    if isinstance(rf, FullCodebook):
        return rf.beams
    assert isinstance(rf, FullDps)
    most = MAX_BEAMS // rf.antennas
    codebook = FullCodebook(min(oversampling, math.isqrt(most) if is_planar(rf) else most))
    return phases_of(codebook.sized(rf.antennas, rf.chains, rf.rows, rf.by_columns).beams, rf)


def is_planar(rf: Structure) -> bool:
    """Whether the array has several rows and several columns."""
    return 1 < rf.rows < rf.antennas


def distinct_beams(rf: Structure, oversampling: int) -> Complex:
    """The `dictionary` without the repeats that coarse phases make, if that leaves a beam for each chain."""
    A = dictionary(rf, oversampling)
    first = np.unique((A / A[0]).round(9), axis=1, return_index=True)[1]
    return A[:, np.sort(first)] if len(first) >= rf.chains else A


def unit(A: Complex) -> Complex:
    """A / |A|, and 1 where A is 0."""
    moduli = np.abs(A)
    phasors = A * (1 / np.maximum(moduli, 1e-300))
    phasors[moduli < 1e-300] = 1
    return phasors


def phases_of(A: Complex, rf: FullDps) -> Complex:
    """The nearest setting of a phase shifter to each entry."""
    if rf.bits is None:
        return rf.modulus * unit(A)
    return rf.modulus * np.exp(2j * np.pi / 2**rf.bits * levels(np.angle(A), rf.bits))


def spanning(H: Complex, task: Task) -> Complex:
    """Phasors (T, M, S) whose span is near that of H^H, and holds it if S >= 2K.

    Two chains give any vector, as 2 cos(b) exp(ja) = exp(j(a + b)) + exp(j(a - b)). Users get a second chain
    while there is one, and the chains left over start at random.
    """
    (T, K, M), S = H.shape, task.rf.chains
    paired, moduli = min(K, S - K), np.abs(adjoint(H))
    peak = moduli.max(axis=1, keepdims=True)
    angle, split = np.angle(adjoint(H)), np.arccos(moduli / np.where(peak > 0, peak, 1))
    split[:, :, paired:] = 0
    spare = np.broadcast_to(task.rng().uniform(0, 2 * np.pi, (M, S - K - paired)), (T, M, S - K - paired))
    return np.exp(1j * np.concatenate([angle + split, (angle - split)[:, :, :paired], spare], axis=2))


def equally(baseband: Complex, Q: Complex, power: float) -> Complex:
    """Baseband precoders (..., S, K) scaled so that each beam has P / K behind an F with Q = F^H F."""
    norms = np.vecdot(baseband.mT, (Q @ baseband).mT).real[..., None, :]
    return baseband * np.sqrt(power / baseband.shape[-1] / np.where(norms > 0, norms, np.inf))


def loaded(G: Complex, alpha: float | Real) -> Complex:
    """G + alpha I, kept invertible at any SNR."""
    eye = np.eye(G.shape[-1])
    return G * (1 + RIDGE * eye) + alpha * eye


def digital_rzf(H: Complex, power: float) -> Complex:
    """Beams (..., M, K) of unit norm for H (..., K, M), with alpha = K / P."""
    W = adjoint(np.linalg.inv(loaded(H @ adjoint(H), H.shape[-2] / power)) @ H)
    norms = np.linalg.norm(W, axis=-2, keepdims=True)
    return W / np.where(norms > 0, norms, 1)


def rzf_behind(H: Complex, F: Complex, power: float) -> tuple[Complex, Complex]:
    """Each sample's F and baseband, for frames H (T, subcarriers, K, M) and their F (T, M, S).

    RZF works on an orthonormal basis of F's span, with alpha = K / P and equal powers.
    """
    E, Q = H @ F[:, None], (adjoint(F) @ F)[:, None]
    W = np.linalg.inv(loaded(Q, 1e-8)) @ adjoint(E)  # the load serves an F with like columns
    baseband = equally(W @ np.linalg.inv(loaded(E @ W, H.shape[2] / power)), Q, power)
    return np.repeat(F, H.shape[1], axis=0), baseband.reshape(-1, *baseband.shape[2:])
