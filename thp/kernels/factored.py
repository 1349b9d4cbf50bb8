"""Samples in which each user has few paths, as exact factors. Products with them cost far less."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from thp.core.arrays import Complex, Index
from thp.kernels import products, rzf
from thp.kernels.compile import common, complexes, kernel
from thp.kernels.lanes import LANES, get, plus_product, put, spread

MOST_RANK = 0.25  # of the antennas: past this, factors save too little
ROUNDING = 1e-13  # of a user's amplitude


@common(complexes(3), complexes(3), complexes(3), cost=1)
@common(complexes(3).copy(readonly=True), complexes(3), complexes(3), cost=3)
@kernel
def _analyse(H: Complex, analysis: Complex, weights: Complex) -> bool:
    """Fill weights[t, k] = H[t, k] @ analysis[k], and say whether its last column gives zero to rounding.

    `analysis` is a matrix of lanes: its rows are (k, m), and its columns lie across the lanes.
    """
    (T, K, M), rank, entries = H.shape, weights.shape[2], np.empty((1, 1, LANES), np.complex128)
    parts = entries.view(np.float64)
    for k in range(K):
        most, outside = 0.0, 0.0
        for t in range(T):
            for block in range(analysis.shape[1]):
                even = odd = spread(0j)
                for m in range(0, M - 1, 2):
                    even = plus_product(even, get(analysis, k * M + m, block), H[t, k, np.uintp(m)])
                    odd = plus_product(odd, get(analysis, k * M + m + 1, block), H[t, k, np.uintp(m + 1)])
                if M % 2:
                    even = plus_product(even, get(analysis, k * M + M - 1, block), H[t, k, M - 1])
                put(entries, 0, 0, even + odd)
                for lane in range(min(LANES, rank - block * LANES)):
                    x, y = parts[0, 0, lane], parts[0, 0, LANES + lane]
                    weights[t, k, block * LANES + lane], most = complex(x, y), max(most, x * x + y * y)
            outside = max(outside, parts[0, 0, LANES - 1] ** 2 + parts[0, 0, 2 * LANES - 1] ** 2)
        if not outside <= (100 * ROUNDING) ** 2 * most:
            return False
    return True


class Basis:
    """Orthonormal rows (K, rank, M) that span each user's samples."""

    def __init__(self, rows: Complex) -> None:
        self.rows, self.rank = np.ascontiguousarray(rows), rows.shape[1]
        self.stacked = self.rows.reshape(-1, rows.shape[2])
        self.adjoint = np.ascontiguousarray(self.stacked.conj().T)
        inverse = rows.conj().swapaxes(1, 2)
        probe = np.exp(2j * np.pi * np.random.default_rng(0).random((rows.shape[2], 1)))
        columns = np.zeros((*inverse.shape[:2], (self.rank // LANES + 1) * LANES), complex)
        columns[:, :, : self.rank], columns[:, :, -1:] = inverse, probe - inverse @ (rows @ probe)
        blocks = columns.reshape(-1, columns.shape[2] // LANES, 1, LANES)
        self._analysis = (
            np.concatenate([blocks.real, blocks.imag], axis=2).reshape(*blocks.shape[:2], -1).view(complex)
        )

    @staticmethod
    def needs(antennas: int) -> int:
        """The samples that show whether the rank is low enough."""
        return min(int(MOST_RANK * antennas), 32) + 1

    @classmethod
    def of(cls, H: Complex) -> Self | None:
        """That of the first samples (T, K, M), if they have few directions: by pivoted Gram-Schmidt."""
        left, found = H[: cls.needs(H.shape[2])].swapaxes(0, 1).copy(), list[Complex]()
        users, squares = np.arange(len(left)), np.vecdot(left, left).real
        floor = ROUNDING**2 * squares.max(1, keepdims=True)
        while (squares > floor).any():
            if len(found) + 1 == min(left.shape[1:]):
                return None
            row = left[users, squares.argmax(1)] / np.sqrt(squares.max(1, keepdims=True) + rzf.TINY)
            left -= np.vecdot(row[:, None], left)[:, :, None] * row[:, None]
            squares = np.vecdot(left, left).real
            found.append(row)
        return cls(np.linalg.qr(np.stack(found, 2)).Q.mT) if found else None

    def weights(self, H: Complex) -> Complex | None:
        """(T, K, rank), or None if a sample leaves the basis, as a random direction outside it shows."""
        weights = np.empty((len(H), len(self.rows), self.rank), complex)
        return weights if _analyse(np.ascontiguousarray(H), self._analysis, weights) else None


@dataclass(eq=False, slots=True)
class Factored:
    """H[t, k] = weights[t, k] @ basis.rows[k]."""

    weights: Complex
    basis: Basis

    def __len__(self) -> int:
        return len(self.weights)

    def __getitem__(self, samples: slice | Index) -> "Factored":
        return Factored(self.weights[samples], self.basis)


Rows = Complex | Factored  # samples (T, K, M) in either form
Product = tuple[Complex, Complex]  # H F (T, K, S) and an empty array, or its two factors


def factored(H: Complex) -> Rows:
    """The samples (T, K, M) as factors if that pays, and else as they are."""
    basis = Basis.of(H) if isinstance(H, np.ndarray) else None
    weights = basis.weights(H) if basis else None
    return H if basis is None or weights is None else Factored(weights, basis)


def condensed(H: Rows) -> Complex:
    """Samples, fewer if H (T, K, M) has factors, in which each user's sum of h^H h is the same."""
    X = H if isinstance(H, Factored) else factored(H)
    if not isinstance(X, Factored):
        return X
    return np.ascontiguousarray((np.linalg.qr(X.weights.swapaxes(0, 1), "r") @ X.basis.rows).swapaxes(0, 1))


def dense(H: Rows) -> Complex:
    """(T, K, M)."""
    return (H.weights[:, :, None] @ H.basis.rows)[:, :, 0] if isinstance(H, Factored) else H


def effective(H: Rows, F: Complex) -> Product:
    """H F in the two parts that the kernels take: its factors, or itself and an empty array."""
    if not isinstance(H, Factored):
        return products.effective(H, F), rzf.NO_FACTOR
    stacked = H.basis.stacked
    return H.weights, stacked.dot(F[: stacked.shape[1]]).reshape(-1, H.basis.rank, F.shape[1]).astype(
        complex, copy=False
    )


def add_adjoint(H: Rows, by_E: Product, by_F: Complex) -> None:
    """Add the gradient by F, from that by H F. If by_E has two parts, the second is by the second factor."""
    if not isinstance(H, Factored):
        products.add_adjoint(H, by_E[0], by_F)
        return
    by_reduced = by_E[1] if len(by_E[1]) else H.weights.conj().transpose(1, 2, 0) @ by_E[0].swapaxes(0, 1)
    by_F[: len(H.basis.adjoint)] += H.basis.adjoint.dot(by_reduced.reshape(-1, by_F.shape[1]))


def expanded(E: Product) -> Complex:
    """H F (T, K, S), from the two parts that `effective` gives."""
    return np.ascontiguousarray((E[0].swapaxes(0, 1) @ E[1]).swapaxes(0, 1)) if len(E[1]) else E[0]
