# Each chain drives its own sub-array through phase shifters. Takes bits.
_target_: thp.rf.PartialDps
