# @package baseline.per_frame_saa
# `saa` fits all variables to each scoring frame alone. It is a per-frame method, and an upper reference.
_target_: thp.baselines.tuning.PerFrameSaa

# It is slow, so it is scored on only this many of the scoring frames, evenly spaced.
frames: 50
