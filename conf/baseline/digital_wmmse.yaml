# @package baseline.digital_wmmse
# Reference: fully digital sum-rate WMMSE in each frame.
_target_: thp.baselines.digital_wmmse.DigitalWmmse
