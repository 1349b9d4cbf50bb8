# @package baseline.cb
# CB-like. It chooses DFT beams from the users' covariances, for `power_min` on `full_codebook`.
_target_: thp.baselines.cb.Cb
