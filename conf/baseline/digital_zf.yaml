# @package baseline.digital_zf
# Reference: fully digital zero forcing with equal powers in each frame.
_target_: thp.baselines.digital_zf.DigitalZf
