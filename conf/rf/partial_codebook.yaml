# Each RF chain picks one beam of its own sub-array from a codebook.
_target_: thp.rf.PartialCodebook
