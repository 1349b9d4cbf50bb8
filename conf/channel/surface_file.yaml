# A reflecting surface whose three parts come from files. The solver designs its phases.
defaults:
  - shared/keys@_here_
  - _self_

_target_: thp.channels.SurfaceFile

# The axes of the direct, incident and reflected parts. L marks the elements, and a part without T is the same
# in every frame. The first is `null` if there is no direct path.
axes: [TKM, TLM, TKL]
