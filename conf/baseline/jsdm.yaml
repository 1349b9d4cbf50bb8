# @package baseline.jsdm
# Joint spatial division and multiplexing. Its F is not phase-only.
_target_: thp.baselines.jsdm.Jsdm
