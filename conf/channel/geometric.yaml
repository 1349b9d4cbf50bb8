# The paper's model, with a few fading paths around each user's direction.
defaults:
  - shared/keys@_here_
  - _self_

_target_: thp.channels.Geometric
