# @package baseline.digital_wmmse
# Fully digital WMMSE, which maximises the sum rate in each frame.
_target_: thp.baselines.digital_wmmse.DigitalWmmse
