# @package baseline.pe_altmin
# In each frame, alternating minimisation finds phases that approximate digital RZF.
_target_: thp.baselines.pe_altmin.PeAltmin

# How many evenly spaced scoring frames it is scored on. `null` means 50.
frames: null
