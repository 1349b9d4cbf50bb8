"""Which antennas each RF chain reaches."""

import math

import numpy as np

from thp.core.arrays import Complex
from thp.rf.base import Structure


class Wired(Structure):
    """Each chain drives `span` consecutive antennas, all at modulus 1/sqrt(M)."""

    span: int

    def prepare(self) -> None:
        self.span = self.antennas

    @property
    def modulus(self) -> float:
        return 1 / math.sqrt(self.antennas)

    def antennas_of(self, chain: int) -> slice:
        """The antennas of a chain."""
        first = chain * self.span % self.antennas
        return slice(first, first + self.span)

    def wired(self, F: Complex) -> Complex:
        """The wired entries (span, S) of a matrix (M, S)."""
        return F

    def embed(self, entries: Complex) -> Complex:
        """The reverse of `wired`."""
        return entries

    def fault(self, F: Complex) -> str | None:
        moduli = self.embed(np.full((self.span, self.chains), self.modulus + 0j)).real
        if not np.abs(np.abs(F) - moduli).max() <= 1e-9:
            return "F must have modulus 1/sqrt(M) where it is wired, and 0 elsewhere"
        return None


class SubArrays(Wired):
    """Chain s drives the s-th of S equal groups of antennas, so F is block diagonal."""

    def prepare(self) -> None:
        self.span, left = divmod(self.antennas, self.chains)
        if left:
            raise ValueError(
                f"chains (S={self.chains}) must divide antennas (M={self.antennas}): "
                "a partially connected structure needs sub-arrays of equal size"
            )

    def wired(self, F: Complex) -> Complex:
        return np.einsum("sms->ms", F.reshape(self.chains, self.span, self.chains))

    def embed(self, entries: Complex) -> Complex:
        F = np.zeros((self.antennas, self.chains), complex)
        self.wired(F)[...] = entries  # einsum gives a view
        return F
