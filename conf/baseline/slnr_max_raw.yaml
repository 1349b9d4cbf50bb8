# @package baseline.slnr_max_raw
# F takes the phases of the top eigenvectors of the users' summed covariances, without scaling.
_target_: thp.baselines.slnr_max.SlnrMaxRaw
