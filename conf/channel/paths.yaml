# A CSV of rays for each user. Each seed draws users, and each frame the fading.
defaults:
  - shared/keys@_here_
  - _self_

_target_: thp.channels.Paths
