# Each RF chain drives its own sub-array through phase shifters.
_target_: thp.rf.PartialDps
