"""Alternating minimisation by manifold optimisation (Yu, Shen, Zhang and Letaief, 2016)."""

import numpy as np

from thp.baselines.approximation import Approximation
from thp.baselines.pe_altmin import PeAltmin
from thp.baselines.per_frame import loaded, phases_of, spanning, unit
from thp.core.arrays import Complex, Real, adjoint
from thp.rf import FullDps
from thp.task import Task

ITERATIONS = 100
ROUNDED = 4  # passes over the columns on the grid of coarse phases
LOAD = 1e-8  # of F^H F, for an F with like columns


class MoAltmin(Approximation):
    """Minimises |V - F B| for the digital precoder V, and then runs RZF on H F.

    B comes from least squares, and F from conjugate gradients on the manifold of unit-modulus matrices. The
    users' combiners are fitted in the same way.
    """

    def _candidates(self, V: Complex, task: Task) -> list[Complex]:
        rf = task.rf
        assert isinstance(rf, FullDps)
        start = spanning(adjoint(V[:, task.subcarriers // 2]), task)
        wide = V.swapaxes(1, 2).reshape(len(V), rf.antennas, -1)  # the subcarriers side by side
        if wide.shape[2] > rf.antennas:  # only V V^H counts
            wide = adjoint(np.linalg.qr(adjoint(wide), "r"))
        options = [phases_of(start, rf), phases_of(descend(wide, start), rf)]
        if rf.bits is None:
            return options
        # The best continuous F can have like columns, and then suffers more from rounding than PE-AltMin's.
        options += PeAltmin()._candidates(V, task)[1:]
        return [options[-1], *(_descend_on_grid(wide, F.copy(), rf) for F in options)]


def _descend_on_grid(V: Complex, F: Complex, rf: FullDps) -> Complex:
    """F (T, M, S) after each column in turn has taken its best coarse phases, with B and the rest fixed."""
    for _ in range(ROUNDED):
        _, B, left = _least_squares(V, F)
        for s in range(rf.chains):
            left += F[:, :, s, None] * B[:, None, s]
            F[:, :, s] = phases_of(np.vecdot(B[:, None, s], left), rf)
            left -= F[:, :, s, None] * B[:, None, s]
    return F


def descend(V: Complex, F: Complex) -> Complex:
    """Phasors (T, M, S) that lower |V - F B|^2 from the start F, for targets V (T, M, any).

    B is solved again after each step, so that no steps are spent on a B that is out of date. A direction is a
    change of the phases, so it stays tangent as F moves.
    """
    inverse, B, left = _least_squares(V, F)
    direction, previous, trust = np.zeros(F.shape), np.zeros(F.shape), np.ones((len(F), 1, 1))
    for _ in range(ITERATIONS):
        downhill = (F.conj() * (left @ adjoint(B))).imag
        polak_ribiere = _ratio(_inner(downhill, downhill - previous), _inner(previous, previous))
        direction, previous = downhill + np.maximum(polak_ribiere, 0) * direction, downhill
        change = (F * direction) @ B
        change -= F @ (inverse @ change)  # the next B undoes this part
        step = trust * _ratio(_inner(downhill, direction), _inner(change, change))
        moved = unit(F * (1 + 1j * step * direction))
        new, old = (moved, *_least_squares(V, moved)), (F, inverse, B, left)
        better = _inner(new[-1], new[-1]) < _inner(left, left)
        F, inverse, B, left = (np.where(better, *pair) for pair in zip(new, old, strict=True))
        trust = np.where(better, np.minimum(2 * trust, 1), trust / 4)
    return F


def _least_squares(V: Complex, F: Complex) -> tuple[Complex, Complex, Complex]:
    """The pseudo-inverse of F, the best B, and V - F B."""
    inverse = np.linalg.inv(loaded(adjoint(F) @ F, LOAD)) @ adjoint(F)
    B = inverse @ V
    return inverse, B, V - F @ B


def _inner(A: Complex | Real, B: Complex | Real) -> Real:
    """Re trace(A^H B) of each pair of matrices, (T, 1, 1)."""
    return np.vecdot(A.reshape(len(A), -1), B.reshape(len(B), -1)).real[:, None, None]


def _ratio(a: Real, b: Real) -> Real:
    """a / b, and 0 where b is 0."""
    return a / np.where(b > 0, b, np.inf)
