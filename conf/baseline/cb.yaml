# @package baseline.cb
# CB-like: DFT beams chosen from covariances, for power_min on full_codebook.
_target_: thp.baselines.cb.Cb
