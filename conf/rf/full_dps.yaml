# Each RF chain reaches every antenna through a phase shifter.
_target_: thp.rf.FullDps
