"""From phases to F, and from the gradient by F back to the phases.

Fully connected phase shifters get a few large kernels. On the few samples of an online step, a dozen calls
from Python would cost as much as their work.
"""

import math

import numpy as np

from thp.core.arrays import Complex, Real
from thp.kernels.compile import common, complexes, kernel, step
from thp.kernels.products import adjoint, product
from thp.kernels.reverse import over_samples
from thp.kernels.sinr import mean_rates

_COS = tuple((-1) ** n / math.factorial(2 * n) for n in reversed(range(9)))
_SIN = tuple((-1) ** n / math.factorial(2 * n + 1) for n in reversed(range(9)))


@step
def _series(c: tuple, y: float) -> float:
    """Horner's rule, written out: with a loop in here, the caller's loop would not vectorise."""
    upper = (((c[0] * y + c[1]) * y + c[2]) * y + c[3]) * y + c[4]
    return (((upper * y + c[5]) * y + c[6]) * y + c[7]) * y + c[8]


@kernel
def phasors(phases: Real, modulus: float) -> Complex:
    """modulus exp(j phases) for a vector, from Taylor series at a quarter of the angle, which vectorise."""
    result = np.empty(len(phases), np.complex128)
    for i in range(len(phases)):
        x = (phases[i] - math.tau * np.rint(phases[i] / math.tau)) / 4
        cos, sin = _series(_COS, x * x), _series(_SIN, x * x) * x
        cos, sin = (cos - sin) * (cos + sin), 2 * cos * sin
        result[i] = complex(modulus * (cos - sin) * (cos + sin), modulus * 2 * cos * sin)
    return result


@kernel
def by_phases(entries: Complex, by_entries: Complex) -> Real:
    """Im(conj(f) by_f), flattened: the gradient by the phases of a matrix's entries f."""
    rows, columns = entries.shape
    result = np.empty(rows * columns)
    for m in range(rows):
        for s in range(columns):
            f, by_f = entries[m, s], by_entries[m, s]
            result[np.uintp(m * columns + s)] = f.real * by_f.imag - f.imag * by_f.real
    return result


@kernel
def precoder_and_products(phi: Real, modulus: float, rows: Complex) -> tuple[Complex, Complex, Complex]:
    """The fully connected F, the product of the rows of a basis with it, and Q = F^H F."""
    M = rows.shape[1]
    F = phasors(phi, modulus).reshape((M, len(phi) // M))
    return F, product(rows, F), product(adjoint(F), F)


@common(complexes(2), complexes(2), complexes(3), complexes(2), cost=2)
@kernel
def _through_products(F: Complex, columns: Complex, by_reduced: Complex, by_Q: Complex) -> Real:
    """The gradient by the phases, from those by the two products of `precoder_and_products`."""
    by_F, through_Q = product(columns, by_reduced.reshape((columns.shape[1], len(by_Q)))), product(F, by_Q)
    for m in range(len(F)):
        for s in range(len(by_Q)):
            by_F[m, s] += through_Q[m, s]
    return by_phases(F, by_F)


def factored_gradient(
    parts: tuple, weights: Complex, columns: Complex, p: Real, alpha: float, by_rate: Real
) -> tuple[Real, Real, Real, float]:
    """The mean rates under RZF, their slopes, and the gradient of by_rate . rates by the phases and alpha.

    As one kernel, it would hold a second copy of `over_samples`, which is slow to compile.
    """
    (T, K, rank), (F, reduced, Q) = weights.shape, parts
    reduced = reduced.reshape(K, rank, -1).copy()
    G, by_Q, by_alpha = over_samples(weights, reduced, Q, alpha, p, by_rate, False)
    rates, slopes = mean_rates(G, p, T)
    return rates, slopes, _through_products(F, columns, reduced, by_Q), by_alpha


@kernel
def rows_by_phases(F: Complex, by_F: Complex) -> Real:
    """`by_phases` (m, M S) for each of the m gradients by_F (M, m, S)."""
    by_phi = np.empty((by_F.shape[1], F.size))
    for row in range(len(by_phi)):
        for i, slope in enumerate(by_phases(F, by_F[:, row].copy())):
            by_phi[row, i] = slope
    return by_phi
