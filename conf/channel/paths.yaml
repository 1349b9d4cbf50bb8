# Each user's rays, from a CSV file, DeepMIMO or Sionna RT. Each seed draws users, and each frame draws the
# fading.
defaults:
  - shared/keys@_here_
  - _self_

_target_: thp.channels.Paths
