"""The basebands: how the precoder follows the effective channel in each sample."""

from thp.links.greedy_zf import GreedyZf
from thp.links.linear import Bd, Mrt, Rzf, Zf
from thp.links.rate_splitting import RateSplitting
from thp.links.wmmse import Wmmse

__all__ = ["Bd", "GreedyZf", "Mrt", "RateSplitting", "Rzf", "Wmmse", "Zf"]
