"""The basebands: how the precoder follows the effective channel in each sample."""

from thp.links.linear import Bd, Mrt, Rzf, Zf
from thp.links.wmmse import Wmmse

__all__ = ["Bd", "Mrt", "Rzf", "Wmmse", "Zf"]
