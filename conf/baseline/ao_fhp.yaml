# @package baseline.ao_fhp
# In each frame, the phases are optimised one at a time. Zero forcing follows.
_target_: thp.baselines.ao_fhp.AoFhp

# How many evenly spaced scoring frames it is scored on. `null` means 50.
frames: null
