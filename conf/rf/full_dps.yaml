# Every chain reaches every antenna through a phase shifter. Takes bits.
_target_: thp.rf.FullDps
