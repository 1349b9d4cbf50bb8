"""Antennas that move along a line, on the rays of the geometric model."""

from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any

import numpy as np

from thp.blocks import Interval
from thp.channels.band import frequencies_ghz, subcarrier_offsets
from thp.channels.base import Channel, Frames, Sizes, Survey
from thp.channels.geometric import Geometric
from thp.core import validation
from thp.core.rays import Rays
from thp.core.streams import gaussian, stream
from thp.tunable import TunableSamples


def at_positions(x: dict[str, Any], gains: Any, tones: Any, sines: Any) -> Any:
    """One frame, from the paths' fading (K, P), amplitudes (subcarriers, K, N, P) and sines.

    The sines (subcarriers, K, P) are multiplied by f / fc, since positions are in the carrier's wavelengths.
    """
    import jax.numpy as jnp

    H = (gains[:, None] * tones) @ jnp.exp(-2j * jnp.pi * sines[..., None] * x["positions"])
    return H.squeeze([axis for axis in (0, 2) if H.shape[axis] == 1])


@dataclass(kw_only=True, eq=False)
class Movable(Channel):
    """Each antenna moves within its own part of a linear aperture. The rays are those of `Geometric`.

    It takes the config keys of `channel=movable`, by their names.

    Parameters
    ----------
    positions : str
        "movable" lets the solver place the antennas. "fixed" keeps them `spacing` apart, and "sparse" spreads
        them evenly over the whole aperture.
    aperture_per_antenna : float
        The length of each antenna's part of the aperture, in wavelengths.
    spacing : float
        The least distance between two antennas, in wavelengths.

    Examples
    --------
    >>> import thp
    >>> H = thp.draw("movable", antennas=4, users=2, frames=60, train=40).train
    >>> thp.solve(H, rf="digital").variables["channel.positions"].shape
    (4,)
    """

    multi_antenna = True

    positions: str = "movable"
    aperture_per_antenna: float = 2.0
    spacing: float = 0.5
    paths: int = 6
    spread_deg: float = 10.0
    arrival_spread_deg: float | None = None
    sector_deg: float = 120.0
    gain_range_db: float = 20.0
    subcarriers: int | None = 1
    bandwidth_mhz: float = 20.0
    delay_spread_ns: float = 100.0
    carrier_ghz: float | None = None

    def __post_init__(self) -> None:
        validation.one_of("positions", self.positions, ("movable", "fixed", "sparse"))
        aperture = validation.positive("aperture_per_antenna", self.aperture_per_antenna, 1e6)
        if self._geometric().spacing >= aperture:
            raise ValueError(
                f"aperture_per_antenna must be above channel.spacing ({self.spacing}), to leave room to move"
            )

    def _geometric(self) -> Geometric:
        return Geometric(**{key.name: getattr(self, key.name) for key in fields(Movable)[2:]})

    def survey(self, asked: Sizes, users_given: bool) -> Survey:
        return self._geometric().survey(replace(asked, stations=1), users_given)

    def draw(self, sizes: Sizes, seed: int) -> Frames:
        offsets = subcarrier_offsets(self.subcarriers, self.bandwidth_mhz, self.carrier_ghz)
        frames = partial(self._frames, sizes, self._geometric().rays(sizes.users, seed))
        fading = (stream(seed, purpose) for purpose in ("training", "scoring"))
        return Frames(*frames(*fading), refade=frames, offsets=offsets)

    def _frames(self, sizes: Sizes, rays: list[Rays], *fading: np.random.Generator) -> tuple[Any, Any]:
        """The training and the scoring frames, with fading from one generator for each, or one for both."""
        power, azimuth, arrival, delay = (
            np.stack([getattr(user, name) for user in rays])
            for name in ("power", "azimuth_deg", "arrival_azimuth_deg", "delay_ns")
        )
        ghz = frequencies_ghz(self.subcarriers or 1, self.bandwidth_mhz)[:, None, None]
        ratio = 1 + ghz / (self.carrier_ghz or np.inf)
        user_positions = np.arange(sizes.user_antennas)[:, None] / 2
        at_user = (ratio * np.sin(np.deg2rad(arrival)))[:, :, None] * user_positions
        tones = np.sqrt(power)[:, None] * np.exp(-2j * np.pi * ((ghz * delay)[:, :, None] + at_user))
        low = self.aperture_per_antenna * np.arange(sizes.antennas)
        high = low + self.aperture_per_antenna - self.spacing
        fixed = {
            "fixed": self.spacing * np.arange(sizes.antennas),
            "sparse": np.linspace(0, high[-1], sizes.antennas),
        }
        variables = {"positions": Interval(sizes.antennas, low, high, start=fixed["sparse"].clip(low, high))}

        def part(frames: int, rng: np.random.Generator) -> Any:
            gains = np.stack([gaussian(own, (frames, self.paths)) for own in rng.spawn(sizes.users)], 1)
            sines = ratio * np.sin(np.deg2rad(azimuth))
            H = TunableSamples(at_positions, variables, gains=gains, tones=tones[None], sines=sines[None])
            return H.at({"positions": fixed[self.positions]}) if self.positions in fixed else H

        return part(sizes.train, fading[0]), part(sizes.frames - sizes.train, fading[-1])
