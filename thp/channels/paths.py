"""Channels from a ray tracer's rays: a CSV, a DeepMIMO scenario, or Sionna RT's arrays."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from thp.channels.base import ReadsFiles, Sizes, Survey, normalisation, power_factors
from thp.channels.keys import later_key
from thp.channels.rays import RayChannel
from thp.core import validation
from thp.core.rays import Rays
from thp.core.streams import stream
from thp.io.ray_table import RayTable
from thp.io.stations import locate_stations, read_stations

SCALES = {
    "mean": "scaled to a mean gain of 1",
    "per_user": "each scaled to a gain of 1",
    "none": "not scaled",
}


@dataclass(kw_only=True, eq=False)
class Paths(ReadsFiles, RayChannel):
    """A table of ray-traced paths, from a CSV file, DeepMIMO or Sionna RT.

    Each seed draws users from the table, and each frame draws their fading.
    It also takes the other config keys of `channel`, by their names.

    Parameters
    ----------
    path : str or Path, or a list of them
        The table. A list has one for each base station.
    normalise : str
        "mean", "per_user" or "none". It applies to the users that are drawn.
    pick : dict, optional
        `b` is the base station and `r` the set of receivers, both counted from 0. If `b` is a list, all
        those stations are used.
    elevations : bool, optional
        True if the file has elevations above the horizon where zeniths belong. False if it has zeniths,
        even though they look like elevations.

    Raises
    ------
    ValueError
        If an argument is wrong, or, when it is drawn, if the table cannot be read.

    Examples
    --------
    >>> import pathlib, tempfile, thp
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "rays.csv")
    ...     _ = path.write_text("user,power_db,azimuth_deg\\n0,0,10\\n1,-3,-40\\n")
    ...     thp.draw(thp.channels.Paths(path=path), antennas=16, users=2, frames=10, train=4).train.shape
    (4, 2, 16)
    """

    path: str | Path | Sequence[str | Path]
    normalise: str = "mean"  # applies to the users drawn
    pick: Mapping[str, int | Sequence[int]] | None = None  # b, the base station, and r, the receivers
    elevations: bool | None = later_key(validation.switch)

    def _apply_keys(self, assigned: str | None) -> None:
        super()._apply_keys(assigned)
        self.normalise = normalisation(self.normalise, self._given("noise_figure_db"))
        if assigned in (None, "path", "pick"):
            self._sources = locate_stations(self.path, self.pick)

    def survey(self, asked: Sizes, users_given: bool) -> Survey:
        table = read_stations(self._sources, self._given("elevations"))
        if asked.stations not in (1, table.stations):
            raise ValueError(
                f"{self.path} gives the rays of {table.stations} base station(s), not of system.stations="
                f"{asked.stations}. List one file for each station, as in 'channel.path=[a.csv,b.csv]', "
                "or the stations within one file, as in 'channel.pick={b:[0,1]}'"
            )
        held = len(table.gains)
        users = asked.users if users_given else min(asked.users, held)
        if users > held:
            raise ValueError(
                f"{self.path} has too few users for system.users={users}. It has {held}. "
                f"Set system.users={held} or less, or use a file with more users"
            )
        if (self.subcarriers or 1) > 1 and table.no_delays:
            raise ValueError(
                f"{self.path} {table.no_delays}, and channel.subcarriers above 1 needs true delays. "
                "Use a file with delays, or set channel.subcarriers=1"
            )
        if asked.user_antennas > 1 and table.no_arrivals:
            raise ValueError(
                f"{self.path} {table.no_arrivals}, and system.user_antennas={asked.user_antennas} needs the "
                "directions from which the rays reach the users. Add them, or set system.user_antennas=1"
            )
        if self.normalise == "none" and table.no_scale:
            raise ValueError(
                f"{self.path} {table.no_scale}, which channel.normalise=none needs. "
                "Use a file with true gains, or choose another channel.normalise"
            )
        return replace(
            super().survey(asked, users_given),
            sizes=replace(asked, users=users, stations=table.stations),
            gain=float(table.gains.mean()) * self._noise_factor if self.normalise == "none" else 1.0,
            description=self._describe(table, users),
            warnings=tuple(f"{self.path} {warning}." for warning in table.warnings),
        )

    def rays(self, users: int, seed: int) -> list[Rays]:
        """The rays of the users that are drawn. With several stations, each user has an entry for each."""
        table = read_stations(self._sources, self._given("elevations"))
        drawn = stream(seed, "statistics").permutation(len(table.gains))[:users]
        factors, B = power_factors(table.gains[drawn], self.normalise), table.stations
        return [table.users[k * B + b].scaled(factors[n]) for n, k in enumerate(drawn) for b in range(B)]

    def _pair_rays(self, sizes: Sizes, seed: int) -> list[Rays]:
        return self.rays(sizes.users, seed)

    def _describe(self, table: RayTable, users: int) -> str:
        gains_db = 10 * np.log10(table.gains)
        count = sum(np.count_nonzero(rays.power) for rays in table.users)
        notes = [
            f"{self.path}: {len(table.gains)} users, {count} rays, "
            f"gains from {gains_db.min():.1f} to {gains_db.max():.1f} dB",
            f"Each seed draws {users} users, {SCALES[self.normalise]}",
            *table.notes,
            *self._describe_noise(),
            *(f"It {warning}" for warning in table.warnings),
        ]
        return ". ".join(notes) + "."
