"""Hybrid precoding by alternating optimisation in each frame (Sohrabi and Yu, 2016)."""

from typing import Any

import numpy as np

from thp.baselines.per_frame import Sampled, spanning
from thp.baselines.scope import budget, lacks_budget, lacks_chains, lacks_free_phases, lacks_one_band
from thp.baselines.zero_forcing import RIDGE, schedule, spending
from thp.core.arrays import Complex, Real, adjoint
from thp.kernels.compile import kernel, step
from thp.kernels.lanes import LANES, conj, gather, get, inner, plus_product, put, scatter, spread
from thp.kernels.matrices import invert, load, matrix, multiply, regularised_gram, store
from thp.links.gains import rates_of_beams
from thp.method import Transmission, transmission
from thp.rf import FullDps
from thp.task import Task

SWEEPS = 8
LOADING = 1e-4  # of the typical eigenvalue: at S = K, the other columns alone give a singular matrix


class AoFhp(Sampled):
    """Alternates a sweep over the phases with zero forcing and water-filling, and keeps each frame's best."""

    def skip(self, task: Task) -> str | None:
        return lacks_budget(task) or lacks_free_phases(task) or lacks_one_band(task) or lacks_chains(task)

    def transmit(self, H: Complex, task: Task) -> Complex:
        F, baseband = self.precode(H, task)
        return F @ baseband

    def precode(self, H: Complex, task: Task) -> tuple[Complex, Complex]:
        """The RF precoders (T, M, S) and the baseband precoders (T, S, K)."""
        assert isinstance(task.rf, FullDps)
        (T, K, _), S, power = H.shape, task.rf.chains, budget(task)
        columns = np.array([task.rf.nearest(F).T for F in spanning(H, task)], order="C")
        F, step_angle = columns.swapaxes(1, 2), 2 * np.pi / 2**task.rf.bits if task.rf.bits else 0.0
        best_F, best_baseband, best_rate = F.copy(), np.zeros((T, S, K), np.complex128), np.zeros(T)
        snr = np.zeros((T, K))
        exact = task.rf.bits is None and S >= 2 * K  # the start then spans H^H: it is digital zero forcing
        for sweeps in range(1 if exact else 1 + SWEEPS):
            if sweeps:
                weights = np.divide(power / K, snr, out=np.zeros_like(snr), where=snr > 0)
                _sweep(np.sqrt(weights)[:, :, None] * H, columns, step_angle)
            baseband, snr = _zero_force(H, F, power)
            rate = rates_of_beams(H, F @ baseband).sum(axis=1)
            better = rate > best_rate
            for best, new in (best_F, F), (best_baseband, baseband), (best_rate, rate):
                best[better] = new[better]
        return best_F, best_baseband


@transmission.register
def _with_F_apart(method: AoFhp, H: Complex, task: Task) -> Transmission:
    """Return F and the baseband apart, so that F is checked, unless a subclass sends other beams."""
    return (method.precode if type(method).transmit is AoFhp.transmit else method.transmit)(H, task)


def _zero_force(H: Complex, F: Complex, power: float) -> tuple[Complex, Real]:
    """The baseband precoders of least power that null the served users' interference, and their SNRs."""
    E = H @ F
    W = np.linalg.solve(adjoint(F) @ F + RIDGE * np.eye(F.shape[2]), adjoint(E))
    G = E @ W
    snr = schedule(G, power)
    served, identity = snr > 0, np.eye(H.shape[1])
    G = np.where(served[:, :, None] & served[:, None], G * (1 + RIDGE * identity), identity)
    baseband: Complex = W @ np.linalg.solve(G, np.sqrt(snr)[:, None] * identity)
    baseband *= spending(F @ baseband, power)
    return baseband, snr


