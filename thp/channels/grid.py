"""Base stations on a square grid whose edges wrap around, and users among them. Lengths are in metres."""

import math
from dataclasses import dataclass

import numpy as np

from thp.channels.path_loss import Cell
from thp.core.arrays import Real
from thp.core.streams import stream

LEAST_DEFAULT_M = 0.1  # between stations, as an indoor cell may have a radius of 0
RADII, ANGLES = 400, 64  # the points of the quadrature over a station's square


@dataclass(frozen=True, eq=False)
class Layout:
    """Where the stations and the users are. The area has its corner at (0, 0), and arrays face along +x."""

    size: Real  # (2,) the area's lengths along x and y
    stations: Real  # (B, 2)
    users: Real  # (K, 2)

    def vectors(self) -> Real:
        """(K, B, 2): the shortest way from each station to each user, which may cross an edge."""
        direct = self.users[:, None] - self.stations
        return direct - self.size * np.round(direct / self.size)


class Grid:
    """Each station is in the middle of a square. The squares fill the rectangle that is nearest to square.

    Users are uniform over the part of a square that lies between the two distances of `cell`.
    """

    def __init__(self, cell: Cell, stations: int, distance_m: float | None) -> None:
        # By default, the cell's radius just reaches the corners of a square.
        default_m = max(math.sqrt(2) * cell.radius_m, 2 * cell.min_distance_m, LEAST_DEFAULT_M)
        self.distance_m = distance_m or default_m
        self.corner_m = self.distance_m / math.sqrt(2)
        self.cell = type(cell)(cell.carrier_ghz, cell.min_distance_m, min(cell.radius_m, self.corner_m))
        self.rows = max(n for n in range(1, math.isqrt(stations) + 1) if stations % n == 0)
        self.columns = stations // self.rows
        self.size = self.distance_m * np.array([self.columns, self.rows], float)
        row, column = np.divmod(np.arange(stations), self.columns)
        self.stations = self.distance_m * (np.column_stack([column, row]) + 0.5)

    def drop(self, users: int, seed: int) -> Layout:
        """Each B users in turn go to the B squares, in a random order, so that the load is even."""
        order, B = stream(seed, "squares"), len(self.stations)
        squares = np.concatenate([order.permutation(B) for _ in range(0, users, B)])[:users]
        around = [self._place(rng) for rng in stream(seed, "positions").spawn(users)]
        return Layout(self.size, self.stations, self.stations[squares] + around)

    def _place(self, rng: np.random.Generator) -> Real:
        """A user's position relative to its nearest station."""
        while not self._inside(point := self._ring(*rng.random(2))):
            pass
        return point

    def _ring(self, share: Real, turns: Real) -> Real:
        """(..., 2): points around a station. They are uniform in the ring if both arguments are in [0, 1]."""
        radius = self.cell.distance(share)
        return np.stack([radius * np.cos(2 * np.pi * turns), radius * np.sin(2 * np.pi * turns)], axis=-1)

    def _inside(self, points: Real) -> Real:
        return np.abs(points).max(-1) <= self.distance_m / 2

    def mean_gain(self) -> float:
        """The expected gain of a pair of a station and a user. The points lie closest near the station."""
        x = (np.arange(RADII)[:, None] + 0.5) / RADII
        points = self._ring(x**4, (np.arange(ANGLES) + 0.5) / ANGLES)
        weights = (x**3 * self._inside(points)).ravel()
        users = self.stations[0] + points.reshape(-1, 2)  # the wrap-around makes all squares alike
        grounds = (np.hypot(*Layout(self.size, one[None], users).vectors()[:, 0].T) for one in self.stations)
        return float(np.mean([np.average(self.cell.expected_gain(d), weights=weights) for d in grounds]))

    def describe(self, noise_dbm: float | None) -> list[str]:
        """The grid, and the link budget between a user and its nearest station, as sentences."""
        gaps = self.cell.radius_m < 0.999 * self.corner_m
        return [
            f"{len(self.stations)} base stations stand {self.distance_m:.4g} m apart, on a grid of "
            f"{self.columns} by {self.rows} with wrap-around",
            f"Users fill {'only the area within channel.radius_m of them' if gaps else 'the whole area'}",
            *self.cell.describe(noise_dbm),
        ]
