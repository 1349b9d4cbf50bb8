# @package baseline.saa
# Sample average approximation. It optimises the design offline, on all training frames at once.
_target_: thp.baselines.saa.Saa