@kernel
def _sweep(H: Complex, columns: Complex, step_angle: float) -> None:
    """Lower trace((H F F^H H^H)^-1) by each phase in turn, in each frame. `columns` is F^T, (T, S, M)."""
    (T, K, M), S = H.shape, columns.shape[1]
    h, z, f, effective = matrix(M, K), matrix(M, K), matrix(S, M), matrix(S, K)
    others, A, sums = matrix(K, S), matrix(K, K), matrix(np.intp(2), K)
    for t in range(0, T, LANES):
        load(H.transpose(0, 2, 1), t, h)
        load(columns, t, f)
        multiply(f, h, effective)
        for s in range(S):
            for k in range(K):
                put(effective, s, k, 0.0)
                for n in range(S):
                    put(others, k, n, conj(get(effective, n, k)))
            regularised_gram(others, LOADING, A)  # the conjugate of H F F^H H^H without this column
            invert(A, sums, LOADING)
            multiply(h, A, z)
            _improve_column(h, z, f[s : s + 1], sums, step_angle)
            for k in range(K):
                put(effective, s, k, get(sums, 1, k))
        store(f, t, columns)


@step
def _add(entry: Any, h: Complex, z: Complex, m: int, sums: Complex) -> None:
    for k in range(h.shape[1]):
        put(sums, 0, k, plus_product(get(sums, 0, k), entry, get(z, m, k)))
        put(sums, 1, k, plus_product(get(sums, 1, k), entry, get(h, m, k)))


@step
def _improve_column(h: Complex, z: Complex, f: Complex, sums: Complex, step_angle: float) -> None:
    """Raise |x|^2 / (1 + y^H x) by each entry of f (1, M), where x = f z and y = f h are the rows of `sums`.

    By Sherman-Morrison, that ratio is what the column takes off the trace.
    """
    M, K, first = h.shape[0], h.shape[1], np.intp(0)
    modulus, share, one_step = 1 / np.sqrt(M), 1 / M, np.exp(1j * step_angle)
    each = np.empty((LANES, 1, 4), np.complex128)
    sums[:] = 0
    for m in range(M):
        _add(get(f, 0, m), h, z, m, sums)
    for m in range(M):
        _add(0.0 - get(f, 0, m), h, z, m, sums)
        a, b, c, d = spread(0j), spread(0j), spread(1 + 0j), spread(0j)
        for k in range(K):
            x, y, zm, hm = get(sums, 0, k), get(sums, 1, k), get(z, m, k), get(h, m, k)
            a += inner(x, x) + inner(zm, zm) * share
            c += inner(y, x) + inner(zm, hm) * share
            b, d = plus_product(b, conj(zm), x), plus_product(d, conj(zm), y)
        for i, term in enumerate((a, b * (2 * modulus), c, d * (2 * modulus))):
            scatter(each, first, first, i, term)
        for lane in range(LANES):
            terms = each[lane, 0]
            terms[0] = _best_phasor(terms[0].real, terms[1], terms[2].real, terms[3], step_angle, one_step)
        put(f, 0, m, gather(each, first, first, first) * modulus)
        _add(get(f, 0, m), h, z, m, sums)


@step
def _dot(u: complex, v: complex) -> float:
    """Re(u* v)."""
    return u.real * v.real + u.imag * v.imag


@step
def _best_phasor(a: float, b: complex, c: float, d: complex, step_angle: float, one_step: complex) -> complex:
    """The unit v that maximises (a + Re(v* b)) / (c + Re(v* d)), on the grid if there is one."""
    # The maximum r solves r c - a = |b - r d|, and v then points along b - r d.
    square, half = c * c - _dot(d, d), a * c - _dot(b, d)
    root = np.sqrt(max(half * half - square * (a * a - _dot(b, b)), 0.0))
    direction = square * b - (half + root) * d
    if not step_angle:
        length = np.sqrt(_dot(direction, direction))
        return direction * (1 / length) if 1e-150 < length < 1e150 else np.exp(1j * np.angle(direction))
    turn = np.arctan2(direction.imag, direction.real)
    below = np.floor(turn / step_angle) * step_angle
    u = complex(np.cos(below), np.sin(below))
    v = u * one_step
    return v if (a + _dot(v, b)) / (c + _dot(v, d)) > (a + _dot(u, b)) / (c + _dot(u, d)) else u
