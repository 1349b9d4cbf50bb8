# @package baseline.max_gain
# The variables of a tunable channel maximise the sum of the logarithms of the users' mean gains, and `saa`
# designs the rest.
_target_: thp.baselines.tuning.MaxGain
