"""Path loss, line of sight and shadowing of 3GPP TR 38.901, tables 7.4.1-1 and 7.4.2-1.

The formulas are those that ns-3 and Sionna implement, for a user at 1.5 m who is not behind an outer wall.
Distances are along the ground, in metres, unless they are called `direct`. Losses are in dB.
"""

from abc import ABC, abstractmethod

import numpy as np

from thp.core import validation
from thp.core.arrays import Real

USER_HEIGHT_M = 1.5
LIGHT_M_PER_NS = 0.3  # as the standard rounds it
QUADRATURE_POINTS = 2000


class Cell(ABC):
    """A scenario of the standard at a carrier, with users uniform over the area between two distances."""

    title: str
    height_m: float  # of the base station
    shadowing: tuple[float, float]  # standard deviations in dB, with a line of sight and without
    default_distances_m: tuple[float, float]  # of the nearest and the farthest users
    valid_distances_m: tuple[float, float] = (10, 5000)
    valid_carriers_ghz: tuple[float, float] = (0.5, 100)

    def __init__(
        self, carrier_ghz: float | None, min_distance_m: float | None, radius_m: float | None
    ) -> None:
        if carrier_ghz is None:
            raise ValueError("path_loss needs the carrier frequency: set it, as in channel.carrier_ghz=28")
        self.carrier_ghz = self._checked("carrier_ghz", carrier_ghz, self.valid_carriers_ghz)
        near, far = self.default_distances_m
        near, far = near if min_distance_m is None else min_distance_m, far if radius_m is None else radius_m
        self.min_distance_m = self._checked("min_distance_m", near, self.valid_distances_m)
        self.radius_m = self._checked("radius_m", far, self.valid_distances_m)
        if near > far:
            raise ValueError(
                f"radius_m ({far:g}) must be at least channel.min_distance_m ({near:g}). Change one of them"
            )

    def _checked(self, name: str, value: float, valid: tuple[float, float]) -> float:
        if not valid[0] <= validation.number(name, value) <= valid[1]:
            raise ValueError(
                f"{name} must be from {valid[0]:g} to {valid[1]:g}, where the {self.title} path loss of "
                f"TR 38.901 holds, not {value:g}"
            )
        return float(value)

    @abstractmethod
    def sight_probability(self, ground: Real) -> Real:
        """The probability of a line of sight."""

    @abstractmethod
    def _losses_db(self, ground: Real, direct: Real) -> tuple[Real, Real]:
        """The formulas with a line of sight and without."""

    def loss_db(self, ground: Real, sight: bool) -> Real:
        """The loss without shadowing. A blocked path never loses less than a free one."""
        free, blocked = self._losses_db(ground, np.hypot(ground, self.height_m - USER_HEIGHT_M))
        return free if sight else np.maximum(free, blocked)

    def shadowing_db(self, ground: Real, sight: bool) -> Real:
        """The standard deviation of the log-normal shadowing."""
        return np.full_like(ground, self.shadowing[not sight])

    def distance(self, share: Real) -> Real:
        """The distance within which that share of the users are."""
        return np.sqrt(self.min_distance_m**2 + share * (self.radius_m**2 - self.min_distance_m**2))

    def draw_gain(self, rng: np.random.Generator, distance_m: float | None = None) -> float:
        """One user's mean |H|^2, from its distance (drawn, if not given), its line of sight and shadowing."""
        ground = self.distance(rng.random(1)) if distance_m is None else np.array([distance_m])
        sight = bool(rng.random() < self.sight_probability(ground)[0])
        loss_db = self.loss_db(ground, sight) + self.shadowing_db(ground, sight) * rng.standard_normal()
        return float(10 ** (-loss_db[0] / 10))

    def mean_gain(self) -> float:
        """The expectation of `draw_gain`. The points lie closest near the base station, where gains peak."""
        x = (np.arange(QUADRATURE_POINTS) + 0.5) / QUADRATURE_POINTS
        return float(4 * x**3 / QUADRATURE_POINTS @ self.expected_gain(self.distance(x**4)))

    def expected_gain(self, ground: Real) -> Real:
        """The mean of the gain at each distance, over the line of sight and the shadowing."""
        probability, nepers = self.sight_probability(ground), np.log(10) / 10
        free, blocked = (
            (nepers * self.shadowing_db(ground, sight)) ** 2 / 2 - nepers * self.loss_db(ground, sight)
            for sight in (True, False)
        )
        return probability * np.exp(free) + (1 - probability) * np.exp(blocked)

    def describe(self, noise_dbm: float | None) -> list[str]:
        """The terms of the link budget, as sentences."""
        notes = [
            f"Path loss of TR 38.901, {self.title}, at {self.carrier_ghz:g} GHz: the base station is "
            f"{self.height_m:g} m high, users are {self.min_distance_m:g} to {self.radius_m:g} m away, and "
            "every antenna has 0 dBi"
        ]
        for distance in dict.fromkeys((self.min_distance_m, self.radius_m)):
            ground = np.array([distance])
            free, blocked = (
                f"{self.loss_db(ground, sight)[0]:.1f} dB "
                f"(shadowing {self.shadowing_db(ground, sight)[0]:g} dB)"
                for sight in (True, False)
            )
            notes.append(
                f"At {distance:g} m, {self.sight_probability(ground)[0]:.0%} have a line of sight, and the "
                f"loss is {free} with it and {blocked} without"
            )
        if noise_dbm is not None:
            with_sight, without = (30 - self.loss_db(ground, sight)[0] - noise_dbm for sight in (True, False))
            notes.append(
                f"So 30 dBm from one antenna gives an SNR there of {with_sight:.1f} dB with a line of sight "
                f"and {without:.1f} dB without"
            )
        return notes


