# Phase shifters behind true-time delays, which undo the beam squint of a wide band. It needs
# `channel.carrier_ghz`.
_target_: thp.rf.DelayLines

# The number of delays of each RF chain. It must divide M.
delays: 8

# The longest delay, in periods of the carrier. `null` means M / 2, which is enough for any angle.
longest: null
