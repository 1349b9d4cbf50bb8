"""Digital phase shifters. phi holds the wired entries' phases in radians, antenna by antenna."""

import math
from collections.abc import Iterator

import numpy as np

from thp.core import validation
from thp.core.arrays import Complex, Index, Real
from thp.kernels.factored import Samples
from thp.rf.base import Inventory
from thp.rf.full import Full
from thp.rf.neighbourhood import Neighbourhood
from thp.rf.phases import aligned, by_phases, levels, phasors
from thp.rf.relaxation import Relaxation
from thp.rf.runs import Runs
from thp.rf.turns import Turns
from thp.rf.wiring import SubArrays, Wired


class FullDps(Wired):
    """A phase shifter between every chain and every antenna: continuous, or with 2**bits levels."""

    def __init__(self, bits: int | None = None) -> None:
        self.bits = None if bits is None else validation.whole("bits", bits, 1, 24)
        self.patience = 0 if bits is None else 2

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

    def relaxation(self) -> type[Relaxation]:
        usual = self._inherits(FullDps, "relaxed", "pull_back", "wired", "embed")
        return Full if usual else super().relaxation()

    def neighbourhood(self, H: Complex, X: Samples) -> Neighbourhood:
        usual = (
            self.bits is not None
            and self.span == self.antennas
            and self._inherits(FullDps, "neighbours", "build", "fault")
        )
        return Turns(self, H) if usual else super().neighbourhood(H, X)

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
        reach = self.reach(chain)
        now, slope = F[reach, chain].copy(), by_F[reach, chain]
        turn = np.where((now.conj() * slope).imag > 0, 1, -1)
        entries = self._entries((levels(np.angle(now), self.bits) + turn) % 2**self.bits, self.bits)
        for i in np.argsort(-(slope.conj() * (entries - now)).real, kind="stable"):
            yield slice(reach.start + i, reach.start + i + 1), entries[i : i + 1]


class PartialDps(SubArrays, FullDps):
    """One phase shifter an antenna, in S equal sub-arrays."""

    def relaxation(self) -> type[Relaxation]:
        usual = self._inherits(PartialDps, "relaxed", "pull_back", "wired", "embed")
        return Runs if usual else super().relaxation()
