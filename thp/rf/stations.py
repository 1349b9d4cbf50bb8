"""Several base stations with the same hardware, as one structure whose F is block diagonal."""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import block_diag

from thp.core.arrays import Complex, Index, Real, diagonal_blocks
from thp.rf.base import Inventory, Structure


def strongest_stations(H: Complex, users: int, stations: int) -> Index:
    """(K,) the station from which each user has the largest mean gain, in samples (T, K, ..., B M)."""
    parts = H.reshape(len(H), users, -1, stations, H.shape[-1] // stations)
    return np.vecdot(parts, parts).real.sum((0, 2)).argmax(1)


class Stations(Structure):
    """`station` is the sized structure of one station. phi holds one station after another."""

    def __init__(self, station: Structure, count: int) -> None:
        self.station, self.count = station, count
        self.antennas, self.chains = count * station.antennas, count * station.chains
        self.rows, self.by_columns = station.rows, station.by_columns
        self.bounds = station.bounds
        self.patience = station.patience
        self.bits = getattr(station, "bits", None)

    def _blocks(self, F: Complex) -> list[Complex]:
        """Each station's matrix. A relaxed F may have rows that are not radiated, below all the others."""
        parts = np.split(F, [self.antennas])
        radiated, lost = (diagonal_blocks(np.ascontiguousarray(rows), self.count) for rows in parts)
        return list(np.concatenate([radiated, lost], axis=1))

    def _joined(self, blocks: list[Complex]) -> Complex:
        own, M = np.array(blocks), self.station.antennas
        F = np.zeros((self.count * own.shape[1], self.count * own.shape[2]), complex)
        diagonal_blocks(F[: self.antennas], self.count)[...] = own[:, :M]
        diagonal_blocks(F[self.antennas :], self.count)[...] = own[:, M:]
        return F

    def _split(self, phi: Real) -> Real:
        return phi.reshape(self.count, len(phi) // self.count)

    def sharpened(self) -> "Stations":
        return Stations(self.station.sharpened(), self.count)

    def locate(self, F: Complex) -> Real:
        return np.concatenate([self.station.locate(own) for own in self._blocks(F)])

    def random(self, rng: np.random.Generator) -> Real:
        return np.concatenate([self.station.random(rng) for _ in range(self.count)])

    def relaxed(self, phi: Real) -> Complex:
        return self._joined([self.station.relaxed(own) for own in self._split(phi)])

    def build(self, phi: Real) -> Complex:
        return self._joined([self.station.build(own) for own in self._split(phi)])

    def pull_back(self, phi: Real, F: Complex, by_F: Complex) -> Real:
        each = zip(self._split(phi), self._blocks(F), self._blocks(by_F), strict=True)
        return np.concatenate([self.station.pull_back(*own) for own in each])

    def extent(self, phi: Real) -> float:
        return sum(map(self.station.extent, self._split(phi)))

    def constraints(self, phi: Real, tightness: float, epsilon: float) -> tuple[Real, Real] | None:
        found = [own for x in self._split(phi) if (own := self.station.constraints(x, tightness, epsilon))]
        values, gradients = [own[0] for own in found], [own[1] for own in found]
        return (np.concatenate(values), block_diag(*gradients)) if found else None

    def fault(self, F: Complex) -> str | None:
        if not np.array_equal(F, self._joined(self._blocks(F))):
            return "F must be block diagonal, as a chain drives only the antennas of its own station"
        return next(filter(None, map(self.station.fault, self._blocks(F))), None)

    def neighbours(self, F: Complex, chain: int, by_F: Complex) -> Iterator[tuple[slice, Complex]]:
        (number, own), M = divmod(chain, self.station.chains), self.station.antennas
        for rows, entries in self.station.neighbours(
            self._blocks(F)[number], own, self._blocks(by_F)[number]
        ):
            first, end, step = rows.indices(M)
            yield slice(number * M + first, number * M + end, step), entries

    def inventory(self) -> Inventory:
        antennas, chains, shifters, bits = self.station.inventory()
        return Inventory(
            self.count * antennas, self.count * chains, self.count * shifters, bits, stations=self.count
        )

    def indices(self, F: Complex) -> dict[str, Index]:
        each = [self.station.indices(own) for own in self._blocks(F)]
        return {name: np.concatenate([own[name] for own in each], axis=-1) for name in each[0]}
