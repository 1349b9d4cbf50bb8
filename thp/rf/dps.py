"""Dynamic phase shifters. phi holds the wired entries' phases in radians, antenna by antenna."""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from thp.core import validation
from thp.core.arrays import Complex, Index, Real
from thp.kernels.phases import by_phases, phasors
from thp.rf.base import Inventory
from thp.rf.wiring import SubArrays, Wired


def levels(phases: Real, bits: int) -> Index:
    """The nearest of 2**bits levels to each phase in radians. It wraps, so 2 pi - eps gives level 0."""
    return np.rint(phases * (2**bits / math.tau)).astype(np.int64) % 2**bits


def aligned(phases: Real, bits: int) -> Real:
    """Each column plus the common phase that brings it nearest to the levels. That changes no rate."""
    return phases - np.angle(np.exp(1j * 2**bits * phases).sum(0)) / 2**bits


class FullDps(Wired):
    """A phase shifter between every RF chain and each of the M antennas.

    Every entry of F has modulus 1/sqrt(M).

    Parameters
    ----------
    bits : int, optional
        Each shifter has 2**bits evenly spaced phases. By default the phases are continuous.

    Raises
    ------
    ValueError
        If an argument is outside its range.

    Examples
    --------
    >>> import thp
    >>> H = thp.draw(antennas=16, users=2, frames=100, train=50).train
    >>> design = thp.solve(H, chains=4, rf=thp.rf.FullDps(bits=1))
    >>> sorted(set((4 * design.F).real.round().ravel().tolist()))
    [-1.0, 1.0]
    """

    def __init__(self, bits: int | None = None) -> None:
        self.bits = None if bits is None else validation.whole("bits", bits, 1, 24)

    @cached_property
    def patience(self) -> float:  # type: ignore[override]
        return 0 if self.bits is None else 2

    def locate(self, F: Complex) -> Real:
        return np.angle(self.wired(F)).ravel()

    def relaxed(self, phi: Real) -> Complex:
        return self.embed(phasors(phi, self.modulus).reshape(self.span, self.chains))

    def pull_back(self, phi: Real, F: Complex, by_F: Complex) -> Real:
        if F.shape != by_F.shape:  # the kernel would read past its end
            raise ValueError(f"by_F must have the shape of F, {F.shape}, not {by_F.shape}")
        return by_phases(self.wired(F), self.wired(by_F))

    def _entries(self, chosen: Index, bits: int) -> Complex:
        few = 2**bits < chosen.size  # then a table costs less
        entries = self.modulus * np.exp(1j * math.tau / 2**bits * (np.arange(2**bits) if few else chosen))
        return entries.take(chosen) if few else entries

    def build(self, phi: Real) -> Complex:
        if self.bits is None:
            return self.relaxed(phi)
        phases = aligned(phi.reshape(self.span, self.chains), self.bits)
        return self.embed(self._entries(levels(phases, self.bits), self.bits))

    def rounded(self, F: Complex) -> Complex:
        """F with each phase at its nearest level."""
        assert self.bits is not None
        return self.embed(self._entries(levels(np.angle(self.wired(F)), self.bits), self.bits))

    def inventory(self) -> Inventory:
        return Inventory(self.antennas, self.chains, self.span * self.chains, self.bits)

    def indices(self, F: Complex) -> dict[str, Index]:
        return {} if self.bits is None else {"phase_index": levels(np.angle(self.wired(F)), self.bits)}

    def fault(self, F: Complex) -> str | None:
        if (fault := super().fault(F)) or self.bits is None:
            return fault
        if np.abs(F - self.rounded(F)).max() > 1e-9:
            return f"a phase of F is off the {self.bits}-bit grid"
        return None

    def neighbours(self, F: Complex, chain: int, by_F: Complex) -> Iterator[tuple[slice, Complex]]:
        """One shifter moves one level. All such moves are equally long, so the gradient ranks them."""
        if self.bits is None:
            return
        rows = self.antennas_of(chain)
        now, slope = F[rows, chain].copy(), by_F[rows, chain]
        direction = np.where((now.conj() * slope).imag > 0, 1, -1)
        entries = self._entries((levels(np.angle(now), self.bits) + direction) % 2**self.bits, self.bits)
        for i in np.argsort(-(slope.conj() * (entries - now)).real, kind="stable"):
            yield slice(rows.start + i, rows.start + i + 1), entries[i : i + 1]


class PartialDps(SubArrays, FullDps):
    """One phase shifter for each antenna. Each of the S RF chains drives a sub-array of M / S antennas.

    Parameters
    ----------
    bits : int, optional
        Each shifter has 2**bits evenly spaced phases. By default the phases are continuous.

    Raises
    ------
    ValueError
        If an argument is outside its range.

    Examples
    --------
    >>> import thp
    >>> H = thp.draw(antennas=16, users=2, frames=100, train=50).train
    >>> design = thp.solve(H, chains=4, rf=thp.rf.PartialDps())
    >>> int((design.F != 0).sum())
    16
    """
