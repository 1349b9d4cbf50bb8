# @package baseline.digital_zf
# Fully digital zero forcing with equal powers in each frame.
_target_: thp.baselines.digital_zf.DigitalZf
