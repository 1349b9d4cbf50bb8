# @package baseline.saa
# Sample average approximation: the offline optimiser, on the training frames.
_target_: thp.baselines.saa.Saa
