# An RF chain for each antenna, so F is the identity. `system.chains` is ignored.
_target_: thp.rf.Digital
