"""A reflecting surface between the base station and the users."""

from dataclasses import dataclass, field, fields, replace
from functools import partial
from typing import Any

import numpy as np

from thp.blocks import Phases
from thp.channels.array import Array, columns
from thp.channels.band import noise_dbm, subcarrier_offsets
from thp.channels.base import Channel, Frames, Sizes, Survey
from thp.channels.keys import check_key, checked
from thp.core import validation
from thp.core.arrays import Complex, Real
from thp.core.streams import gaussian, stream
from thp.tunable import TunableSamples

MAX_ELEMENTS = 2**14


def reflect(x: dict[str, Any], direct: Any, incident: Any, reflected: Any, sight: Any = 0) -> Any:
    """One frame. The arrays are (subcarriers, K, N, M), (subcarriers, L, M) and (subcarriers, K, N, L).

    `sight` is a part of the incident hop that all frames share, so that it is stored only once.
    """
    import jax.numpy as jnp

    H = direct + (reflected * jnp.exp(1j * x["phases"])) @ (incident + sight)[:, None]
    return H.squeeze([axis for axis in (0, 2) if H.shape[axis] == 1])


def through_surface(bits: int | None, **parts: Complex) -> Any:
    """The frames of `reflect`. Without elements there is nothing to tune, and they are a plain array."""
    if elements := parts["reflected"].shape[-1]:
        return TunableSamples(reflect, {"phases": Phases(elements, bits)}, **parts)
    return parts["direct"].squeeze(tuple(axis for axis in (1, 3) if parts["direct"].shape[axis] == 1))


