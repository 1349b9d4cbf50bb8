# @package baseline.jsdm_per_group
# JSDM with RZF inside each group alone, which is the usual meaning of the name. Its F needs more than phase
# shifters.
_target_: thp.baselines.jsdm.JsdmPerGroup
