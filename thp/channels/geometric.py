"""The paper's geometric model, and the clustered one of the hybrid precoding literature."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from numbers import Integral

import numpy as np

from thp.channels.base import Frames, Sizes
from thp.channels.keys import checked, later_key
from thp.channels.sector import SectorChannel
from thp.core import validation
from thp.core.rays import MAX_RAYS, Rays
from thp.core.streams import stream

ARRIVAL_SPREAD_DEG = 30.0
REDRAWN = (
    "channel.redraw_angles makes independent drops, with new angles in every frame, so there are no "
    "per-user directions for a two-timescale method to learn"
)


@dataclass(kw_only=True, eq=False)
class Geometric(SectorChannel):
    """Paths with Laplacian angles about the user's direction, and exponential powers and delays.

    It also takes the other config keys of `channel`, by their names.

    Parameters
    ----------
    paths : int
        The number of paths of a user, or of each cluster.
    spread_deg, arrival_spread_deg : float
        The standard deviation of the paths' angles at the base station, and at the user (None for 30).
    clusters : int or None
        If set, a user has so many clusters. Each has its own mean directions and one delay.
    equal_powers : bool or None
        If true, all paths have the same mean power.
    redraw_angles : bool or None
        If true, the paths are drawn anew in every frame. Only each user's gain stays.

    Examples
    --------
    >>> import thp
    >>> sizes = thp.Sizes(antennas=16, users=2, frames=10, train=4, user_antennas=4)
    >>> thp.channels.Geometric(clusters=5, paths=10).draw(sizes, seed=0).train.shape
    (4, 2, 4, 16)
    """

    multi_antenna = True

    paths: int = field(default=6, metadata=checked(validation.whole, 1, MAX_RAYS))
    spread_deg: float = field(default=10.0, metadata=checked(validation.number, 0, 360))
    arrival_spread_deg: float | None = later_key(validation.number, 0, 360)
    clusters: int | None = later_key(validation.whole)
    equal_powers: bool | None = later_key(validation.switch)
    redraw_angles: bool | None = later_key(validation.switch)

    def _apply_keys(self, assigned: str | None) -> None:
        super()._apply_keys(assigned)
        if (self._given("clusters") or 1) * self.paths > MAX_RAYS:
            raise ValueError(f"clusters times paths must be at most {MAX_RAYS}: lower one of them")

    def draw(self, sizes: Sizes, seed: int) -> Frames:
        return replace(super().draw(sizes, seed), warning=REDRAWN if self._given("redraw_angles") else None)

    def frame_rays(self, rays: Rays, seed: int, user: int) -> Callable[[int], Rays] | None:
        if not self._given("redraw_angles"):
            return None
        key = int(stream(seed, "angles of each frame").integers(2**63))

        def rays_at(time: int) -> Rays:
            new = self._drop(np.random.default_rng([key, user, time + validation.MAX_FRAMES]))
            return new.scaled(rays.power.sum() / new.power.sum())

        return rays_at

    def scatter(self, rng: np.random.Generator) -> Rays:
        clusters = self._given("clusters") or 1
        count = clusters * self.paths
        departure = rng.laplace(0, self.spread_deg / np.sqrt(2), (2, count))  # azimuth and elevation
        power, delay = rng.exponential(1, (2, count))
        (others,) = rng.spawn(1)  # a stream of its own for the mean directions and the arrivals
        widths = np.array([[self.sector_deg], [self.elevation_sector_deg]])
        means = np.repeat(others.uniform(-0.5, 0.5, (2, 2, clusters)) * widths, self.paths, axis=2)
        means[:, 1] += self._given("mean_elevation_deg") or 0
        spread = ARRIVAL_SPREAD_DEG if (given := self._given("arrival_spread_deg")) is None else given
        arrival = means[1] + others.laplace(0, spread / np.sqrt(2), (2, count))
        if self._given("clusters"):
            departure, delay = means[0] + departure, np.repeat(delay[:: self.paths], self.paths)
        planar_user = isinstance(self.user_rows, Integral) and self.user_rows != 1
        return Rays(
            power=np.full(count, 1 / count) if self._given("equal_powers") else power / power.sum(),
            azimuth_deg=departure[0],
            zenith_deg=90 - departure[1] * (self.rows > 1),
            delay_ns=delay * self.delay_spread_ns,
            line_of_sight=np.zeros(count, bool),
            arrival_azimuth_deg=arrival[0],
            arrival_zenith_deg=90 - arrival[1] * planar_user,
        )

    def _aim(self, rays: Rays, azimuth: float, elevation: float) -> Rays:
        """Turn the rays to the user's direction, unless they are in clusters, which have their own."""
        return rays if self._given("clusters") else super()._aim(rays, azimuth, elevation)
