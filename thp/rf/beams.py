"""A codebook C (antennas, N) as the products that the solvers need. For the DFT they are FFTs."""

import numpy as np
from scipy import fft

from thp.core.arrays import Complex, Index

FEW = 64  # antennas up to which a matrix product is faster than an FFT


class Beams:
    """Any codebook whose entries all have one modulus."""

    def __init__(self, C: Complex, orthogonal: bool = False) -> None:
        self._C, self.count, self.orthogonal = C, C.shape[1], orthogonal

    def columns(self, chosen: Index) -> Complex:
        """The chosen beams, as the columns C[:, chosen] of the codebook."""
        return self._C.take(chosen, axis=1)

    def project(self, X: Complex) -> Complex:
        """X C, for rows X (n, antennas)."""
        return X.dot(self._C)

    def synthesise(self, Y: Complex) -> Complex:
        """Y C^H, for rows Y (n, N)."""
        return Y.dot(self._C.conj().T)


class Dft(Beams):
    """The DFT beams of a rows x columns array: the Kronecker products of a row beam and a column beam."""

    def __init__(self, rows: int, columns: int, oversampling: int, modulus: float, by_columns: bool) -> None:
        self._shape, self._modulus, self._by_columns = (rows, columns), modulus, by_columns
        self._grid = rows * oversampling ** (rows > 1), columns * oversampling ** (columns > 1)
        self._axes = tuple(axis for axis in (1, 2) if self._grid[axis - 1] > 1)
        self.count, self.orthogonal = self._grid[0] * self._grid[1], self._grid == self._shape

    def columns(self, chosen: Index) -> Complex:
        down, across = (
            np.exp(2j * np.pi * (np.outer(np.arange(size), beam) % count) / count)
            for size, count, beam in zip(self._shape, self._grid, divmod(chosen, self._grid[1]), strict=True)
        )
        C = across[:, None] * down if self._by_columns else down[:, None] * across
        return self._modulus * C.reshape(-1, len(chosen))

    def project(self, X: Complex) -> Complex:
        rows, columns = self._shape
        planes = (
            X.reshape(-1, columns, rows).swapaxes(1, 2) if self._by_columns else X.reshape(-1, rows, columns)
        )
        Y = fft.ifftn(planes, [self._grid[axis - 1] for axis in self._axes], self._axes, "forward")
        Y *= self._modulus
        return np.ascontiguousarray(Y.reshape(len(X), -1))

    def synthesise(self, Y: Complex) -> Complex:
        planes = fft.fftn(Y.reshape(-1, *self._grid), axes=self._axes)[:, : self._shape[0], : self._shape[1]]
        return self._modulus * (planes.swapaxes(1, 2) if self._by_columns else planes).reshape(len(Y), -1)

    def in_fastest_form(self) -> Beams:
        """These beams, as a matrix if there are few antennas."""
        few = self._shape[0] * self._shape[1] <= FEW
        return Beams(self.columns(np.arange(self.count)), self.orthogonal) if few else self
