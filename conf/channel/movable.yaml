# Antennas that move within their own parts of a linear aperture, on the rays of `geometric`.
defaults:
  - shared/keys@_here_
  - _self_

_target_: thp.channels.Movable

positions: movable
aperture_per_antenna: 2.0