class _Urban(Cell):
    """With a line of sight, the loss grows by 40 dB a decade past a breakpoint."""

    sight_decay_m: float

    def sight_probability(self, ground: Real) -> Real:
        near = np.minimum(18 / ground, 1)
        return near + np.exp(-ground / self.sight_decay_m) * (1 - near)

    def _free_db(self, ground: Real, direct: Real, offset: float, slope: float) -> Real:
        """The loss with a line of sight, for surroundings that are 1 m high."""
        breakpoint_m = 4 * (self.height_m - 1) * (USER_HEIGHT_M - 1) * self.carrier_ghz / LIGHT_M_PER_NS
        beyond = np.log10(direct / np.hypot(breakpoint_m, self.height_m - USER_HEIGHT_M))
        loss = offset + slope * np.log10(direct) + 20 * np.log10(self.carrier_ghz)
        return loss + (40 - slope) * beyond * (ground > breakpoint_m)


class UrbanMacro(_Urban):
    title, height_m, shadowing = "urban macro", 25, (4, 6)
    default_distances_m, sight_decay_m = (35, 250), 63

    def _losses_db(self, ground: Real, direct: Real) -> tuple[Real, Real]:
        blocked = 13.54 + 39.08 * np.log10(direct) + 20 * np.log10(self.carrier_ghz)
        return self._free_db(ground, direct, 28, 22), blocked


class UrbanMicro(_Urban):
    title, height_m, shadowing = "urban micro (street canyon)", 10, (4, 7.82)
    default_distances_m, sight_decay_m = (10, 100), 36

    def _losses_db(self, ground: Real, direct: Real) -> tuple[Real, Real]:
        blocked = 22.4 + 35.3 * np.log10(direct) + 21.3 * np.log10(self.carrier_ghz)
        return self._free_db(ground, direct, 32.4, 21), blocked


class RuralMacro(Cell):
    title, height_m, shadowing = "rural macro", 35, (4, 8)
    default_distances_m, valid_carriers_ghz = (35, 1000), (0.5, 30)
    building_m, street_m, far_shadowing = 5, 20, 6  # the last holds with a line of sight past the breakpoint

    @property
    def _breakpoint_m(self) -> float:
        return 2 * np.pi * self.height_m * USER_HEIGHT_M * self.carrier_ghz / LIGHT_M_PER_NS

    def sight_probability(self, ground: Real) -> Real:
        return np.exp(-np.maximum(ground - 10, 0) / 1000)

    def shadowing_db(self, ground: Real, sight: bool) -> Real:
        far = sight & (ground > self._breakpoint_m)
        return np.where(far, self.far_shadowing, super().shadowing_db(ground, sight))

    def _losses_db(self, ground: Real, direct: Real) -> tuple[Real, Real]:
        building, mast = self.building_m, np.log10(self.height_m)
        near = np.where(ground > self._breakpoint_m, self._breakpoint_m, direct)
        free = 20 * np.log10(40 * np.pi * near * self.carrier_ghz / 3) + 40 * np.log10(direct / near)
        free += building**1.72 * (0.03 * np.log10(near) - 0.044) + 0.002 * np.log10(building) * near
        blocked = 161.04 + (43.42 - 3.1 * mast) * (np.log10(direct) - 3) + 20 * np.log10(self.carrier_ghz)
        blocked += 7.5 * np.log10(building) - 7.1 * np.log10(self.street_m)
        blocked -= (24.37 - 3.7 * (building / self.height_m) ** 2) * mast
        blocked -= 3.2 * np.log10(11.75 * USER_HEIGHT_M) ** 2 - 4.97
        return free, blocked


class IndoorOffice(Cell):
    title, height_m, shadowing = "indoor (open office)", 3, (3, 8.03)
    default_distances_m, valid_distances_m = (1, 50), (0, 149.99)  # which is up to 150 m direct

    def sight_probability(self, ground: Real) -> Real:
        near = np.exp(-np.maximum(ground - 5, 0) / 70.8)
        return np.where(ground <= 49, near, 0.54 * np.exp(-(ground - 49) / 211.7))

    def _losses_db(self, ground: Real, direct: Real) -> tuple[Real, Real]:
        decades, carrier = np.log10(direct), np.log10(self.carrier_ghz)
        return 32.4 + 17.3 * decades + 20 * carrier, 17.3 + 38.3 * decades + 24.9 * carrier


CELLS: dict[str, type[Cell]] = {"uma": UrbanMacro, "umi": UrbanMicro, "rma": RuralMacro, "inh": IndoorOffice}