@dataclass(kw_only=True, eq=False)
class Surface(Channel):
    """H = direct + reflected diag(exp(j phases)) incident, with Rician hops and a Rayleigh direct path.

    The base station stands at the origin. Its rows, and the users' arrays, lie along y. The rows of the
    surface lie along x. It takes the config keys of `channel=surface`, by their names.

    Parameters
    ----------
    elements : int
        L. With 0, there is no surface.
    bits : int, optional
        The resolution of the surface's phases. By default they are continuous.
    rician : two floats
        The Rician factors of the incident hop and of the reflected one, as ratios and not in dB.
    direct : float
        A factor on the power of the direct path. With 0, there is none.

    Examples
    --------
    >>> import thp
    >>> H = thp.draw(thp.channels.Surface(elements=16), antennas=4, users=2, frames=60, train=40).train
    >>> thp.solve(H, rf="digital").variables["channel.phases"].shape
    (16,)
    """

    multi_antenna = True

    elements: int = field(default=64, metadata=checked(validation.whole, 0, MAX_ELEMENTS))
    surface_rows: int = field(default=1, metadata=checked(validation.whole))
    bits: int | None = None
    rician: Any = field(default=(10.0, 10.0), metadata=checked(validation.numbers, 2, 0))
    direct: float = field(default=0.1, metadata=checked(validation.number, 0))
    surface_m: Any = field(default=(50.0, 8.0, 0.0), metadata=checked(validation.numbers, 3, -1e6))
    # The middle of a level disc.
    users_m: Any = field(default=(50.0, 0.0, -5.0), metadata=checked(validation.numbers, 3, -1e6))
    radius_m: float = field(default=5.0, metadata=checked(validation.number, 0, 1e6))
    loss_at_1m_db: float = field(default=30.0, metadata=checked(validation.number, 0, validation.MAX_DB))
    # Of the direct, incident and reflected paths.
    exponents: Any = field(default=(3.5, 2.2, 2.2), metadata=checked(validation.numbers, 3, 0))
    noise_figure_db: float | None = None
    rows: int = field(default=1, metadata=checked(validation.whole))
    spacing: float = field(default=0.5, metadata=checked(validation.positive, 1e6))
    subcarriers: int | None = 1
    bandwidth_mhz: float = 20.0
    carrier_ghz: float | None = None

    def __post_init__(self) -> None:
        for key in fields(Surface):
            check_key(key, getattr(self, key.name))
        if self.elements % self.surface_rows:
            raise ValueError(f"surface_rows ({self.surface_rows}) must divide the {self.elements} elements")
        Phases(1, self.bits)
        if not self.direct + self.elements:
            raise ValueError("direct must be above 0 if there are no elements, or no signal would arrive")
        subcarrier_offsets(self.subcarriers, self.bandwidth_mhz, self.carrier_ghz)
        self._noise_dbm = noise_dbm(self.bandwidth_mhz, self.noise_figure_db)

    def _gains(self, users: Real) -> tuple[Real, Real, Real]:
        """Those of the direct, incident and reflected paths, against the noise, for users at (K, 3)."""
        ways = users, np.array([self.surface_m]), users - self.surface_m, np.array([self.users_m])
        direct, incident, reflected, to_middle = (
            10 ** (-self.loss_at_1m_db / 10) * np.maximum(np.linalg.norm(way, axis=1), 1) ** -float(exponent)
            for way, exponent in zip(ways, (*self.exponents, self.exponents[0]), strict=True)
        )
        noise = to_middle if self._noise_dbm is None else 10 ** (self._noise_dbm / 10)
        return self.direct * direct / noise, incident / noise, reflected

    def survey(self, asked: Sizes, users_given: bool) -> Survey:
        columns(asked.antennas, self.rows)
        count = self.subcarriers or 1
        hops = asked.frames * self.elements * (asked.antennas + count * asked.users * asked.user_antennas)
        if hops > validation.MAX_ENTRIES:
            raise ValueError("elements: the two hops would pass 8 GiB. Lower it, or superframe.frames")
        direct, incident, reflected = (float(gain[0]) for gain in self._gains(np.array([self.users_m])))
        paths = {"the direct path": direct, "the path through one element": incident * reflected}
        told = (f"{name} has {10 * np.log10(gain):.1f} dB" for name, gain in paths.items() if gain)
        description = f"For a user in the middle of the disc, {' and '.join(told)} over the noise."
        gain = direct + self.elements * incident * reflected
        return Survey(replace(asked, stations=1), count, gain=gain, description=description, hidden=hops)

    def draw(self, sizes: Sizes, seed: int) -> Frames:
        share, turn = stream(seed, "statistics").random((sizes.users, 2)).T
        places = self.radius_m * np.sqrt(share) * np.exp(2j * np.pi * turn)
        users = np.column_stack([places.real, places.imag, 0 * share]) + self.users_m
        offsets = subcarrier_offsets(self.subcarriers, self.bandwidth_mhz, self.carrier_ghz)
        band = np.zeros(self.subcarriers or 1) if offsets is None else offsets
        frames = partial(self._frames, sizes, users, band)
        return Frames(*frames(stream(seed, "fading")), refade=frames, offsets=offsets)

    def _frames(self, sizes: Sizes, users: Real, offsets: Real, rng: np.random.Generator) -> tuple[Any, Any]:
        """The training and the scoring frames. Each part has its own stream, whatever the others' sizes."""
        K, N, M, L, band = sizes.users, sizes.user_antennas, sizes.antennas, self.elements, len(offsets)
        station, user = Array(M, self.rows, self.spacing, self.spacing), Array(N, 1, 0.5, 0.5)
        surface, to_surface = Array(L, self.surface_rows, 0.5, 0.5), np.array([self.surface_m], float)
        arriving = _towards(surface, -to_surface[:, [1, 0, 2]], offsets)
        leaving = _towards(surface, (users - to_surface)[:, [1, 0, 2]], offsets)
        incident_sight = arriving[:, 0, :, None] * _towards(station, to_surface, offsets)
        reflected_sight = _towards(user, to_surface - users, offsets)[..., None] * leaving[:, :, None]
        (direct, incident, reflected), (a, b) = self._gains(users), self.rician
        reflected_sight *= np.sqrt(b)
        direct, reflected = np.sqrt([direct, reflected / (1 + b)])[..., None, None]
        incident = np.sqrt(incident / (1 + a))

        def part(count: int, rngs: list[np.random.Generator]) -> Any:
            return through_surface(
                self.bits,
                direct=direct * gaussian(rngs[0], (count, band, K, N, M)),
                incident=incident * gaussian(rngs[1], (count, 1, L, M)),
                sight=incident * np.sqrt(a) * incident_sight[None],
                reflected=reflected * (gaussian(rngs[2], (count, band, K, N, L)) + reflected_sight),
            )

        return part(sizes.train, rng.spawn(3)), part(sizes.frames - sizes.train, rng.spawn(3))


def _towards(array: Array, ways: Real, offsets: Real) -> Complex:
    """The responses (subcarriers, n, antennas) of an array that faces along x, to n directions (n, 3)."""
    x, y, z = ways.T
    azimuth, zenith = np.rad2deg([np.arctan2(y, x), np.arctan2(np.hypot(x, y), z)])
    return np.stack([array.scaled(1 + offset).response(azimuth, zenith) for offset in offsets])
