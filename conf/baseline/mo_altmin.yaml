# @package baseline.mo_altmin
# In each frame, conjugate gradients find phases that approximate digital RZF.
_target_: thp.baselines.mo_altmin.MoAltmin

# How many evenly spaced scoring frames it is scored on. `null` means 50.
frames: null
