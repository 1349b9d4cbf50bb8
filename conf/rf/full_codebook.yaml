# Each RF chain picks one beam of the whole array from a codebook.
_target_: thp.rf.FullCodebook
