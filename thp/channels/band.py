"""The band of a channel: its subcarriers, and the noise in it."""

import math

import numpy as np

from thp.core import validation
from thp.core.arrays import Real

THERMAL_NOISE_DBM_PER_HZ = -174
BANDWIDTH_MHZ = 20.0
MAX_CARRIER_GHZ = 10_000
MAX_SUBCARRIERS = 8192


def noise_dbm(bandwidth_mhz: float, figure_db: float | None) -> float | None:
    """The power of the noise in the band, or None without a noise figure."""
    hertz = 1e6 * validation.positive("bandwidth_mhz", bandwidth_mhz, 1e6)
    if figure_db is None:
        return None
    figure_db = validation.number("noise_figure_db", figure_db, 0, 100)
    return THERMAL_NOISE_DBM_PER_HZ + 10 * math.log10(hertz) + figure_db


def frequencies_ghz(subcarriers: int, bandwidth_mhz: float) -> Real:
    """f - fc for subcarriers that are spread evenly over the band."""
    return (np.arange(subcarriers) - (subcarriers - 1) / 2) * bandwidth_mhz / subcarriers / 1000


def subcarrier_offsets(
    subcarriers: int | None, bandwidth_mhz: float, carrier_ghz: float | None
) -> Real | None:
    """(f - fc) / fc for those subcarriers, or None without a carrier. It checks its arguments."""
    count = 1 if subcarriers is None else validation.whole("subcarriers", subcarriers, most=MAX_SUBCARRIERS)
    if carrier_ghz is None:
        return None
    if validation.positive("carrier_ghz", carrier_ghz, MAX_CARRIER_GHZ) <= bandwidth_mhz / 2000:
        raise ValueError(
            f"carrier_ghz must be above half the bandwidth ({bandwidth_mhz} MHz). "
            "Raise the carrier, or lower channel.bandwidth_mhz"
        )
    return frequencies_ghz(count, bandwidth_mhz) / carrier_ghz
