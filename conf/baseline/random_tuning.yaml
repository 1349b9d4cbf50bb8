# @package baseline.random_tuning
# The variables of a tunable channel are random, and `saa` designs the rest.
_target_: thp.baselines.tuning.RandomTuning
