"""Sum-rate WMMSE (Shi, Razaviyayn, Luo and He, 2011), fully digital and afresh in each frame.

With MMSE receivers u and weights w = 1 + SINR, the beams are H^H D B diag(sqrt(w)) up to a factor, where
B = (I + D H H^H D)^-1 and D^2 = diag(w |u|^2) / sum(w |u|^2) at unit power. Folding the budget into the noise
like this replaces the bisection on its multiplier, and leaves nothing of size M in the loop.
"""

from dataclasses import replace

import numpy as np

from thp.baselines.modes import block_diagonalise
from thp.baselines.per_frame import digital_rzf, in_chunks, loaded, samples_of
from thp.baselines.scope import budget
from thp.baselines.zero_forcing import invert_one, schedule, spending
from thp.core.arrays import Complex, Real, adjoint
from thp.design import Design, design_beams
from thp.kernels.compile import kernel, step
from thp.links.base import strongest_modes
from thp.links.gains import rates_of_beams
from thp.links.greedy_zf import GreedyZf
from thp.links.wmmse import Wmmse, maximises_plain_sum
from thp.method import PerFrameMethod
from thp.optim.refit import Refitter
from thp.samples import Samples
from thp.task import Task

ITERATIONS = 200
TOLERANCE = 1e-5  # of the sum rate: the least gain that is worth another iteration
SILENT = 1e-30  # a user with less of D^2 is switched off, before anything underflows


class DigitalWmmse(PerFrameMethod):
    """Starts from RZF, and again from zero forcing with user selection in frames where that does better.

    A problem that does not value all users alike gets the weighted form, with fitted priorities.
    """

    multi_antenna = True

    def transmit(self, H: Complex, task: Task) -> Complex:
        if not maximises_plain_sum(task.problem):
            return _with_priorities(H, task)
        if task.user_antennas > 1:
            return in_chunks(_precode_streams, H, task)[0]
        power, H_adjoint = budget(task), adjoint(H)
        G = power * (H @ H_adjoint)
        beams = H_adjoint @ _solve(G, schedule(G, 1.0))
        return beams * spending(beams, power)


def _with_priorities(H: Complex, task: Task) -> Complex:
    """The beams of the better of two schedulers, whose priorities and power are fitted to these frames."""
    samples, options = Samples.of(H, None, task.user_antennas, task.subcarriers), []
    F = np.eye(H.shape[-1], dtype=complex)
    for link in Wmmse(), GreedyZf():
        refitter = Refitter(samples, replace(task.digital(), link=link))
        design, fit = refitter.with_powers(Design(F, *refitter.scale.first(task.users)))
        options.append((fit, refitter.task.finished(design)))
    (first_fit, first), (second_fit, second) = options
    return design_beams(second if second_fit.beats(first_fit) else first, samples)


def _precode_streams(frames: Complex, task: Task) -> tuple[Complex]:
    """The beams (T, M, K d) for users with several antennas. Both starts work on their strongest modes."""
    H, power, d = samples_of(frames), budget(task), task.streams
    modes = strongest_modes(H, d)
    rows = modes.reshape(len(H), -1, H.shape[-1])
    beams, rates = _ascend_streams(H, digital_rzf(rows, power), power)
    selected = schedule(rows @ adjoint(rows), power).reshape(*modes.shape[:3], 1) > 0
    rival = block_diagonalise(modes * selected, d, power)
    if (better := rates_of_beams(H, rival).sum(1) > rates).any():
        beams[better] = _ascend_streams(H[better], rival[better], power)[0]
    return (beams,)


def _ascend_streams(H: Complex, start: Complex, power: float) -> tuple[Complex, Real]:
    """The iteration in matrix form, for H (T, K, N, M). Returns the beams and their sum rates in bits."""
    (T, K, N, M), streams = H.shape, start.shape[2]
    d, others = streams // K, 1 - np.repeat(np.eye(K), streams // K, axis=1)[:, None]
    best, rates, active, beams = start.copy(), np.full(T, -np.inf), np.arange(T), start
    for _ in range(ITERATIONS):
        beams = beams * spending(beams, power)
        Y = (H.reshape(-1, K * N, M) @ beams).reshape(-1, K, N, streams)
        own = np.einsum("tknkd->tknd", Y.reshape(-1, K, N, K, d))
        filters = np.linalg.solve(loaded((Y * others) @ adjoint(Y), 1.0), own)  # receivers times weights
        weights = loaded(adjoint(own) @ filters, 1.0)
        rate = np.linalg.slogdet(weights)[1].sum(1) / np.log(2)
        gain = rate - rates[active]
        best[active[gain > 0]], rates[active[gain > 0]] = beams[gain > 0], rate[gain > 0]
        if not (going := (gain > TOLERANCE * rate) & (rate > 0)).all():
            active, H, filters, weights = active[going], H[going], filters[going], weights[going]
        if not len(active):
            break
        # With weights = L L^H, the next beams are RZF on the rows L^-1 filters^H H, times L^H.
        L = np.linalg.cholesky((weights + adjoint(weights)) / 2)
        receivers = np.linalg.solve(L, adjoint(filters))
        rows = (receivers @ H).reshape(-1, streams, M)
        ridge = np.sum(np.abs(receivers) ** 2, axis=(1, 2, 3))[:, None, None] / power
        inverse = np.linalg.inv(loaded(rows @ adjoint(rows), ridge)) @ rows
        beams = adjoint((L @ inverse.reshape(-1, K, d, M)).reshape(-1, streams, M))
    return best, rates


