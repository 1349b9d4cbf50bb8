# @package baseline.phased_zf
# In each frame, F takes the conjugate phases of the channel. Zero forcing with equal powers follows.
_target_: thp.baselines.phased_zf.PhasedZf

# How many evenly spaced scoring frames it is scored on. `null` means 50.
frames: null
