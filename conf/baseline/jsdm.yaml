# @package baseline.jsdm
# Joint spatial division and multiplexing (JSDM). Its F needs more than phase shifters.
_target_: thp.baselines.jsdm.Jsdm
