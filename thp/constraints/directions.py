"""Limits on the power that is sent towards some angles."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from thp.channels.array import Array
from thp.constraints.base import Constraint
from thp.core import validation


class Directions(Constraint):
    """The power towards an angle on the horizon is |a^T beams|^2, where a is the array's response."""

    def __init__(
        self,
        angles_deg: float | Sequence[float] = (-70.0, 70.0),
        gain_db: float = 10.0,
        spacing: float | None = None,
        rows: int = 1,
        order: str | None = None,
        conjugate: bool | None = None,
        stations: int = 1,
    ) -> None:
        angles = np.ravel(np.asarray(angles_deg, object)).tolist()
        self.angles_deg = [validation.number("angles_deg", angle, -180, 180) for angle in angles or [angles]]
        self.gain_db = validation.number("gain_db", gain_db, -validation.MAX_DB, validation.MAX_DB)
        self.spacing = validation.positive("spacing", 0.5 if spacing is None else spacing)
        self.rows, self.stations = validation.whole("rows", rows), validation.whole("stations", stations)
        self.order = validation.one_of("order", order or "rows", ("rows", "columns"))
        self.conjugate = conjugate

    def relative_power(self, beams: Any) -> Any:
        """(stations, angles): what each station sends towards each angle, over the limit."""
        antennas, spacing = len(beams) // self.stations, -self.spacing if self.conjugate else self.spacing
        array = Array(antennas, self.rows, spacing, spacing, self.order == "columns")
        response = array.response(np.array(self.angles_deg), np.full(len(self.angles_deg), 90.0))
        Y = response @ beams.reshape(self.stations, antennas, -1)
        return (Y.real**2 + Y.imag**2).sum(2) / 10 ** (self.gain_db / 10)


class Sensing(Directions):
    """The mean power towards each of some angles is at least a limit, as a radar needs.

    Parameters
    ----------
    angles_deg : float or floats
        The angles from broadside, on the horizon.
    gain_db : float
        The limit, in the unit of the problem's `power_db`. One antenna that sends the power P gives P.
    spacing, rows, order, conjugate, stations
        The array, as the keys of the channel describe it. With several stations, each must keep the limit.

    Examples
    --------
    >>> import thp
    >>> H = thp.draw(antennas=16, users=2, frames=100, train=50).train
    >>> thp.solve(H, chains=4, constraints=[thp.constraints.Sensing([70], gain_db=12)]).status
    'ok'
    """

    def excess(self, beams: Any, H: Any) -> Any:
        return 1 - self.relative_power(beams)


class Leakage(Directions):
    """The mean power towards each of some angles is at most a limit, which protects other receivers.

    It takes the arguments of `Sensing`.

    Examples
    --------
    >>> import thp
    >>> H = thp.draw(antennas=16, users=2, frames=100, train=50).train
    >>> thp.solve(H, chains=4, constraints=[thp.constraints.Leakage([0], gain_db=-5)]).status
    'ok'
    """

    def excess(self, beams: Any, H: Any) -> Any:
        return self.relative_power(beams) - 1
