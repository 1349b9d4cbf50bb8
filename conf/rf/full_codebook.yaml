# Each chain picks a beam of the whole array. Takes oversampling or codebook.
_target_: thp.rf.FullCodebook
