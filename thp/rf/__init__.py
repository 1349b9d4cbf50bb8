"""The four RF structures."""

from thp.rf.codebook import FullCodebook, PartialCodebook
from thp.rf.dps import FullDps, PartialDps

__all__ = ["FullCodebook", "FullDps", "PartialCodebook", "PartialDps"]
