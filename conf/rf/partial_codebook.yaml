# Each chain picks a beam of its own sub-array. Takes oversampling or codebook.
_target_: thp.rf.PartialCodebook
