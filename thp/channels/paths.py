"""Channels from a table of rays, such as a ray tracer gives."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np

from thp.channels.base import Sizes, Survey
from thp.channels.formats.locate import Version, find
from thp.channels.formats.ray_table import DEFAULTS, RayTable, read_ray_table
from thp.channels.rays import RayChannel, Rays
from thp.channels.scale import normalisation, power_factors
from thp.streams import stream

SCALES = {
    "mean": "scaled to a mean gain of 1",
    "per_user": "each scaled to a gain of 1",
    "none": "not scaled",
}


@dataclass(kw_only=True, eq=False)
class Paths(RayChannel):
    """Each seed draws users from the table, and each frame draws their fading."""

    path: str | Path
    normalise: str = "mean"  # applies to the users drawn

    def __post_init__(self) -> None:
        super().__post_init__()
        self.normalise = normalisation(self.normalise)
        self._file, *others = find(self.path)
        if others:
            raise ValueError(f"path {self.path} matches {1 + len(others)} files: name one table of rays")

    def inputs(self) -> list[Path]:
        return [self._file]

    def relocated(self, copies: Mapping[Path, Path]) -> Self:
        moved = copy.copy(self)
        moved._file = copies[self._file]
        return moved

    def survey(self, asked: Sizes, users_given: bool) -> Survey:
        table = self._table()
        users = asked.users if users_given else min(asked.users, len(table.users))
        if users > len(table.users):
            raise ValueError(f"{self.path} has {len(table.users)} users, too few for system.users={users}")
        if (self.subcarriers or 1) > 1 and "delay_ns" in table.absent:
            raise ValueError(f"{self.path} has no column delay_ns, which channel.subcarriers above 1 needs")
        return replace(
            super().survey(replace(asked, users=users), users_given),
            gain=float(table.gains.mean()) if self.normalise == "none" else 1.0,
            description=self._describe(table, users),
        )

    def rays(self, users: int, seed: int) -> list[Rays]:
        table = self._table()
        drawn = stream(seed, "statistics").permutation(len(table.users))[:users]
        factors = power_factors(table.gains[drawn], self.normalise)
        chosen = [table.users[k] for k in drawn]
        return [replace(rays, power=rays.power * f) for rays, f in zip(chosen, factors, strict=True)]

    def _table(self) -> RayTable:
        return read_ray_table(Version.of(self._file))

    def _describe(self, table: RayTable, users: int) -> str:
        gains_db = 10 * np.log10(table.gains)
        notes = [
            f"{self.path}: {len(table.users)} users, {sum(len(rays.power) for rays in table.users)} rays, "
            f"gains from {gains_db.min():.1f} to {gains_db.max():.1f} dB",
            f"Each seed draws {users} users, {SCALES[self.normalise]}",
            *(f"No column {name}: taken as {DEFAULTS[name]:g}" for name in table.absent),
        ]
        if table.ignored:
            notes.append(f"Columns not used: {', '.join(table.ignored)}")
        return ". ".join(notes) + "."
