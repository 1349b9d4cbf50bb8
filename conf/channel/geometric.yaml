# The paper's model: a few fading paths about each user's direction.
defaults:
  - shared/keys@_here_
  - _self_

_target_: thp.channels.Geometric
