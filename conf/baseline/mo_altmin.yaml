# @package baseline.mo_altmin
# In each frame: phases that approximate digital RZF, by conjugate gradients on their manifold.
_target_: thp.baselines.mo_altmin.MoAltmin
frames: null # scoring frames, evenly spaced; null is 50
