# The clustered delay lines of 3GPP TR 38.901, turned to each user's direction.
defaults:
  - shared/keys@_here_
  - _self_

_target_: thp.channels.Cdl

# All users have the same mean gain, because the standard gives these models no path loss.
gain_range_db: 0