@kernel
def _solve(G: Complex, zero_forcing_snr: Real) -> Complex:
    """X (T, K, K) such that the beams are H^H X, for G = P H H^H."""
    T, K, _ = G.shape
    X, d, w = np.zeros((T, K, K), np.complex128), np.empty(K), np.empty(K)
    for t in range(T):
        for k in range(K):
            d[k], w[k] = 1 / np.sqrt(K), 0.0
        rate, rival = _ascend(G[t], d, w, X[t], 0.0), 0.0
        for k in range(K):
            w[k] = 1 + zero_forcing_snr[t, k]
            d[k] = zero_forcing_snr[t, k] / w[k]
            rival += np.log1p(zero_forcing_snr[t, k])
        if rival > rate:
            _normalise(d)
            _ascend(G[t], d, w, X[t], rate)
    return X


@step
def _ascend(G: Complex, d: Real, w: Real, X: Complex, to_beat: float) -> float:
    """Iterate from D = diag(d) and w. Returns the sum rate in nats, and fills X if that beats `to_beat`."""
    K = len(G)
    B, gains, c, next_d = np.empty((K, K), np.complex128), np.empty((K, K)), np.empty(K), np.empty(K)
    rate = 0.0
    for iteration in range(1, ITERATIONS + 1):
        _precode(G, d, B, gains)
        _weigh(B, gains, w, c)
        previous, rate = rate, _receive(gains, c, d, next_d, w)
        if not rate - previous > TOLERANCE * rate or iteration == ITERATIONS:
            break
        for k in range(K):
            d[k] = next_d[k]
    if rate > to_beat:
        for i in range(K):
            for k in range(K):
                X[i, k] = B[i, k] * (d[i] * np.sqrt(c[k]))
    return rate


@step
def _precode(G: Complex, d: Real, B: Complex, gains: Real) -> None:
    """B, and the squared moduli of D H H^H D B = I - B."""
    K = len(G)
    for i in range(K):
        for j in range(K):
            B[i, j] = G[i, j] * (d[i] * d[j])
        B[i, i] += 1
    invert_one(B, 1.0)
    for i in range(K):
        own = 0.0  # 1 - B[i, i] would cancel at low SNR
        for j in range(K):
            gains[i, j] = B[i, j].real ** 2 + B[i, j].imag ** 2
            own += (G[i, j].real * B[i, j].real + G[i, j].imag * B[i, j].imag) * (d[i] * d[j])
        gains[i, i] = (own if B[i, i].real > 0.5 else 1 - B[i, i].real) ** 2


@step
def _weigh(B: Complex, gains: Real, w: Real, c: Real) -> None:
    """c_k, the square of the factor on beam k, for unit total power. Zero weights ask for equal powers."""
    K, total = len(B), 0.0
    for k in range(K):
        norm = B[k, k].real * np.sqrt(gains[k, k])  # of column k of H^H D B, squared
        for j in range(K):
            norm -= gains[k, j] if j != k else 0.0
        c[k] = (w[k] or 1 / norm) if norm > 0 else 0.0
        total += c[k] * norm
    for k in range(K):
        c[k] = c[k] / total if total > 0 else 0.0


@step
def _receive(gains: Real, c: Real, d: Real, next_d: Real, w: Real) -> float:
    """The next d and w from the MMSE receivers, and the sum rate."""
    K, rate = len(c), 0.0
    for k in range(K):
        noise = d[k] ** 2  # user k's row of the gains carries this factor
        disturbance = noise
        for j in range(K):
            disturbance += gains[k, j] * c[j] if j != k else 0.0
        sinr = gains[k, k] * c[k] / disturbance if noise else 0.0
        w[k] = 1 + sinr
        next_d[k] = sinr / w[k] * noise / disturbance if noise else 0.0
        rate += np.log1p(sinr)
    _normalise(next_d)
    return rate


@step
def _normalise(d: Real) -> None:
    """Turn w |u|^2 into the diagonal of D."""
    total = 0.0
    for value in d:
        total += value
    for k in range(len(d)):
        d[k] = np.sqrt(d[k] / total) if d[k] > SILENT * total else 0.0
