"""The RF structures."""

from thp.rf.codebook import FullCodebook, PartialCodebook
from thp.rf.delay_lines import DelayLines
from thp.rf.digital import Digital
from thp.rf.dps import FullDps, PartialDps
from thp.rf.dynamic_subarrays import DynamicSubarrays

__all__ = [
    "DelayLines",
    "Digital",
    "DynamicSubarrays",
    "FullCodebook",
    "FullDps",
    "PartialCodebook",
    "PartialDps",
]
