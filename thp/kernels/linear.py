"""The gains and gradients of RZF, ZF and MRT beams that are made from an estimate of the channel.

The symbols are those of `thp.kernels.rzf` and `thp.kernels.reverse`. The beams W come from the estimate of
E = H F, or from E itself if the estimate is an empty array.
"""

import math

import numpy as np

from thp.core.arrays import Complex, Real
from thp.kernels import matrices
from thp.kernels.compile import kernel, step
from thp.kernels.lanes import LANES, conj, get, inner, put, real, spread, total
from thp.kernels.matrices import load, matrix, multiply, store, zeros
from thp.kernels.reverse import add_by_reduced, fill_shares, sum_lanes, through_rates
from thp.kernels.rzf import TINY, load_source, workspace

RZF, ZF, MRT = range(3)
RIDGE = 1e-13  # of each user's own gain: it keeps zero forcing finite on a singular sample


@step
def _precode(known: Complex, kind: int, alpha: float, work: tuple) -> None:
    """Fill W, and B unless the beams are those of MRT."""
    _, W, _, B, _, spare = work
    if kind == MRT:
        for k in range(len(W)):
            for s in range(W.shape[1]):
                put(W, k, s, get(known, k, s))
        return
    matrices.regularised_gram(known, alpha if kind == RZF else 1e-200, B)
    for k in range(len(B) if kind == ZF else 0):
        put(B, k, k, get(B, k, k) * (1 + RIDGE))
    matrices.invert(B, spare, -math.inf)
    multiply(B, known, W)


@step
def _fill_gains(E: Complex, work: tuple, G: Real) -> None:
    """Fill C, 1 / n and the gains G (K, K, LANES) from the true channel E, and from W and Z."""
    _, W, Z, _, C, scale = work
    matrices.times_adjoint(E, W, C)
    for j in range(len(W)):
        norm = spread(TINY)
        for s in range(W.shape[1]):
            norm += inner(get(Z, j, s), get(W, j, s))
        inverse = 1.0 / norm
        put(scale, 0, j, inverse)
        for k in range(len(W)):
            put(G, k, j, inner(get(C, k, j), get(C, k, j)) * inverse)


@step
def _through_gains(E: Complex, work: tuple, spare: tuple) -> None:
    """From by_C and by_n: replace Z with by_W = by_C^H E + D Z, and fill spare[1] = D W."""
    _, W, Z, _, by_C, _ = work
    product, scaled, _, X, _, by_n = spare
    for i in range(len(W)):
        for j in range(len(W)):
            put(X, i, j, conj(get(by_C, j, i)))
    multiply(X, E, product)
    for k in range(len(W)):
        weight = real(get(by_n, 0, k)) * 2.0
        for s in range(W.shape[1]):
            put(Z, k, s, get(product, k, s) + get(Z, k, s) * weight)
            put(scaled, k, s, get(W, k, s) * weight)


@step
def _through_inverse(known: Complex, work: tuple, spare: tuple) -> float:
    """Replace by_W with the gradient by the estimate, and return by_alpha."""
    _, W, by_W, B, _, _ = work
    X, _, product, by_A, both, _ = spare
    multiply(B, by_W, X)
    matrices.times_adjoint(X, W, by_A)  # minus the gradient by the matrix that B inverts
    by_alpha = spread(0.0)
    for i in range(len(W)):
        by_alpha -= real(get(by_A, i, i))
        for j in range(len(W)):
            put(both, i, j, get(by_A, i, j) + conj(get(by_A, j, i)))
    multiply(both, known, product)
    for k in range(len(W)):
        for s in range(W.shape[1]):
            put(by_W, k, s, get(X, k, s) - get(product, k, s))
    return total(by_alpha)


@step
def _fill_energies(rows: Complex, energies: Real) -> None:
    for k in range(len(rows)):
        energy = spread(0.0)
        for s in range(rows.shape[1]):
            energy += inner(get(rows, k, s), get(rows, k, s))
        put(energies, k, 0, energy)


@step
def _normalise(by_rows: Complex, scaled: Complex, energies: Real, factors: Real) -> None:
    """Scale each sample's gradient to unit size. A row counts by the energy of its channel."""
    size = spread(TINY)
    for k in range(len(by_rows)):
        for s in range(by_rows.shape[1]):
            size += inner(get(by_rows, k, s), get(by_rows, k, s)) * get(energies, k, 0)
    put(factors, 0, 0, size)
    for lane in range(LANES):
        factors[0, 0, lane] = 1 / math.sqrt(factors[0, 0, lane])
    for part in by_rows, scaled:
        for k in range(len(part)):
            for s in range(part.shape[1]):
                put(part, k, s, get(part, k, s) * get(factors, 0, 0))


@kernel
def over_samples(
    E: Complex,
    reduced: Complex,
    estimate: Complex,
    Q: Complex,
    kind: int,
    alpha: float,
    p: Real,
    weights: Real,
    normalised: bool,
) -> tuple[Real, Complex, float]:
    """As `reverse.over_samples`, and it replaces the estimate with its gradient too.

    If `weights` is empty, it gives only the gains, and changes nothing.
    """
    (T, K, rank), S = E.shape, len(Q)
    count = 2 * K if len(estimate) else K
    G, source = np.empty(((T + LANES - 1) // LANES, K, K, LANES)), (E, reduced, matrix(np.intp(1), rank))
    work, spare, rows, form = workspace(K, S), workspace(K, S), matrix(count, S), matrices.form_of(Q)
    true, known, by_known, energies = rows[:K], rows[count - K :], work[2], np.empty((count, 1, LANES))
    shares, by_alpha = np.empty((1, K, LANES)), 0.0
    sums, by_reduced = zeros(S, S), zeros(len(reduced) * rank, S)
    for block in range(len(G)):
        t = block * LANES
        load_source(source, t, true)
        if len(estimate):
            load(estimate, t, known)
        _precode(known, kind, alpha, work)
        matrices.times_gram(work[1], Q, form, work[2])
        _fill_gains(true, work, G[block])
        if not len(weights):
            continue
        fill_shares(weights, t, T, shares)
        through_rates(G[block], p, shares, work, spare[5])
        _through_gains(true, work, spare)
        if normalised:
            _fill_energies(rows, energies)
        if kind != MRT:
            by_alpha += _through_inverse(known, work, spare)
        multiply(work[4], work[1], true)
        for k in range(K):
            for s in range(S):
                put(known, k, s, get(by_known, k, s) + get(true, k, s) * (1.0 if count == K else 0.0))
        if normalised:
            _normalise(rows, spare[1], energies, shares)
        matrices.add_lower_product(work[1], spare[1], sums)
        if len(reduced):
            add_by_reduced(E, t, true, by_reduced)
        else:
            store(true, t, E)
        if len(estimate):
            store(known, t, estimate)
    if not len(weights):
        return G, Q, 0.0
    return G, sum_lanes(sums, by_reduced, reduced), by_alpha if kind == RZF else 0.0
