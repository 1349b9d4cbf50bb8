# @package baseline.ao_fhp
# Reference: phases optimised afresh in each frame.
_target_: thp.baselines.ao_fhp.AoFhp
