"""Limits on means, which hold beside any problem."""

from thp.constraints.antenna_power import AntennaPower
from thp.constraints.directions import Leakage, Sensing

__all__ = ["AntennaPower", "Leakage", "Sensing"]
